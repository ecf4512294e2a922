"""Identification by external instruments."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jsvar.core.arrays import Option, Series, Square, cast, frozen, product, require_choice
from jsvar.core.equations import finite_where_unused
from jsvar.core.linalg import solve
from jsvar.core.var import VAR
from jsvar.core.weights import Weights, weighted_mean
from jsvar.errors import InputError
from jsvar.estimators.closed_form import ClosedFormEstimator, ReducedForm
from jsvar.estimators.contract.estimate import Estimate
from jsvar.estimators.contract.periods import ByDate, Calendar, dated
from jsvar.estimators.economic.basis import extended, orthonormalised
from jsvar.estimators.economic.first_stage import Instruments, demeaned, first_stage

# Staiger and Stock's (1997) rule of thumb for a first-stage F.
WEAK = 10.0
# The fewest periods that an instrument must share with the residuals.
LEAST_PERIODS = 20


def _keys(variables: object) -> tuple[int | str, ...] | None:
    if variables is None:
        return None
    keys = np.atleast_1d(np.array(variables, object)).tolist()
    if not all(isinstance(key, str | int | np.integer) for key in keys):
        raise InputError(f"variables must be names or positions, got {variables!r}")
    return tuple(key if isinstance(key, str) else int(key) for key in keys)


class Proxy(ClosedFormEstimator):
    """One shock for each instrument, which is correlated with those shocks and no others.

    The VAR and its covariance use every date. A single shock rises with its instrument.

    Args:
        instruments: A dated Series or DataFrame, or an array with one row per residual. NaN
            marks a period without the instrument; a zero is an observation.
        variables: For each instrument, the variable of its first stage. Default: the first ones.
        triangular: What separates several shocks. With "variables", each of those variables
            reacts directly to none of the later ones (Mertens and Ravn 2013), and rises with its
            shock. With "instruments", each instrument is uncorrelated with the later shocks.
    """

    instruments: Option = dated(default=None)
    variables: tuple[int | str, ...] | None = eqx.field(default=None, static=True, converter=_keys)
    triangular: str = eqx.field(default="variables", static=True)

    def __check_init__(self) -> None:
        require_choice("triangular", self.triangular, ("variables", "instruments"))
        if self.instruments is None:
            raise InputError(
                "Proxy needs an instrument: give jsvar.Proxy(series), or --instrument on the "
                "command line"
            )
        if len(self._shape) not in (1, 2) or 0 in self._shape[1:]:
            raise InputError(
                "instruments must be a dated Series or DataFrame, or an array with one row per "
                f"residual and a column per instrument; got shape {self._shape}"
            )
        if self.variables is not None and len(set(self.variables)) != self.rank:
            raise InputError(
                f"variables needs one different variable for each of the {self.rank} "
                f"instruments, got {list(self.variables)}"
            )
        if isinstance(self.instruments, np.ndarray):
            check_instruments(self.instruments)

    @property
    def rank(self) -> int:
        """The number of instruments, and so of shocks."""
        return self._shape[1] if len(self._shape) == 2 else 1

    @property
    def targets(self) -> tuple[int, ...]:
        """The position of each instrument's first-stage variable."""
        if any(isinstance(key, str) for key in self.variables or ()):
            raise InputError("variables are given by name, which arrays lack: give positions")
        return tuple(map(int, self.variables or range(self.rank)))

    @property
    def columns(self) -> Instruments:
        return jnp.reshape(self.instruments, (-1, self.rank))

    def identified(self, n: int) -> int:
        return self.rank

    def rotation(self, form: ReducedForm) -> Square:
        centred = demeaned(self.columns, form.weights)
        centred = centred / jnp.sqrt(weighted_mean(centred**2, form.weights))
        correlations = weighted_mean(form.whitened[:, :, None] * centred[:, None], form.weights)
        columns, lengths = orthonormalised(correlations)
        if self.rank > 1 and self.triangular == "variables":
            # The shocks' rows of B⁻¹ are to be lower triangular in these variables.
            rows = solve(form.root.T, columns)[np.array(self.targets[::-1])]
            columns = product(columns, orthonormalised(rows.T)[0][:, ::-1])
            own = (form.root[np.array(self.targets)] * columns.T).sum(axis=1)
            columns = jnp.where(own < 0, -columns, columns)
        # An instrument among the VAR's regressors leaves only rounding, which points anywhere.
        real = lengths.min() > jnp.finfo(lengths.dtype).eps ** 0.6
        return extended(jnp.where(real, columns, jnp.nan))

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        none = jnp.zeros((0, residuals.shape[1]), residuals.dtype)
        var = VAR(residuals, residuals[:, :0], none, residuals, weights)
        return _described(self, var, super().solve(residuals, start, weights))

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        return var, _described(self, var, super().identify(var, start)[1])

    def on_dates(self, calendar: Calendar) -> Self:
        given = self.instruments
        aligned = calendar.align(given.table if isinstance(given, ByDate) else np.asarray(given))
        variables = self.variables and tuple(map(calendar.column, self.variables))
        return dataclasses.replace(self, instruments=aligned, variables=variables)

    def check_sample(self, nobs: int, n: int, weights: Weights) -> None:
        super().check_sample(nobs, n, weights)
        if self.rank > n:
            raise InputError(f"{n} variables allow at most {n} instruments, got {self.rank}")
        if not set(self.targets) <= set(range(n)):
            raise InputError(f"variables must be positions from 0 to {n - 1}, got {self.targets}")
        if isinstance(self.instruments, np.ndarray) and isinstance(weights, np.ndarray):
            check_instruments(self.instruments[weights > 0])

    def own_scheme(self) -> str:
        return "block"

    def check_scheme(self, scheme: str) -> None:
        if scheme not in ("auto", "block", "iid"):
            fault = (
                "leaves their product as it is or inflates it, and bands can be many times too "
                "narrow (Jentsch and Lunsford 2019)"
                if scheme in ("wild", "rademacher")
                else "parts them, and loses what identifies the shock"
            )
            raise InputError(
                "an instrument must be resampled together with the residuals. The scheme "
                f'{scheme!r} {fault}. Use scheme="block", or "iid"'
            )

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        if self.rank > 1:
            joint = details["joint_F"][0]
            message = (
                f"The instruments are weak: their joint first-stage F is {joint:.2f}, below "
                f"{WEAK:g}. They hardly tell {', '.join(names)} apart, and bands can be too narrow."
            )
            return [] if joint >= WEAK else [message]
        plain, robust = details["F"][0], details["robust_F"][0]
        message = (
            f"The instrument of {names[0]} is weak: its first-stage F is {plain:.2f}, and "
            f"{robust:.2f} when robust, where both should exceed {WEAK:g}. Ordinary bands can be "
            "too narrow; robust_irf (--robust on the command line) gives bands that stay valid."
        )
        if self.variables is None:
            message += " The first stage is that of the first variable; `variables` names another."
        return [] if min(plain, robust) >= WEAK else [message]

    def facts(self, details: Mapping[str, np.ndarray], variables: Sequence[str]) -> dict[str, str]:
        lines = {}
        for j, i in enumerate(self.targets):
            words = (
                "F {F:.2f}, robust F {robust_F:.2f} (HC1) and {robust_F_hc0:.2f} (HC0), "
                "Wald {wald:.3f}, {periods:.0f} periods"
            )
            own = {name: value[j] for name, value in details.items()}
            lines[f"First stage of {variables[i]}"] = words.format(**own)
        return lines | ({"Joint F": f"{details['joint_F'][0]:.2f}"} if self.rank > 1 else {})

    def failure(self) -> str:
        return (
            "an instrument is exactly uncorrelated with the residuals, as a regressor of the VAR "
            "is. It needs news that the lags, the trend and exog do not hold."
        )

    def remarks(self) -> list[str]:
        return ["Each instrument is assumed to be uncorrelated with the shocks not instrumented."]

    @property
    def _shape(self) -> tuple[int, ...]:
        given = self.instruments
        return np.shape(given.table if isinstance(given, ByDate) else given)  # type: ignore[arg-type]


def check_instruments(values: np.ndarray) -> None:
    """Refuse instruments that cannot identify anything. Rows are the periods that count."""
    values = values[:, None] if values.ndim == 1 else values
    for j, column in enumerate(values.T):
        name = "the instrument" if values.shape[1] == 1 else f"instrument {j + 1}"
        seen = column[~np.isnan(column)]
        if np.isinf(seen).any():
            raise InputError(f"{name} has an infinite value; mark a missing one with NaN")
        if len(seen) < LEAST_PERIODS:
            raise InputError(
                f"{name} shares too few dates with the residuals: it has a value in {len(seen)} "
                f"periods, and at least {LEAST_PERIODS} are needed. Check its dates; a period "
                "without news is a zero, not a missing value"
            )
        if np.ptp(seen) <= 1e-12 * np.abs(seen).max():
            raise InputError(
                f"{name} is {'constant' if seen.any() else 'all zero'} over the sample, so it "
                "identifies nothing. It needs to vary on the residuals' dates"
            )
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    if np.linalg.matrix_rank(centred / np.linalg.norm(centred, axis=0), 1e-6) < values.shape[1]:
        raise InputError("the instruments are collinear, and each shock needs one of its own")


@eqx.filter_jit
def _described(proxy: Proxy, var: VAR, estimate: Estimate) -> Estimate:
    var = dataclasses.replace(var, residuals=finite_where_unused(var.residuals, var.weights))
    proxy, var = frozen((cast(proxy, var.residuals.dtype), var))
    return dataclasses.replace(estimate, details=first_stage(var, proxy.columns, proxy.targets))
