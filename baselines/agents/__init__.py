"""What a policy is, and every built-in one. Nothing here needs PyTorch."""
