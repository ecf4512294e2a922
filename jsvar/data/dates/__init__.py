"""Dates: in one cell, in a column, and as an index."""
