"""Variances that move smoothly between two regimes (Lütkepohl and Netšunajev 2017)."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, Scalar, numeric, require
from jsvar.core.equations import Sample
from jsvar.core.weights import Weights, shares
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Details, Shape
from jsvar.estimators.contract.periods import ByDate, Calendar, dated
from jsvar.estimators.volatility.likelihood import Coordinates, Paths, Shares, Variances
from jsvar.estimators.volatility.regimes import ShiftEstimator
from jsvar.estimators.volatility.separation import Separation, by_regressors, contrasts

# An estimated location leaves this share of the sample on each side, and twice as many periods
# as an equation has coefficients: with fewer, a near-perfect fit makes spurious maxima.
TRIM = 0.15
# Bounds of e^speed × the transition variable's deviation: nearly linear, and, times T, a step.
SLOWEST, FASTEST = 2.0, 3.0
# A coordinate's sine beyond which it counts as at its bound.
_EDGE = 0.97


def _number_or_date(location: object) -> Option:
    dated = isinstance(location, str | np.datetime64) or hasattr(location, "strftime")
    return location if dated else numeric(location)


def _is_date(location: Option) -> bool:
    return location is not None and not isinstance(location, float | np.ndarray | jax.Array)


class SmoothTransition(ShiftEstimator):
    """`v_t = 1 + G_t (λ − 1)`, with `G_t = 1 / (1 + exp(−e^speed (s_t − location)))`.

    `transition` is s, one value per period; by default it counts the residuals from 1, and
    `location` may then be a date. Each of `location` and `speed` is estimated unless given.
    """

    transition: Option | ByDate = dated(default=None)
    location: Option = eqx.field(default=None, converter=_number_or_date)
    speed: Option = eqx.field(default=None, converter=numeric)

    def __check_init__(self) -> None:
        single = lambda value: value.ndim == 0
        require(single, "speed must be one finite number", self.speed)
        if not _is_date(self.location):
            require(single, "location must be one finite number or a date", self.location)
        elif self.transition is not None:
            raise InputError("with a transition variable, location is a value of it and no date")
        if not isinstance(self.transition, ByDate | None) and np.ndim(self.transition) != 1:
            raise InputError(
                f"transition must be one series, got shape {np.shape(self.transition)}"
            )

    def on_dates(self, calendar: Calendar) -> Self:
        if self.transition is not None:
            values = calendar.align(getattr(self.transition, "table", self.transition))
            single = values[:, 0] if values.shape[1:] == (1,) else values
            return dataclasses.replace(self, transition=single)
        location = calendar.row(self.location) + 1 if _is_date(self.location) else self.location
        time = np.arange(1.0, len(calendar) + 1)
        return dataclasses.replace(self, transition=time, location=location)

    def check_sample(self, nobs: int, n: int, weights: Weights) -> None:
        if _is_date(self.location):
            raise InputError(
                f"the location {self.location!r} is a date, which arrays lack: use jsvar.fit, or "
                "give the number of a residual"
            )
        super().check_sample(nobs, n, weights)

    def check_regressors(self, nobs: int, needed: int, weights: np.ndarray) -> None:
        values = np.asarray(self._values(nobs))
        if len(gaps := np.flatnonzero(~np.isfinite(values) & (weights > 0))):
            raise InputError(
                f"the transition variable has gaps: {len(gaps)} values are missing or infinite, "
                f"first at residual {gaps[0] + 1}"
            )
        values = np.sort(values[weights > 0])
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError(f"the transition variable has no variation: it is {values[0]:g}")
        if self.location is None:
            if len(values) <= 4 * needed:
                raise InputError(
                    f"the sample is too short to estimate the location: it has {len(values)} "
                    f"periods and needs more than {4 * needed}. Give location, or use fewer lags"
                )
            sides = [(values > values[0]).sum(), (values < values[-1]).sum()]
        else:
            location = float(self.location)
            if not values[0] < location < values[-1]:
                raise InputError(
                    f"the location {location:g} is outside the sample, in which the transition "
                    f"variable runs from {values[0]:g} to {values[-1]:g}"
                )
            sides = [(values < location).sum(), (values > location).sum()]
        if min(sides) <= needed:
            raise InputError(
                f"a regime is too short: one side of the location has {min(sides)} periods and "
                f"needs more than {needed}, the variables and regressors of one equation"
            )

    def variance_model(self, sample: Sample) -> Variances:
        (nobs, n), dtype = sample.residuals.shape, sample.residuals.dtype
        share, values = shares(sample.weights, nobs, dtype), jnp.asarray(self._values(nobs), dtype)
        kept = share > 0
        values, count = jnp.where(kept | jnp.isfinite(values), values, 0), kept.sum()
        if self.location is None:
            used = sample.basis.shape[1] if sample.mask is None else sample.mask.sum()
            trimmed = jnp.maximum(jnp.floor(TRIM * count + 1e-3).astype(int), 2 * (used + n))
            trimmed = jnp.minimum(trimmed, count // 2)
            ascending = jnp.sort(jnp.where(kept, values, jnp.inf))
            locations = ascending[jnp.stack([trimmed - 1, count - trimmed])]
        else:
            locations = jnp.full(2, self.location, dtype)
        if self.speed is None:
            rates = jnp.stack([SLOWEST, FASTEST * count]).astype(dtype)
            speeds = jnp.log(rates) - jnp.log(share @ (values - share @ values) ** 2) / 2
        else:
            speeds = jnp.full(2, self.speed, dtype)
        return _Logistic(values, jnp.stack([locations, speeds]), self._estimated())

    def variance_values(self, shape: Shape) -> Details:
        bounds = shape[0, -4:].reshape(2, 2)
        location, speed = _parameters(shape[:1], bounds, self._estimated())
        spread = lambda value: jnp.broadcast_to(value.ravel(), len(shape))
        return {
            "lambda": jnp.exp(shape[:, 0]),
            "location": spread(location),
            "speed": spread(speed),
        }

    def density_columns(self) -> slice:
        return slice(1 + sum(self._estimated()), -4)

    def bound_flags(self, coordinates: Coordinates) -> Details:
        """−1 or 1 where an estimated parameter is at its lower or upper bound."""
        names = np.array(["location_at_bound", "speed_at_bound"])[list(self._estimated())]
        units = jnp.sin(coordinates[:, 1 : 1 + len(names)])
        return dict(
            zip(names.tolist(), (jnp.sign(units) * (jnp.abs(units) > _EDGE)).T, strict=True)
        )

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        found = super().cautions(details, names)
        location, speed = (details.get(f"{x}_at_bound", [0])[0] for x in ("location", "speed"))
        if speed > 0:
            found.append(
                "The transition's speed runs to its upper bound: the change is abrupt, and the "
                "standard errors of its location and speed do not hold. VarianceRegimes suits it."
            )
        if speed < 0:
            found.append(
                "The transition's speed runs to its lower bound: the variances drift, and the two "
                "regimes are extrapolated."
            )
        if location != 0:
            found.append("The transition's location stops at the edge of the range searched.")
        return found

    def dated_facts(
        self, details: Mapping[str, np.ndarray], dates: Sequence[str]
    ) -> dict[str, str]:
        if not np.array_equal(self._values(len(dates)), np.arange(1, len(dates) + 1)):
            return {}
        middle, periods = round(details["location"][0]), np.log(81) / np.exp(details["speed"][0])
        return {
            "Transition": f"halfway in {dates[middle - 1]}; 10% to 90% in {periods:.1f} periods"
        }

    def remarks(self) -> list[str]:
        doubt = "The errors of the transition's location and speed are too small in short samples."
        return super().remarks() + [doubt] * any(self._estimated())

    @property
    def searches_path(self) -> bool:
        """Whether the data chose when and how fast the variances change."""
        return any(self._estimated())

    def _estimated(self) -> tuple[bool, bool]:
        return self.location is None, self.speed is None

    def _values(self, nobs: int) -> Option:
        return np.arange(1.0, nobs + 1) if self.transition is None else self.transition


def _parameters(
    coordinates: Coordinates, bounds: Float[Array, "2 2"], estimated: tuple[bool, bool]
) -> tuple[Array, Array]:
    """The location and the speed, as columns."""
    units = (1 + jnp.sin(coordinates[..., 1 : 1 + sum(estimated)])) / 2
    between = lambda ends, unit: ends[0] + (ends[1] - ends[0]) * unit
    location = between(bounds[0], units[..., :1]) if estimated[0] else bounds[0, :1]
    return location, between(bounds[1], units[..., -1:]) if estimated[1] else bounds[1, :1]


class _Logistic(Variances):
    """The coordinates are log λ, then those of the location and the speed that are estimated."""

    values: Float[Array, " time"]
    bounds: Float[Array, "2 2"]
    estimated: tuple[bool, bool] = eqx.field(static=True)

    @property
    def own(self) -> int:
        return 1

    @property
    def common(self) -> int:
        return sum(self.estimated)

    def __call__(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths:
        location, speed = _parameters(coordinates, self.bounds, self.estimated)
        later = jax.nn.sigmoid(jnp.exp(speed) * (self.values - location))
        return 1 - later + later * jnp.exp(coordinates[:, :1])

    def separation(self, shocks: Paths, variances: Paths, shares: Shares) -> Separation:
        if self.common:
            # Under the null an estimated transition may be noise, so fixed waves stand for it.
            ascending = jnp.sort(jnp.where(shares > 0, self.values, jnp.inf))
            ranks = (jnp.searchsorted(ascending, self.values) + 0.5) / (shares > 0).sum()
            regressors = jnp.cos(np.pi * jnp.stack([ranks, 2 * ranks])).astype(shares.dtype)
        else:
            location, speed = self.bounds[:, 0]
            regressors = jax.nn.sigmoid(jnp.exp(speed) * (self.values - location))[None]
        return by_regressors(contrasts(shocks, variances, shares), regressors, shares)

    def constants(self) -> Float[Array, " constant"]:
        return self.bounds.ravel()

    def guesses(self) -> Float[np.ndarray, "guess coordinate"]:
        units = np.array(
            [[0, -0.5], [-0.7, -0.2], [0.7, -0.2], [-0.35, 0.3], [0.35, 0.3], [0, 0.8]]
        )
        return np.pad(np.arcsin(units[:, list(self.estimated)]), ((0, 0), (1, 0)))

    def relocated(
        self, shocks: Paths, coordinates: Coordinates, shares: Shares, place: Array | None
    ) -> Coordinates:
        if not self.common:
            return coordinates
        sharp = place is not None
        locations = np.linspace(-0.98, 0.98, 160 if sharp else 16) if self.estimated[0] else [0]
        speeds = ([0.6] if sharp else [-0.6, -0.1, 0.4]) if self.estimated[1] else [0]
        points = np.stack(np.meshgrid(locations, speeds), axis=-1).reshape(-1, 2)
        grid = jnp.asarray(np.arcsin(points[:, list(self.estimated)]), shocks.dtype)
        grid = grid if sharp else jnp.vstack([coordinates[0, 1:], grid])

        def loss(common: Array) -> Scalar:
            location, speed = _parameters(jnp.pad(common, (1, 0)), self.bounds, self.estimated)
            later = jax.nn.sigmoid(jnp.exp(speed) * (self.values - location))
            paths = list(1 - later + later * jnp.exp(coordinates[:, :1]))
            # One logarithm serves all the shocks.
            volume = jnp.log(functools.reduce(jnp.multiply, paths))
            return (volume + sum(x**2 / v for x, v in zip(shocks, paths, strict=True))) @ shares

        losses = jax.vmap(loss)(grid)
        chosen = (
            jnp.argsort(losses)[jnp.clip(place, 0, len(grid) - 1)] if sharp else losses.argmin()
        )
        return coordinates.at[:, 1:].set(grid[chosen])
