"""The problem data: an episode, and what is public about it."""
