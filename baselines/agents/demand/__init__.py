"""Forecasts of who is still to come. They know nothing of prices."""
