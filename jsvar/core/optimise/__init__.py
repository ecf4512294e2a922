"""The one solver, and criteria as problems on the rotations."""
