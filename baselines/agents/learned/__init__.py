"""Saved and shipped policies, and users' own models."""
