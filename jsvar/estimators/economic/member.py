"""One member of an identified set, as a method, so that it has every output of a fit."""

from collections.abc import Mapping, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jsvar.core.arrays import Option, Square, numeric
from jsvar.estimators.closed_form import ClosedFormEstimator, ReducedForm
from jsvar.estimators.economic.basis import extended


class SetMember(ClosedFormEstimator):
    """The shocks whose impact is `chol(covariance) @ columns`, for fixed orthonormal columns."""

    columns: Option = eqx.field(converter=numeric)

    def identified(self, n: int) -> int:
        return np.shape(self.columns)[1]

    def rotation(self, form: ReducedForm) -> Square:
        return extended(jnp.asarray(self.columns))

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        return [
            "This is one member of an identified set, and the data favour it over no other. Its "
            "errors and bands hold the rotation fixed; report the set's own bounds and bands."
        ]
