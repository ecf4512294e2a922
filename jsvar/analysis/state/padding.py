"""The sizes to which samples are padded, so that nearby ones share compiled code."""

import threading
from typing import NamedTuple

import jax

from jsvar.core.padding import padded
from jsvar.core.var import VAR
from jsvar.estimators import Estimator

_LAGS = (2, 4, 6, 12, 18, 24, 36, 48)
# So few lagged regressors cost next to nothing.
_FREE = 18
# How much larger compiled code may be than a sample needs, and still serve it.
_SLACK_ROWS, _SLACK_REGRESSORS = 1.35, 36


class Size(NamedTuple):
    rows: int
    lags: int


# For each kind of model, the sizes in use and the size that each sample got.
_given: dict[object, dict[Size, Size]] = {}
_lock = threading.Lock()


def to_shared_size(estimator: Estimator, var: VAR) -> tuple[Estimator, VAR]:
    """Both as they are computed with. A method that takes no weights cannot be padded."""
    if not estimator.takes_weights:
        return estimator, var
    n, exact = var.series.shape[1], Size(var.nobs, var.lags)
    with _lock:
        given = _given.setdefault((jax.tree.structure(estimator), n, var.terms), {})
        if exact not in given:
            usual = _usual(exact, n)
            roomy = [size for size in given.values() if _serves(size, exact, usual, n)]
            given[exact] = min(roomy, default=usual)
        size = given[exact]
    return estimator.padded(var, size.rows), padded(var, *size)


def _usual(exact: Size, n: int) -> Size:
    """Eight sizes of rows to each doubling, with room for those that fewer lags would add."""
    rows = exact.rows + min(exact.lags, 6)
    step = max(8, 1 << max(rows.bit_length() - 4, 0))
    least = max(exact.lags, min(_FREE // n, 6))
    lags = next((size for size in _LAGS if size >= least), exact.lags)
    # Beyond this the refit is most of a draw, and its cost grows with the square.
    if exact.lags == 0 or n * (lags - exact.lags) > _FREE:
        lags = exact.lags
    return Size(-(-rows // step) * step, lags)


def _serves(size: Size, exact: Size, usual: Size, n: int) -> bool:
    lags = size.lags == usual.lags or exact.lags <= size.lags <= _SLACK_REGRESSORS // n
    return lags and exact.rows <= size.rows <= _SLACK_ROWS * usual.rows
