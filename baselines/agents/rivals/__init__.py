"""The other methods of operations research."""
