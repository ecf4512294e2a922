"""Standard errors, resampling and test statistics, on arrays."""
