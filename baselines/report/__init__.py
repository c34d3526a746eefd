"""Figures, exported tables and the HTML page of a results folder."""
