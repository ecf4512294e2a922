"""The parts of the estimator contract. Each has one job, and a default wherever one is safe."""
