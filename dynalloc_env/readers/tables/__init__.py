"""The one way in for tables, whatever program saved them."""
