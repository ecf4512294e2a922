"""Maximum likelihood with estimated densities (Lanne, Meitz and Saikkonen 2017)."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, PyTree

from jsvar.core.alignment import assign
from jsvar.core.arrays import (
    Scalar,
    Series,
    Shocks,
    Square,
    cast,
    frozen,
    product,
    require_choice,
    require_count,
    varying,
)
from jsvar.core.cumulants import Powers
from jsvar.core.densities import (
    MAX_DF,
    MIN_DF,
    Densities,
    StudentT,
    as_smooth_densities,
    log_probs,
    per_shock,
)
from jsvar.core.equations import Parameters, Sample, Stage, finite_where_unused, weigh
from jsvar.core.linalg import inverse, solve, solve_triangular
from jsvar.core.optimise.solve import (
    Point,
    Problem,
    Solution,
    Solver,
    as_solver,
    default_solver,
    implicit,
    search,
)
from jsvar.core.restrictions import Mask, as_mask, check_zeros
from jsvar.core.rotations import pairs, spread_rotations
from jsvar.core.var import VAR, whiten
from jsvar.core.weights import Weights, weighted_mean
from jsvar.estimators.base import Estimator, guarded
from jsvar.estimators.contract.columns import Zeros
from jsvar.estimators.contract.equations import Factor
from jsvar.estimators.contract.estimate import Details, Estimate
from jsvar.estimators.contract.search import first_guess
from jsvar.estimators.contract.tracing import built_in, compiled, open_problem
from jsvar.estimators.methods.likelihood import (
    Families,
    Likelihood,
    Shape,
    inside,
    mean_likelihood,
)
from jsvar.estimators.methods.unmixing import unmixing

_DEFAULT = StudentT(5.0)


class ML(Estimator):
    """Estimate a free impact matrix together with the shape of each shock's density.

    `densities` gives the families, and their parameters are only starting values. With `stage`
    "two-step" the VAR stays at least squares; "three-step" estimates it again given the rest;
    "joint" estimates everything together. `zeros` marks the impacts that are zero.
    """

    densities: Densities = eqx.field(default=_DEFAULT, converter=as_smooth_densities)
    stage: str = eqx.field(default="two-step", static=True)
    zeros: Mask | None = eqx.field(default=None, static=True, converter=as_mask)
    starts: int | None = eqx.field(default=None, kw_only=True, static=True)
    solver: Solver | None = eqx.field(default=None, kw_only=True, static=True, converter=as_solver)

    odd_details = ("skew", "mean")

    def __check_init__(self) -> None:
        require_choice("stage", self.stage, ("two-step", "three-step", "joint"))
        if self.starts is not None:
            require_count("starts", self.starts)
        if self.zeros is not None:
            check_zeros(self.zeros, len(self.zeros))

    def criterion(self, shocks: Shocks, weights: Weights = None) -> Scalar:
        """The mean log density at the given shapes. The likelihood also has −log |det B|."""
        return weighted_mean(log_probs(self.densities, jnp.asarray(shocks)), weights).sum()

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        sample = Sample(residuals, residuals[:, :0], self.zeros is not None, weights)
        climb = self._unrestricted if self.zeros is None else self._restricted
        point, found = climb(sample, start)
        root = sample.scale if self.zeros is None else whiten(residuals, weights)[1]
        return self._conclude(root, sample, point, found.value, found.converged)

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        estimate = super().identify(var, start)[1]
        if not self.reestimates or len(var.coefficients) == 0:
            return var, estimate
        ml, stamp = cast(self, var.residuals.dtype), self.stamp(var.residuals, var.weights)
        return compiled(stamp, _reestimate, ml, var, estimate)

    @property
    def reestimates(self) -> bool:
        return self.stage != "two-step"

    def zero_pattern(self, n: int) -> Zeros:
        return super().zero_pattern(n) if self.zeros is None else check_zeros(self.zeros, n)

    def with_zeros(self, zeros: Zeros) -> "ML":
        return dataclasses.replace(self, zeros=as_mask(zeros))

    def families(self, n: int) -> Families:
        return Families(per_shock(self.densities, n))

    def shape_values(self, shape: Shape) -> Details:
        """A parameter that a shock's family lacks is NaN for that shock."""
        fitted = self.families(len(shape)).each(shape)
        names = dict.fromkeys(name for density in fitted for name in density.shape_names)
        column = lambda name: [
            getattr(d, name) if name in d.shape_names else jnp.nan for d in fitted
        ]
        return {name: jnp.array(column(name), shape.dtype) for name in names}

    def loglik(self, estimate: Estimate) -> Scalar:
        return estimate.count * estimate.objective

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        df = details.get("df", np.full(len(names), np.nan))

        def reason(i: int) -> str:
            if df[i] < MIN_DF * 1.01:
                return f"df stop at the lower bound {MIN_DF}: its scale is unreliable"
            if df[i] > MAX_DF * 0.99:
                return f"df stop at the upper bound {MAX_DF:g}: its tails are not heavy"
            return "density stops at a bound of its shape: the family may not suit it"

        stopped = np.flatnonzero(details["at_bound"]).tolist()
        return [f"Shock {names[i]}'s {reason(i)}." for i in stopped]

    def remarks(self) -> list[str]:
        return ["ML leaves B free, so B B' need not equal the residual covariance."]

    def free_parameters(self, point: Parameters, shift: bool) -> np.ndarray:
        n = len(point.impact)
        return point.mask(shift, ~self.zero_pattern(n), self.families(n).used())

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        families = self.families(len(point.impact))
        gradient = lambda part, at: jax.grad(mean_likelihood, 2)(families, part, at).flat()

        unweighted = eqx.tree_at(lambda s: s.weights, sample, None, is_leaf=lambda x: x is None)

        def observed(residual: Array, regressor: Array) -> Array:
            rows = (residual[None], regressor[None])
            return gradient(eqx.tree_at(lambda s: (s.residuals, s.basis), unweighted, rows), point)

        scores = weigh(jax.vmap(observed)(sample.residuals, sample.basis), sample.weights)
        return [
            Stage(free, lambda at, free=free: gradient(sample, at)[free], scores[:, free])  # type: ignore[misc]
            for free in self._steps(point)
        ]

    def model_factor(self, sample: Sample, point: Parameters) -> Factor:
        """The inverse Hessian, block by block as the steps were taken."""
        families, flat = self.families(len(point.impact)), point.flat()

        def factor(free: np.ndarray) -> Array:
            value = lambda x: mean_likelihood(
                families, sample, point.unflatten(flat.at[free].set(x))
            )
            curvature, axes = jnp.linalg.eigh(-sample.count * jax.hessian(value)(flat[free]))
            rows = (axes / jnp.sqrt(jnp.maximum(curvature, 1e-12 * curvature.max()))).T
            return jnp.zeros((len(rows), len(flat)), flat.dtype).at[:, free].set(rows)

        return jnp.concatenate([factor(free) for free in self._steps(point)])

    def _formulas(self, residuals: Series, weights: Weights) -> PyTree:
        if not built_in(self.solve):
            return super()._formulas(residuals, weights)
        families = self.families(residuals.shape[1])
        return families.log_probs(families.initial(), residuals.T)

    def _steps(self, point: Parameters) -> list[np.ndarray]:
        """The parameters that each step after least squares estimates."""
        first = self.free_parameters(point, shift=self.stage == "joint")
        again = self.stage == "three-step" and point.shift.size > 0
        return [first, point.mask(shift=True)] if again else [first]

    def _unrestricted(self, sample: Sample, start: Estimate | None) -> tuple[Parameters, Solution]:
        families = self.families(len(sample.scale))
        problem = unmixing(families, Powers(sample.residuals, sample.weights))
        if start is None:
            begin = (first_guess(sample.residuals, sample.weights).T, families.initial())
            rounds = self._rounds(families, sample.scale.dtype)

            def propose(index: Array, best: tuple) -> tuple:
                fresh, turn, redrawn, shape = (column[index] for column in rounds)
                rows = turn.T @ jnp.where(fresh, begin[0], best[0])
                return rows, jnp.where(redrawn, shape, jnp.where(fresh, begin[1], best[1]))

            found = self._climb(problem, begin, propose, len(rounds.fresh))
        else:
            shape = inside(jnp.sin(start.shape))
            rows = solve(start.frame, sample.scale)
            found = self._climb(problem, (rows / families.core_scales(shape)[:, None], shape))
        rows, shape = found.point
        impact = inverse(rows) / families.core_scales(shape)
        return Parameters(impact[:0], impact, shape), found

    def _restricted(self, sample: Sample, start: Estimate | None) -> tuple[Parameters, Solution]:
        n, dtype = len(sample.scale), sample.scale.dtype
        families, allowed = self.families(n), ~self.zero_pattern(n)
        origin = Parameters(*(jnp.zeros(s, dtype) for s in ((0, n), (n, n), families.used().shape)))
        problem = Likelihood(
            families, sample, origin, jnp.asarray(self.free_parameters(origin, False))
        )
        at = lambda impact, shape: Parameters(origin.shift, impact * allowed, shape).flat()
        if start is None:
            whitened, root = whiten(sample.residuals, sample.weights)
            begin, rounds = (
                root @ first_guess(whitened, sample.weights),
                self._rounds(families, dtype),
            )

            def propose(index: Array, best: Array) -> Array:
                fresh, turn, redrawn, shape = (column[index] for column in rounds)
                kept = origin.unflatten(best)
                impact = jnp.where(fresh, begin, kept.impact) @ turn
                # Each column goes where the zeros remove the least of it.
                order = assign(allowed.T.astype(dtype) @ impact**2)
                shape = jnp.where(redrawn, shape, jnp.where(fresh, families.initial(), kept.shape))
                return at(jnp.where(fresh, impact[:, order], impact), shape)

            found = self._climb(problem, at(begin, families.initial()), propose, len(rounds.fresh))
        else:
            begin = at(sample.standardise(start.frame), inside(jnp.sin(start.shape)))
            found = self._climb(problem, begin)
        return problem.parameters(found.point), found

    def _climb(
        self,
        problem: Problem,
        begin: Point,
        propose: Callable[[Array, Point], Point] | None = None,
        rounds: int = 0,
    ) -> Solution:
        problem = open_problem(problem, begin)
        solver, fixed = self.solver or default_solver(problem, propose is None), frozen(problem)
        if propose is None:
            found = solver.maximise(fixed, frozen(begin))
        else:
            found = search(fixed, solver, frozen(begin), lambda *a: frozen(propose(*a)), rounds)
        return implicit(problem, found)

    def _rounds(self, families: Families, dtype: DTypeLike) -> "_Rounds":
        """Fresh rotations; then, where shapes have several optima, changes to the best point."""
        used = families.used()
        (n, size), generator = used.shape, np.random.RandomState(0)
        simple = size <= 1 and families.alike() and self.zeros is None
        starts = self.starts or (3, 5, 10, 16)[min(n - 2, 3)] * (1 if simple else 3)
        turns, redrawn = list(spread_rotations(n, starts)), [used & (size > 1)] * starts
        redrawn[0] = used & False
        if not families.alike() and starts > 1:
            for i, j in zip(*pairs(n), strict=True):
                order = np.arange(n)
                order[[i, j]] = j, i
                turns.append(np.eye(n)[order])
                redrawn.append(used & (order != np.arange(n))[:, None])
        if size > 1 and starts > 1:
            turns += [np.eye(n)] * (4 * n)
            redrawn += [used & (np.arange(n) == i % n)[:, None] for i in range(4 * n)]
        shapes = np.arcsin(generator.uniform(-0.8, 0.8, (len(turns), n, size)))
        return _Rounds(
            jnp.arange(len(turns)) < starts,
            jnp.asarray(np.stack(turns), dtype),
            jnp.asarray(np.stack(redrawn)),
            jnp.asarray(shapes, dtype),
        )

    def _conclude(
        self, root: Square, sample: Sample, point: Parameters, value: Scalar, converged: Array
    ) -> Estimate:
        families = self.families(len(root))
        objective = value - jnp.log(jnp.diag(sample.scale)).sum()
        rotation = solve_triangular(root, product(sample.scale, point.impact))
        at_bound = (families.used() & (jnp.abs(jnp.cos(point.shape)) < 1e-2)).any(axis=1)
        details = {"at_bound": at_bound.astype(root.dtype)}
        if not families.alike():
            details["density"] = jnp.arange(len(root), dtype=root.dtype)
        shocks = sample.shocks(point)
        return self.conclude(
            root, rotation, shocks, objective, converged, details=details, shape=point.shape
        )


class _Rounds(NamedTuple):
    fresh: Array
    turn: Array
    redrawn: Array
    shape: Array


def _reestimate(ml: ML, var: VAR, estimate: Estimate) -> tuple[VAR, Estimate]:
    """The third step, and from there the joint one, so that each is at least as likely."""
    ml, var = guarded(var.residuals, var.weights, (ml, var))[2]
    sample = Sample.of(var, keep_zeros=ml.zeros is not None)
    anchor = sample.parameters(estimate.frame, estimate.shape)
    masks = [anchor.mask(shift=True)]
    if ml.stage == "joint":
        masks.append(ml.free_parameters(anchor, shift=True))
    problem = Likelihood(ml.families(len(anchor.impact)), sample, anchor, jnp.asarray(masks[-1]))
    solver, fixed = ml.solver or default_solver(problem), frozen(problem)
    origin = varying(jnp.zeros_like(anchor.flat()), problem)

    def step(point: Array, movable: Array) -> tuple[Array, Solution]:
        found = solver.maximise(eqx.tree_at(lambda p: p.movable, fixed, movable), point)
        return found.point, found

    path = jax.lax.scan(step, origin, jnp.array(masks))[1]
    found = implicit(open_problem(problem, origin), jax.tree.map(lambda leaf: leaf[-1], path))
    point = problem.parameters(found.point)
    var = var.with_coefficients(var.coefficients + sample.coefficient_change(point.shift))
    root = whiten(finite_where_unused(var.residuals, var.weights), var.weights)[1]
    better = ml._conclude(root, sample, point, found.value, estimate.converged & found.converged)
    return var, dataclasses.replace(better, weights=estimate.weights)
