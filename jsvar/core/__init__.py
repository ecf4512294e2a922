"""Pure JAX building blocks: VARs, responses, rotations, densities, kernels and the solver."""
