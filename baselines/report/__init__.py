"""Results for people to read: tables, plots, exports and the page."""
