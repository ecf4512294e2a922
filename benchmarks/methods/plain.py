"""A draw's identification as one would write it by hand, for `speed.py` beside it.

The likelihoods follow svars: SciPy's quasi-Newton search by finite differences, in turns with GLS.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.spatial.distance import cdist


def _loss(residuals, impact, variances_of):
    shocks = np.linalg.solve(impact, residuals.T).T
    variances = variances_of(shocks)
    terms = (shocks**2 / variances + np.log(variances)).sum(axis=1)
    return np.linalg.slogdet(impact)[1] + terms.mean() / 2


def shifting(targets, design, slopes, impact, ratios, later):
    """The coefficients and impacts. `later` is the second regime's weight in each period."""
    n, before = len(impact), np.inf
    point = np.append(impact, np.log(ratios))
    path = lambda x: 1 + later[:, None] * np.expm1(x[n * n :])
    for _ in range(50):
        residuals = targets - design @ slopes
        loss = lambda x, u=residuals: _loss(u, x[: n * n].reshape(n, n), lambda _: path(x))
        found = minimize(loss, point, method="BFGS")
        point, impact = found.x, found.x[: n * n].reshape(n, n)
        if before - found.fun < 1e-7:
            break
        before, mixed = found.fun, np.linalg.solve(impact, targets.T)
        rows = [
            np.linalg.solve(design.T / v @ design, design.T / v @ y)
            for y, v in zip(mixed, path(point).T, strict=True)
        ]
        slopes = (impact @ rows).T
    return slopes, impact


def clustered(draws, arch, past):
    shocks, variance = np.empty_like(draws), np.ones(draws.shape[1])
    for t, draw in enumerate(draws):
        shocks[t] = draw * np.sqrt(variance)
        variance = 1 - arch - past + arch * shocks[t] ** 2 + past * variance
    return shocks


def garch(residuals, impact, arch, past):
    n = len(impact)

    def loss(x):
        persistence, share = x[n * n :].reshape(2, n)

        def one(shock, a, g):
            inputs = np.append(shock.var(ddof=1), 1 - a - g + a * shock[:-1] ** 2)
            return lfilter([1], [1, -g], inputs)

        a, g = 0.01 + persistence * share, 0.01 + persistence * (1 - share)
        paths = lambda shocks: np.column_stack(list(map(one, shocks.T, a, g)))
        return _loss(residuals, x[: n * n].reshape(n, n), paths)

    excess = arch + past - 0.02
    bounds = [(None, None)] * n * n + [(0, 0.96)] * n + [(0, 1)] * n
    start = np.r_[impact.ravel(), excess, (arch - 0.01) / excess]
    return minimize(loss, start, method="L-BFGS-B", bounds=bounds).x[: n * n].reshape(n, n)


def independence(shocks):
    """Minus the sum of the distance covariances."""
    size, total = len(shocks), 0
    pairs = size * (size - 1)
    for i, own in enumerate(shocks.T):
        others = np.delete(shocks, i, 1)
        a, b = np.abs(own[:, None] - own), cdist(others, others)
        both, rows_a, rows_b = np.vdot(a, b), a.sum(axis=0), b.sum(axis=0)
        total += both / pairs + rows_a.sum() * rows_b.sum() / pairs**2
        total -= 2 * (rows_a @ rows_b - both) / pairs / (size - 2)
    return -total
