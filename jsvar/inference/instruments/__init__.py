"""Inference with an external instrument."""
