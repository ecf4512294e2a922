"""Data that ship with the package."""

from jsvar.data.datasets import us_macro

__all__ = ["us_macro"]
