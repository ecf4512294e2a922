"""What ties an estimator to the periods of a sample: weights, dated options, resampling."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int

from jsvar.core.arrays import Option, namespace, numeric
from jsvar.core.var import VAR
from jsvar.core.weights import Weights
from jsvar.errors import InputError
from jsvar.estimators.contract.tracing import built_in

Result = TypeVar("Result")

# The methods that receive the weights, and those that must heed weights held elsewhere.
_RECEIVING = (
    *("__call__", "solve", "criterion", "terms", "landscape", "second_step", "shape_of"),
    *("describe", "strength", "scores", "influence", "score_slopes", "angle_moments"),
    "angle_distance",
)
_HEEDING = ("identify", "pointwise", "stages", "model_factor", "loglik")


class Calendar(Protocol):
    """The dates of a sample's residuals, which the named level supplies."""

    def __len__(self) -> int: ...

    def row(self, date: object) -> int:
        """The residual at this date. A date outside the sample is an `InputError`."""

    def column(self, key: int | str) -> int:
        """The position of a variable, for an option that names one."""

    def align(self, table: object) -> Float[np.ndarray, "time ..."]:
        """A dated series or table with one row per residual, and NaN where it has none."""


@dataclasses.dataclass(frozen=True, eq=False)
class ByDate:
    """A dated series or table that waits for a sample."""

    table: object


def _per_period(value: object) -> Option | ByDate:
    if isinstance(value, ByDate):
        return value
    if isinstance(value, str):
        raise InputError(f"give the series itself, such as data[{value!r}], and not its name")
    return ByDate(value) if hasattr(value, "reindex") else numeric(value)


def dated(**options: Any) -> Any:
    """A field for an option with one row per residual, given as an array or by dates."""
    return eqx.field(**{"converter": _per_period, **options}, metadata={"dated": True})


def weighted(method: Callable[..., Result], weights: Weights) -> Callable[..., Result]:
    """The method with these weights. Without any, it need not have the parameter."""
    return method if weights is None else functools.partial(method, weights=weights)


class Periods(eqx.Module):
    """Options declared with `dated()` follow the sample through all of these by themselves."""

    @property
    def takes_weights(self) -> bool:
        """Whether observations may be weighted, and so whether a sample may be padded."""
        return _takes_weights(type(self))

    def own_scheme(self) -> str | None:
        """The bootstrap scheme that keeps what identifies the shocks, if only one does."""
        return None

    def check_scheme(self, scheme: str) -> None:
        """Refuse a bootstrap scheme under which the draws would mean nothing."""

    def check_size(self, nobs: int, n: int) -> None:
        """Refuse a sample that is too short, or too long, for the method."""

    def on_dates(self, calendar: Calendar) -> Self:
        """The estimator for this sample, with one row per residual where it had dates."""
        align = lambda value: calendar.align(value.table) if isinstance(value, ByDate) else value
        changes = {name: align(value) for name, value in self._dated().items()}
        # Built anew, so that the method's own checks see the aligned values.
        return dataclasses.replace(self, **changes) if changes else self

    def on_rows(self, rows: Int[Array, " time"]) -> Self:
        """The estimator for these rows of the sample; only dated options need to change."""
        options = self._dated()
        if not options:
            return self
        moved = [namespace(value, rows).asarray(value)[rows] for value in options.values()]
        return eqx.tree_at(lambda self: [getattr(self, name) for name in options], self, moved)

    def padded(self, var: VAR, rows: int) -> Self:
        """The estimator for this VAR once rows of weight zero bring it to `rows` residuals."""
        self.check_sample(var.nobs, var.residuals.shape[1], var.weights)
        return self.on_rows(np.minimum(np.arange(rows), var.nobs - 1))  # type: ignore[arg-type]

    def check_sample(self, nobs: int, n: int, weights: Weights) -> None:
        """Refuse weights that the method would ignore, and options that fit another sample."""
        if weights is not None and not self.takes_weights:
            raise InputError(
                f"{type(self).__name__} takes no weights, so it cannot weight or exclude "
                "observations. Give its methods the parameter, as in "
                "criterion(self, shocks, weights=None), and use it in every mean"
            )
        for name, value in self._dated().items():
            if isinstance(value, ByDate):
                raise InputError(
                    f"{name} is given by dates, which arrays lack: use jsvar.fit, or give an "
                    "array with one row per residual"
                )
            if np.shape(value)[:1] != (nobs,):
                raise InputError(
                    f"{name} has shape {np.shape(value)}, but there are {nobs} residuals"
                )
        known = weights is not None and namespace(weights) is np
        self.check_size(int(np.count_nonzero(np.asarray(weights))) if known else nobs, n)

    def _dated(self) -> dict[str, Option | ByDate]:
        names = (field.name for field in dataclasses.fields(self) if field.metadata.get("dated"))
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def _takes_weights(kind: type) -> bool:
    own = lambda names: [m for name in names if inspect.isfunction(m := getattr(kind, name, None))]
    receiving = own(_RECEIVING)
    if not all("weights" in inspect.signature(method).parameters for method in receiving):
        return False
    # A user's code is trusted with weights only where some of it shows that it knows of them.
    return all(map(built_in, own(_HEEDING))) or not all(map(built_in, receiving))
