"""All that needs PyTorch: training with Stable-Baselines3."""
