"""Identification by zeros on impact and in the long run, from the VAR alone."""

import dataclasses
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jsvar.core.alignment import dominant_entries
from jsvar.core.arrays import Square
from jsvar.core.linalg import solve
from jsvar.core.responses import long_run_effects
from jsvar.core.restrictions import Completion, Mask, as_mask
from jsvar.errors import InputError
from jsvar.estimators.closed_form import ClosedFormEstimator, ReducedForm
from jsvar.estimators.contract.periods import Calendar


class _ByName(NamedTuple):
    """A mask whose rows wait to be put in the variables' order."""

    mask: Mask
    rows: tuple[str, ...]


def _as_mask(zeros: object) -> Mask | _ByName | None:
    if isinstance(zeros, _ByName):
        return zeros
    mask = as_mask(zeros)
    rows = tuple(zeros.index) if hasattr(zeros, "columns") and hasattr(zeros, "index") else ()
    named = mask and rows and all(isinstance(row, str) for row in rows)
    return _ByName(mask or (), rows) if named else mask


class LongRun(ClosedFormEstimator):
    """A lower triangular long-run effect with a positive diagonal (Blanchard and Quah 1989).

    Each shock leaves the earlier variables' cumulated responses at zero in the end.
    """

    uses_slopes = True

    def completion(self, n: int) -> Completion:
        return _completion(np.zeros((n, n), bool), ~np.tri(n, dtype=bool))

    def rotation(self, form: ReducedForm) -> Square:
        return _rotation(self.completion(len(form.root)), form)


class Zeros(ClosedFormEstimator):
    """Zeros that identify every shock exactly: one needs n − 1, another n − 2, and so on.

    A shock raises the variable in its own place: on impact, or in the long run if only that is
    restricted. Where that effect is one of the zeros, its largest effect is positive.

    Args:
        impact, long_run: Variable × shock masks, true where the effect is zero. A DataFrame's
            rows are matched to the variables by name.
    """

    impact: Mask | _ByName | None = eqx.field(default=None, static=True, converter=_as_mask)
    long_run: Mask | _ByName | None = eqx.field(default=None, static=True, converter=_as_mask)

    def __check_init__(self) -> None:
        given = [mask for mask in (self.impact, self.long_run) if mask is not None]
        shapes = {np.shape(mask.mask if isinstance(mask, _ByName) else mask) for mask in given}
        if not given:
            raise InputError(
                "the restrictions are too few: Zeros needs impact or long_run, as variable × shock "
                "masks that hold n(n − 1)/2 zeros in all"
            )
        if len(shapes) > 1 or len(set(*shapes)) > 1:
            raise InputError(f"the masks must be square and of one size, got {sorted(shapes)}")
        if not any(isinstance(mask, _ByName) for mask in given):
            self.completion(len(given[0]))

    @property
    def uses_slopes(self) -> bool:  # type: ignore[override]
        return self.long_run is not None and any(map(any, self.long_run))

    def completion(self, n: int) -> Completion:
        return _completion(self.zero_pattern(n), _array(self.long_run, n))

    def zero_pattern(self, n: int) -> np.ndarray:
        return _array(self.impact, n)

    def check_size(self, nobs: int, n: int) -> None:
        self.completion(n)

    def rotation(self, form: ReducedForm) -> Square:
        return _rotation(self.completion(len(form.root)), form)

    def failure(self) -> str:
        return (
            "the restrictions are contradictory or repeat each other in this VAR, as a zero on "
            "impact and in the long run do without lags. Restrict other variables."
        )

    def on_dates(self, calendar: Calendar) -> Self:
        def ordered(given: Mask | _ByName | None) -> Mask | None:
            if not isinstance(given, _ByName):
                return given
            places = [calendar.column(row) for row in given.rows]
            if len(set(places)) < len(places):
                raise InputError(f"a mask repeats a variable among its rows, {list(given.rows)}")
            return tuple(given.mask[i] for i in np.argsort(places))

        return dataclasses.replace(
            self, impact=ordered(self.impact), long_run=ordered(self.long_run)
        )


def _array(mask: Mask | _ByName | None, n: int) -> np.ndarray:
    if isinstance(mask, _ByName):
        raise InputError("a mask has named rows, which arrays lack: use jsvar.fit, or an array")
    if mask is not None and len(mask) != n:
        raise InputError(f"the masks have {len(mask)} rows, but there are {n} variables")
    return np.zeros((n, n), bool) if mask is None else np.array(mask, bool)


def _completion(short: np.ndarray, long: np.ndarray) -> Completion:
    return Completion(as_mask(short) or (), as_mask(long) or ())


def _rotation(completion: Completion, form: ReducedForm) -> Square:
    impact, firmness = completion(form.slopes, form.root, form.root)
    effects, zero = impact, np.array(completion.short_run)
    if not zero.any():
        effects, zero = long_run_effects(form.slopes, impact), np.array(completion.long_run)
    largest = dominant_entries(effects / jnp.linalg.norm(effects, axis=1, keepdims=True))
    impact = jnp.where(jnp.where(np.diag(zero), largest, jnp.diag(effects)) < 0, -impact, impact)
    firm = firmness > jnp.finfo(impact.dtype).eps ** 0.6
    return jnp.where(firm, solve(form.root, impact), jnp.nan)
