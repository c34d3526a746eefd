"""Rollouts, statistics, sweeps and their results on disk."""
