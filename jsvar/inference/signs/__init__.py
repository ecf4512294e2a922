"""Sign restrictions: the set that they leave, its bounds, and their test."""
