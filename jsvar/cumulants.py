"""Third- and fourth-order cumulants, as differentiable functions."""

from jsvar.core.cumulants import (
    cokurtosis,
    contract,
    coskewness,
    marginal_cumulants,
    rotate,
    unfold,
)

__all__ = ["cokurtosis", "contract", "coskewness", "marginal_cumulants", "rotate", "unfold"]
