"""Structural VARs whose truth is known, simulated without jsvar."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

IMPACT = np.array([[1.0, -0.4, 0.3], [0.5, 1.0, -0.3], [0.3, 0.5, 1.0]])
# A VAR(2) whose largest root is 0.88.
SLOPES = np.array(
    [
        [[0.9, 0.1, -0.1], [0.15, 0.6, 0.05], [0.1, 0.2, 0.7]],
        [[-0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, -0.1, 0.1]],
    ]
)
BURN_IN = 150


def student(df):
    return lambda rng, shape: rng.standard_t(df, shape) * np.sqrt(1 - 2 / df)


def uniform(rng, shape):
    return rng.uniform(-(3**0.5), 3**0.5, shape)


def skewed(rng, shape, df=8.0, skew=0.5):
    """Hansen's skewed t."""
    from scipy.special import gamma

    size = np.abs(student(df)(rng, shape))
    raw = np.where(rng.random(shape) < (1 + skew) / 2, size * (1 + skew), -size * (1 - skew))
    peak = gamma((df + 1) / 2) / gamma(df / 2) / np.sqrt(np.pi * (df - 2))
    mean = 4 * skew * peak * (df - 2) / (df - 1)
    return (raw - mean) / np.sqrt(1 + 3 * skew**2 - mean**2)


def first_only(law):
    """Only the first shock is not Gaussian."""
    return lambda rng, shape: np.column_stack(
        [law(rng, shape[:1]), rng.normal(size=(shape[0], shape[1] - 1))]
    )


def common_volatility(rng, draws, nobs):
    from scipy.signal import lfilter

    path = np.exp(lfilter([0.2], [1, -0.95], rng.normal(size=(len(draws), 1)), axis=0))
    return path / path[-nobs:].mean()


def shift(ratio, at=0.5, width=1e-6):
    def variances(rng, draws, nobs):
        time = (np.arange(len(draws))[:, None] - len(draws) + nobs + 0.5) / nobs
        path = 1 + (ratio - 1) * (1 + np.tanh((time - at) / width)) / 2
        return path / path[-nobs:].mean()

    return variances


def garch(news, past):
    def variances(rng, draws, nobs):
        path = np.ones_like(draws)
        for t in range(1, len(draws)):
            path[t] = 1 - news - past + (news * draws[t - 1] ** 2 + past) * path[t - 1]
        return path

    return variances


@dataclass(frozen=True)
class World:
    """`causes` are the cautions that would name what is hard about it. A clean world has none."""

    nobs: int = 200
    impact: np.ndarray = field(default_factory=IMPACT.copy)
    slopes: np.ndarray = field(default_factory=SLOPES.copy)
    law: Callable = student(5)
    volatility: Callable | None = None
    fitted_lags: int | None = None
    trend: str = "c"
    drift: float = 0.0
    horizons: tuple[int, ...] = (0, 4, 12)
    causes: tuple[str, ...] = ()

    @property
    def lags(self):
        return self.fitted_lags or len(self.slopes)

    def sample(self, rng):
        """The series, with their presample, and the shocks of the periods after it."""
        (order, n, _), rows = self.slopes.shape, BURN_IN + self.lags + self.nobs
        shocks = self.law(rng, (rows, n))
        if self.volatility is not None:
            shocks = shocks * np.sqrt(self.volatility(rng, shocks, self.nobs))
        series, stacked = shocks @ self.impact.T + self.drift, np.hstack(self.slopes[::-1])
        for t in range(order, rows):
            series[t] += stacked @ series[t - order : t].ravel()
        return series[BURN_IN:], shocks[-self.nobs :]

    def responses(self, horizon):
        paths = [self.impact]
        for _ in range(horizon):
            paths.append(sum(a @ b for a, b in zip(self.slopes, paths[::-1], strict=False)))
        return np.array(paths)

    def long_run(self):
        return np.linalg.solve(np.eye(len(self.impact)) - self.slopes.sum(axis=0), self.impact)

    def turned(self, angle):
        """The recursive world of the same covariance, with its first two shocks then turned."""
        turn = np.eye(len(self.impact))
        turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        return replace(self, impact=np.linalg.cholesky(self.impact @ self.impact.T) @ turn)

    def labelled(self, fit):
        """The fit, with its shocks in the order and signs closest to the true ones."""
        mixing = np.linalg.solve(self.impact, fit.impact.to_numpy())
        mixing = (mixing / np.linalg.norm(mixing, axis=0))[: mixing.shape[1]]
        rows, order = linear_sum_assignment(mixing**2, maximize=True)
        flip = [int(j) for i, j in zip(rows, order, strict=True) if mixing[i, j] < 0]
        return fit.label(order=order.tolist(), flip=flip)


def _with_roots(*roots):
    axes = np.array([[1.0, 0.3, -0.2], [0.2, 1.0, 0.3], [-0.3, 0.4, 1.0]])
    return (axes @ np.diag(roots) @ np.linalg.inv(axes))[None]


def _six():
    rng = np.random.RandomState(6)
    first = 0.6 * np.eye(6) + rng.uniform(-0.12, 0.12, (6, 6))
    impact = np.eye(6) + rng.uniform(-0.4, 0.4, (6, 6)) * (1 - np.eye(6))
    return {"impact": impact, "slopes": np.stack([first, 0.1 * np.eye(6)])}


_WEAK, _ROOT = ("near Gaussian",), ("unit root",)
_LONG = {"horizons": (0, 4, 12, 20), "causes": _ROOT}
WORLDS = {
    "t(5)": World(),
    "skewed": World(law=skewed),
    "t(15)": World(law=student(15), causes=_WEAK),
    "common volatility": World(volatility=common_volatility, causes=("volatility",)),
    "13 lags": World(fitted_lags=13, causes=_WEAK),
    "roots 0.95": World(slopes=_with_roots(0.95, 0.95, 0.95), causes=_ROOT),
    "roots 0.97": World(slopes=_with_roots(0.97, 0.97, 0.6), **_LONG),
    "unit roots, c": World(slopes=_with_roots(1, 1, 1), drift=0.2, **_LONG),
    "unit roots, ct": World(slopes=_with_roots(1, 1, 1), drift=0.2, trend="ct", **_LONG),
    "one unit root, ct": World(slopes=_with_roots(1, 0.8, 0.5), drift=0.2, trend="ct", **_LONG),
    "shift, uniform": World(law=uniform, volatility=shift(9), causes=("volatility",)),
    "shift, t(5)": World(volatility=shift(9), causes=("volatility",)),
    "slow fall, skewed": World(
        law=skewed, volatility=shift(0.25, 0.4, 0.1), causes=("volatility",)
    ),
    "GARCH": World(volatility=garch(0.1, 0.85), causes=("volatility",)),
    "GARCH, skewed": World(law=skewed, volatility=garch(0.15, 0.75), causes=("volatility",)),
    "six variables": World(300, **_six(), causes=_WEAK),
    "T = 100": World(100, causes=_WEAK),
    "near-diagonal B": World(impact=np.eye(3) + (IMPACT - np.eye(3)) / 8),
    "T = 500": World(500),
    "T = 1000": World(1000),
    "T = 1000, skewed": World(1000, law=skewed),
    "T = 1000, common volatility": World(
        1000, volatility=common_volatility, causes=("volatility",)
    ),
    "Gaussian": World(law=lambda rng, shape: rng.normal(size=shape), causes=_WEAK),
    "one skewed shock": World(law=first_only(skewed)),
    "one skewed shock, roots 0.95": World(
        slopes=_with_roots(0.95, 0.95, 0.95), law=first_only(skewed), causes=_ROOT
    ),
    "24 lags": World(400, fitted_lags=24),
}
# Fitted VARs that stand for the truth: the file, the lags, and the causes.
_REAL = (*_WEAK, *_ROOT)
FITTED = {"oil": ("kilian2009_oil.csv", 24, _REAL), "usa": ("usa.csv", 6, _REAL)}


@functools.cache
def world(name, folder=None):
    if name in WORLDS:
        return WORLDS[name]
    import jsvar

    file, lags, causes = FITTED[name]
    fit = jsvar.fit(jsvar.read(Path(folder, file)), lags, "pml")
    n, shocks = len(fit.impact), fit.shocks.to_numpy()
    slopes = fit.coefficients.to_numpy()[1:].reshape(lags, n, n).transpose(0, 2, 1)
    # Each shock is drawn apart from the others, so that they are independent.
    law = lambda rng, shape: np.take_along_axis(shocks, rng.integers(len(shocks), size=shape), 0)
    return World(fit.nobs, fit.impact.to_numpy(), slopes, law, causes=causes)
