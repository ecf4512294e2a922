"""What a fit consists of, and the passage between its NumPy arrays and JAX."""
