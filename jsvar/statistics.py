"""The tests' statistics, as pure functions for `jit`, `vmap` and `monte_carlo`."""

from jsvar.inference.statistics import autocorrelation, j, rank, rank_pvalues, score, wald, zeros

__all__ = ["autocorrelation", "j", "rank", "rank_pvalues", "score", "wald", "zeros"]
