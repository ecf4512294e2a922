"""Naming, completing and examining the identified shocks."""
