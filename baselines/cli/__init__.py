"""The dynalloc command: it parses, calls and prints."""
