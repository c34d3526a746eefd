"""Training with Stable-Baselines3, and saved policies, which run without it."""
