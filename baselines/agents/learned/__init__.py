"""Saved and shipped policies, which run without PyTorch."""
