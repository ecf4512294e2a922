"""A VAR in larger arrays with the same estimates, so that nearby samples share compiled code.

Known values are handled by NumPy, which compiles nothing for a new shape.
"""

import numpy as np
from jaxtyping import Array

from jsvar.core.arrays import namespace
from jsvar.core.var import VAR
from jsvar.errors import InputError


def padded(var: VAR, rows: int, lags: int, terms: int | None = None) -> VAR:
    """The same VAR with `rows` residuals, `lags` lags and `terms` deterministic terms.

    New rows come last and have weight zero. New lags and terms are masked. All hold zeros.
    """
    xp, n = namespace(var), var.series.shape[1]
    terms = var.terms if terms is None else terms
    more_rows, more_lags, more_terms = rows - var.nobs, lags - var.lags, terms - var.terms
    if min(more_rows, more_lags, more_terms) < 0:
        raise InputError(
            f"cannot pad {var.nobs} rows, {var.lags} lags and {var.terms} terms "
            f"to {rows}, {lags} and {terms}"
        )
    weights = xp.ones(var.nobs, var.residuals.dtype) if var.weights is None else var.weights
    mask = xp.ones(len(var.coefficients), bool) if var.mask is None else var.mask

    def widened(values: Array) -> Array:
        rest = [(0, 0)] * (values.ndim - 1)
        first = xp.pad(values[: var.terms], [(0, more_terms), *rest])
        return xp.concatenate([first, xp.pad(values[var.terms :], [(0, more_lags * n), *rest])])

    return VAR(
        xp.pad(var.series, ((more_lags, more_rows), (0, 0))),
        xp.pad(var.deterministic, ((0, more_rows), (0, more_terms))),
        widened(xp.asarray(var.coefficients)),
        xp.pad(var.residuals, ((0, more_rows), (0, 0))),
        xp.pad(weights, (0, more_rows)),
        widened(xp.asarray(mask)),
    )


def unpadded(var: VAR, rows: int, lags: int, terms: int | None = None) -> VAR:
    """Undo `padded`, given the first sizes. Weights of one and a full mask become None."""
    xp, n = namespace(var), var.series.shape[1]
    terms = var.terms if terms is None else terms
    kept = np.r_[:terms, var.terms : var.terms + lags * n]
    weights = None if var.weights is None else xp.asarray(var.weights)[:rows]
    mask = None if var.mask is None else xp.asarray(var.mask)[kept]
    if xp is np:
        weights, mask = (None if np.all(x == 1) else x for x in (weights, mask))
    return VAR(
        xp.asarray(var.series)[var.lags - lags : var.lags + rows],
        xp.asarray(var.deterministic)[:rows, :terms],
        xp.asarray(var.coefficients)[kept],
        xp.asarray(var.residuals)[:rows],
        weights,
        mask,
    )
