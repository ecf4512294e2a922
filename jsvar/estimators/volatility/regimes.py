"""Variances that differ between known regimes (Rigobon 2003; Lanne and Lütkepohl 2008)."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import Option, namespace, numeric, require_choice
from jsvar.core.equations import Sample
from jsvar.errors import InputError
from jsvar.estimators.contract.estimate import Details, Shape
from jsvar.estimators.contract.periods import ByDate, Calendar, dated
from jsvar.estimators.volatility.base import VolatilityEstimator
from jsvar.estimators.volatility.likelihood import Coordinates, Paths, Shares, Variances, mixed
from jsvar.estimators.volatility.separation import Separation, by_regressors, contrasts

Members = Float[Array, "time regime"]


@jax.tree_util.register_static
class Dates(tuple):
    """Breaks by date or by count, which `jit` must not trace."""


class ShiftEstimator(VolatilityEstimator):
    """Variances that do not depend on the shocks, so that the VAR is estimated with them.

    With `unit` "first" the shocks have variance one in the first regime, and with "average" on
    average over the sample.
    """

    unit: str = eqx.field(default="first", kw_only=True, static=True)

    def __check_init__(self) -> None:
        require_choice("unit", self.unit, ("first", "average"))

    @property
    def reestimates(self) -> bool:
        return True

    def own_scheme(self) -> str:
        return "volatility"

    def level(self, variances: Paths, shares: Shares) -> Float[Array, "shock 1"]:
        if self.unit == "first":
            return super().level(variances, shares)
        return (variances * shares).sum(axis=1, keepdims=True)

    def remarks(self) -> list[str]:
        where = "in the first regime" if self.unit == "first" else "on average over the sample"
        return [f"The shocks have variance one {where}. The VAR is estimated jointly with B."]


def _as_breaks(breaks: object) -> Dates | ByDate | Option:
    """Dates as a tuple, labels by date, or a time × regime matrix of zeros and ones."""
    if isinstance(breaks, ByDate):
        return breaks
    if hasattr(breaks, "iloc"):
        return ByDate(breaks)
    if isinstance(breaks, jax.core.Tracer) or np.ndim(np.asarray(breaks, object)) == 2:
        return numeric(breaks)
    values = np.asarray(breaks) if isinstance(breaks, jax.Array) else breaks
    listed = list(values) if np.ndim(np.asarray(values, object)) else [values]  # type: ignore[call-overload]
    if breaks is None or not listed:
        raise InputError("VarianceRegimes needs breaks: one or more dates, or a label per period")
    # Dates never repeat, and labels must.
    if len(listed) > 2 and len(set(listed)) <= len(listed) // 2:
        return _members(listed)
    return Dates(x.item() if isinstance(x, np.number) else x for x in listed)


def _members(labels: list) -> Float[np.ndarray, "time regime"]:
    if gaps := [row for row, label in enumerate(labels) if label is None or label != label]:
        raise InputError(
            f"breaks has no label for {len(gaps)} periods, first at residual {gaps[0] + 1}"
        )
    try:
        kinds = sorted(set(labels))
    except TypeError:
        raise InputError(f"the regimes' labels are of mixed kinds: {set(labels)}") from None
    return np.array([[label == kind for kind in kinds] for label in labels], float)


class VarianceRegimes(ShiftEstimator):
    """The impact matrix is constant, while each shock's variance changes between regimes.

    `breaks` holds dates, each the last period of its regime, or a label per period. Labels are
    sorted, and the lowest is the first regime. For `jsvar.fit` an array's dates are its row
    numbers; called on residuals, a break is the number of them up to it. `lambda_2`, `lambda_3`,
    ... are the variances relative to the first regime.
    """

    breaks: Dates | ByDate | Option = dated(default=None, converter=_as_breaks)

    def __check_init__(self) -> None:
        if isinstance(self.breaks, tuple | ByDate):
            return
        if self.breaks.ndim != 2:
            raise InputError("traced breaks must be a time × regime matrix of zeros and ones")
        if self.breaks.shape[1] < 2:
            raise InputError("breaks gives every period the same label: two regimes are needed")
        if namespace(self.breaks) is np:
            members = np.asarray(self.breaks)
            if not (np.isin(members, (0, 1)).all() and (members.sum(axis=1) == 1).all()):
                raise InputError("a matrix of breaks needs a single one in each row, and zeros")

    @property
    def regimes(self) -> int:
        return len(self.breaks) + 1 if isinstance(self.breaks, tuple) else self.breaks.shape[1]  # type: ignore[union-attr]

    def members(self, nobs: int) -> Members:
        """One in the column of each period's regime."""
        if not isinstance(self.breaks, tuple):
            return self.breaks  # type: ignore[return-value]
        for size in self.breaks:
            if isinstance(size, bool) or not isinstance(size, int):
                raise InputError(
                    f"the break {size!r} is a date, which arrays lack: use jsvar.fit, or give "
                    "the number of residuals up to the break"
                )
            if not 0 < size < nobs:
                raise InputError(f"the break {size} is outside the sample of {nobs} residuals")
        return _between(self.breaks, nobs)  # type: ignore[arg-type, return-value]

    def on_dates(self, calendar: Calendar) -> Self:
        if isinstance(self.breaks, tuple):
            sizes = [calendar.row(date) + 1 for date in self.breaks]
            return dataclasses.replace(self, breaks=_between(sizes, len(calendar)))
        if not isinstance(self.breaks, ByDate):
            rows = calendar.align(np.argmax(self.breaks, axis=1))
            return dataclasses.replace(self, breaks=np.eye(self.regimes)[rows.astype(int)])
        labels = self.breaks.table
        if np.ndim(labels) != 1:  # type: ignore[arg-type]
            raise InputError("breaks must be one series of labels, and not a table")
        codes = labels.astype("category").cat.codes.where(labels.notna())  # type: ignore[attr-defined]
        return dataclasses.replace(self, breaks=_members(np.ravel(calendar.align(codes)).tolist()))

    def check_sample(self, nobs: int, n: int, weights: Option) -> None:
        self.members(nobs)
        super().check_sample(nobs, n, weights)

    def check_regressors(self, nobs: int, needed: int, weights: np.ndarray) -> None:
        for regime, size in enumerate((weights > 0) @ np.asarray(self.members(nobs))):
            if size <= needed:
                raise InputError(
                    f"regime {regime + 1} is too short: it has {size:.0f} periods and needs more "
                    f"than {needed}, the variables and regressors of one equation, or the "
                    "likelihood has no maximum"
                )

    def variance_model(self, sample: Sample) -> Variances:
        members = self.members(len(sample.residuals))
        return _Regimes(jnp.asarray(members, sample.residuals.dtype).T)

    def variance_values(self, shape: Shape) -> Details:
        return {f"lambda_{m + 2}": jnp.exp(shape[:, m]) for m in range(self.regimes - 1)}

    def density_columns(self) -> slice:
        return slice(self.regimes - 1, None)

    def dated_facts(
        self, details: Mapping[str, np.ndarray], dates: Sequence[str]
    ) -> dict[str, str]:
        facts = {}
        for regime, member in enumerate(np.asarray(self.members(len(dates))).T):
            edges = np.flatnonzero(np.diff(np.pad(member, 1))).reshape(-1, 2)
            spans = [f"{dates[first]} to {dates[stop - 1]}" for first, stop in edges]
            listed = ", ".join(spans) if len(spans) < 4 else f"{len(spans)} stretches"
            facts[f"Regime {regime + 1}"] = f"{listed} ({member.sum():.0f} periods)"
        return facts

    def _dated(self) -> dict[str, Option | ByDate]:
        return {} if isinstance(self.breaks, tuple) else super()._dated()


def _between(sizes: list[int], nobs: int) -> Float[np.ndarray, "time regime"]:
    return np.eye(len(sizes) + 1)[np.searchsorted(sorted(sizes), np.arange(nobs), side="right")]


class _Regimes(Variances):
    """The coordinates are the logs of the later regimes' variances."""

    members: Float[Array, "regime time"]

    @property
    def own(self) -> int:
        return len(self.members) - 1

    def __call__(self, shocks: Paths, coordinates: Coordinates, shares: Shares) -> Paths:
        return self.members[0] + mixed(jnp.exp(coordinates), self.members[1:])

    def separation(self, shocks: Paths, variances: Paths, shares: Shares) -> Separation:
        return by_regressors(contrasts(shocks, variances, shares), self.members[1:], shares)
