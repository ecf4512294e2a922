"""Saved results: the file, what it holds, and estimators as JSON."""
