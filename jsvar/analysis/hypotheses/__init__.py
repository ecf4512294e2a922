"""Tests on a fit."""
