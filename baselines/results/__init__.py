"""Rows, their statistics and their folder on disk. It plays and formats nothing."""
