"""Everything that a fit consists of. `Fit` is its public face."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.state.calendar import Calendar
from jsvar.analysis.state.caution import Caution, give
from jsvar.analysis.state.compute import Quantity, at_estimate, carried, run, small
from jsvar.analysis.state.padding import to_shared_size
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice
from jsvar.core.var import VAR
from jsvar.errors import IdentificationWarning
from jsvar.estimators import Estimate, Estimator
from jsvar.inference.covariance import KINDS, deviations
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure

REMAINDER = "unidentified"


@dataclass(frozen=True, eq=False)
class State:
    """Arrays are NumPy's, with divisor T; `structure` applies labels, completion and scale.

    `pattern` holds the signs by which the shocks were labelled, horizon × variable × shock.
    """

    data: pd.DataFrame
    exog: pd.DataFrame | None
    trend: str
    dof_adjust: bool
    estimator: Estimator
    var: VAR
    estimate: Estimate
    structure: Structure
    names: tuple[str, ...]
    pattern: np.ndarray | None = None
    lag_criterion: str | None = None
    # Labels leave the deviations as they are, so relabelled states share this.
    known: dict[str, Model] = field(default_factory=dict, repr=False)
    # The same for whatever else is slow to find and ignores the labels.
    memo: dict[object, Any] = field(default_factory=dict, repr=False)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.data.columns)

    @property
    def dates(self) -> pd.Index:
        return self.data.index[self.var.lags :]

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.data.index, self.var.lags, self.variables)

    @property
    def lags(self) -> list[int]:
        """The lags in use."""
        mask, n = self.var.mask, len(self.variables)
        every = np.arange(1, self.var.lags + 1)
        return (every if mask is None else every[np.asarray(mask)[self.var.terms :: n]]).tolist()

    @property
    def kept(self) -> np.ndarray:
        """Which residuals count: those of positive weight."""
        weights = self.var.weights
        return np.ones(self.var.nobs, bool) if weights is None else np.asarray(weights) > 0

    @property
    def rank(self) -> int:
        """How many shocks the estimator identified."""
        return self.estimate.impact.shape[1]

    @property
    def identified(self) -> np.ndarray:
        """Which of the named shocks come from the estimator, and not from a completion."""
        return np.abs(self.structure.selection[: self.rank]).sum(axis=0) > 0

    @property
    def partial(self) -> bool:
        """Whether some shocks are neither identified nor completed."""
        return len(self.names) < len(self.variables)

    @property
    def parts(self) -> tuple[str, ...]:
        """The columns of a decomposition."""
        return (*self.names, REMAINDER) if self.partial else self.names

    @cached_property
    def model(self) -> Model:
        frame, residuals = self.estimate.frame, np.asarray(self.var.residuals)
        impact = np.hstack([self.estimate.impact, frame[:, self.rank :]])
        weights = np.ones(len(residuals)) if self.var.weights is None else self.var.weights
        covariance = residuals.T * weights @ residuals / weights.sum()
        return Model(self.var.slopes, impact, covariance, self.estimate.shape)  # type: ignore[arg-type]

    @cached_property
    def impact(self) -> np.ndarray:
        if self.structure.completion is None:
            return np.asarray(
                self.estimate.impact @ self.structure.selection * self.structure.scale
            )
        return self.value(Structure.impact)

    @cached_property
    def shocks(self) -> np.ndarray:
        columns = np.hstack([self.impact, self.model.impact[:, len(self.names) :]])
        return np.linalg.solve(columns, self.var.residuals.T).T[:, : len(self.names)]

    @cached_property
    def sizes(self) -> np.ndarray:
        """The shocks' standard deviations in the sample, by the divisor of the covariance."""
        squares = np.average(self.shocks**2, axis=0, weights=self.var.weights)
        return np.sqrt(squares) * self.structure.scale

    @property
    def standardised(self) -> bool:
        """Whether those are one to within 1%, which a method with a free B does not ensure."""
        return bool(np.abs(self.sizes - 1).max() < 0.01)

    @property
    def unit_shocks(self) -> str:
        """What the columns of `impact` are the effects of, in words that are true."""
        return "shocks of one standard deviation" if self.standardised else "unit shocks"

    @cached_property
    def details(self) -> dict[str, np.ndarray]:
        """What the estimator says of each shock; NaN for the completed ones."""
        missing = len(self.names) - self.rank
        pad = lambda x: np.concatenate([x, np.full((*x.shape[:-1], missing), np.nan)], axis=-1)
        padded: Any = {name: pad(value) for name, value in self.estimate.details.items()}
        return self.estimator.follow(padded, self.structure.selection)  # type: ignore[return-value]

    @cached_property
    def padded(self) -> tuple[Estimator, VAR, Estimate]:
        """The estimator, the VAR and the estimate at the size that compiled code takes."""
        estimator, var = to_shared_size(self.estimator, self.var)
        return estimator, var, self.estimate.resized(var.nobs, var.weights)

    @cached_property
    def largest_root(self) -> float:
        return largest_root(np.asarray(self.var.slopes))

    def table(self, matrix: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(np.array(matrix), list(self.variables), list(self.names))

    def dated(self, series: np.ndarray, columns: tuple[str, ...]) -> pd.DataFrame:
        return pd.DataFrame(np.array(series), self.dates.copy(), list(columns))

    def value(self, quantity: Quantity, *options: Any) -> np.ndarray:
        return at_estimate(quantity, self.structure, self.model, *options)

    def deviations(self, kind: str) -> Model:
        """Rows of changes to `model` whose outer products sum to its covariance."""
        require_choice("covariance", kind, KINDS)
        if kind not in self.known:
            with waiting("Standard errors"):
                rows = run(deviations, *self.padded, kind, brief=small(self.padded[1]))
            self.known[kind] = rows._replace(slopes=rows.slopes[:, : self.var.lags])
        return self.known[kind]

    def deviations_of(self, quantity: Quantity, kind: str, *options: Any) -> Any:
        rows = self.deviations(kind)
        if undetermined := self.undetermined(kind):
            give(singular(undetermined))
        if quantity is Structure.impact and self.structure.completion is None:
            return rows.impact[..., : self.rank] @ self.structure.selection * self.structure.scale
        return run(carried, quantity, self.structure, self.model, rows, *options)

    def errors(self, quantity: Quantity, kind: str, *options: Any) -> np.ndarray:
        return np.linalg.norm(self.deviations_of(quantity, kind, *options), axis=0)

    def undetermined(self, kind: str) -> list[str]:
        """The shocks whose angle to another has an error beyond its whole range, ±π/4."""
        turn = np.linalg.inv(self.model.impact) @ self.deviations(kind).impact
        errors = np.linalg.norm(turn - turn.transpose(0, 2, 1), axis=0) / 2
        loose = ~(errors[: self.rank] < np.pi / 4).all(axis=1)
        concerned = loose @ np.abs(self.structure.selection[: self.rank]) > 0
        return [name for name, flag in zip(self.names, concerned, strict=True) if flag]


def largest_root(slopes: np.ndarray) -> float:
    lags, n, _ = slopes.shape
    if lags == 0:
        return 0.0
    companion = np.vstack([np.hstack(list(slopes)), np.eye((lags - 1) * n, lags * n)])
    return float(np.abs(np.linalg.eigvals(companion)).max())


def singular(shocks: list[str]) -> Caution:
    message = (
        f"The Hessian is singular or nearly so for {', '.join(shocks)}: the data do not separate "
        "these shocks from others, and their standard errors mean little."
    )
    return Caution("singular", message, IdentificationWarning)
