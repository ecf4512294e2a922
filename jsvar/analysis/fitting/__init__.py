"""`fit` and `load`, and what they return."""
