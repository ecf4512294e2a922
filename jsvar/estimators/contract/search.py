"""How a criterion is searched: from where, from how many starts, and with which solver."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jsvar.core.arrays import (
    Option,
    Series,
    Square,
    frozen,
    numeric,
    product,
    require,
    require_count,
)
from jsvar.core.linalg import polar, solve_triangular
from jsvar.core.optimise.manifold import Plan, canonical_start, maximise_rotation
from jsvar.core.optimise.solve import Solution, Solver, as_solver
from jsvar.core.weights import Weights
from jsvar.errors import InputError
from jsvar.estimators.contract.criterion import Criterion
from jsvar.estimators.contract.estimate import Estimate
from jsvar.estimators.contract.periods import weighted
from jsvar.estimators.contract.tracing import open_landscape


class Search(Criterion):
    """A method usually sets `default_starts` and nothing else here."""

    start: Option = eqx.field(default=None, kw_only=True, converter=numeric)
    starts: int | None = eqx.field(default=None, kw_only=True, static=True)
    solver: Solver | None = eqx.field(default=None, kw_only=True, static=True, converter=as_solver)

    # Default starts for 2, 3, 4, and 5 or more variables.
    default_starts: ClassVar[tuple[int, ...]] = (4, 12, 24, 40)

    def __check_init__(self) -> None:
        if self.starts is not None:
            require_count("starts", self.starts)
        require(_is_rotation, "start must be an orthogonal matrix", self.start)

    def plan(self, n: int, local: bool, restart: bool = False) -> Plan:
        starts = self.starts or self.default_starts[min(n - 2, len(self.default_starts) - 1)]
        return Plan(
            self.identified(n),
            0 if local else starts,
            self.one_by_one(),
            self.exchangeable(),
            self.solver,
            restart,
        )

    def climb(
        self, whitened: Series, root: Square, start: Estimate | None, weights: Weights = None
    ) -> Solution:
        """The best rotation, after the second step if there is one."""
        n = len(root)
        if start is not None:
            begin = polar(solve_triangular(*frozen((root, start.frame))))
        elif self.start is not None:
            if self.start.shape != (n, n):
                raise InputError(f"start has shape {self.start.shape}, but there are {n} variables")
            begin = polar(self.start)
        else:
            begin = first_guess(whitened, weights)
        plan = self.plan(n, start is not None or self.start is not None, restart=start is not None)
        landscape = open_landscape(weighted(self.landscape, weights)(whitened), begin)
        first = maximise_rotation(landscape, begin, plan)
        shocks = product(whitened, first.point)
        second = weighted(self.second_step, weights)(shocks)
        if second is None:
            return first
        landscape = open_landscape(weighted(second.landscape, weights)(shocks), begin)
        found = maximise_rotation(landscape, jnp.eye(n, dtype=root.dtype), self.plan(n, True))
        converged, steps = first.converged & found.converged, first.steps + found.steps
        return Solution(first.point @ found.point, found.value, converged, steps)


def first_guess(whitened: Series, weights: Weights) -> Square:
    """The canonical start. It reads fourth moments, so rows shrink by their weights' root."""
    scale = 1 if weights is None else frozen(weights / weights.max())[:, None] ** 0.25
    return canonical_start(whitened * scale)


def _is_rotation(matrix: np.ndarray) -> bool:
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    # Loose enough for a matrix copied from a printed table.
    return square and np.allclose(matrix.T @ matrix, np.eye(len(matrix)), atol=0.02)
