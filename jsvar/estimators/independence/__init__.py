"""Identification by a measure of dependence that is zero only for independent shocks."""
