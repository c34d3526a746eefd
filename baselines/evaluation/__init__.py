"""From what the user passed to agents, and from their episodes to rows."""
