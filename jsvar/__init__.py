"""Structural VARs identified by non-Gaussianity."""
