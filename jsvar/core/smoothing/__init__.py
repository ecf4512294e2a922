"""Estimates of densities and variances that assume no law."""
