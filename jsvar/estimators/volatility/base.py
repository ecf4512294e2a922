"""What the methods of changing variances share: the search, the estimate and its equations."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jsvar.core.arrays import (
    Scalar,
    Series,
    cast,
    frozen,
    full_precision,
    namespace,
    product,
    require_count,
)
from jsvar.core.densities import Densities, Gaussian, as_smooth_densities, per_shock
from jsvar.core.equations import Parameters, Sample, Stage, weigh
from jsvar.core.linalg import cholesky, inverse, log_determinant, solve
from jsvar.core.optimise.solve import Newton, Solution, Solver, as_solver, implicit
from jsvar.core.restrictions import Mask, as_mask, check_zeros
from jsvar.core.rotations import pairs
from jsvar.core.var import VAR, covariance, whiten
from jsvar.core.weights import Weights, shares
from jsvar.estimators.base import Estimator, guarded
from jsvar.estimators.contract.columns import Zeros
from jsvar.estimators.contract.equations import Factor
from jsvar.estimators.contract.estimate import Details, Estimate, Shape
from jsvar.estimators.contract.search import first_guess
from jsvar.estimators.contract.tracing import compiled, open_problem
from jsvar.estimators.methods.likelihood import Families
from jsvar.estimators.volatility.likelihood import (
    Coordinates,
    Likelihood,
    Model,
    Paths,
    Shares,
    Variances,
    mixed,
)
from jsvar.estimators.volatility.search import climb_from, climb_widely
from jsvar.estimators.volatility.separation import Separation, gaussian_pvalues, weakest

# Bands need more than a bare rejection at 5%: near it they are still too narrow.
DOUBTFUL = 0.01


def _optional_densities(densities: object) -> Densities | None:
    gaussian = densities is None or isinstance(densities, Gaussian)
    return None if gaussian else as_smooth_densities(densities)


class VolatilityEstimator(Estimator):
    """Maximum likelihood for `Cov(u_t) = B diag(v_t) B′`. A subclass says what `v_t` is.

    The standardised shocks are Gaussian, unless `densities` gives families, whose parameters are
    then estimated too. `zeros` marks the impacts that are zero.
    """

    densities: Densities | None = eqx.field(
        default=None, kw_only=True, converter=_optional_densities
    )
    zeros: Mask | None = eqx.field(default=None, kw_only=True, static=True, converter=as_mask)
    starts: int | None = eqx.field(default=None, kw_only=True, static=True)
    solver: Solver | None = eqx.field(default=None, kw_only=True, static=True, converter=as_solver)

    statistical = False
    odd_details = ("skew", "mean")
    # Default starts for 2, 3, 4, and 5 or more variables.
    default_starts: ClassVar[tuple[int, ...]] = (3, 6, 10, 16)

    def __check_init__(self) -> None:
        if self.starts is not None:
            require_count("starts", self.starts)
        if self.zeros is not None:
            check_zeros(self.zeros, len(self.zeros))

    @abc.abstractmethod
    def variance_model(self, sample: Sample) -> Variances: ...

    @abc.abstractmethod
    def variance_values(self, shape: Shape) -> Details:
        """The variance parameters by name. `shape` ends with the model's constants."""

    @abc.abstractmethod
    def density_columns(self) -> slice:
        """Where in `shape` the densities' coordinates are."""

    def level(self, variances: Paths, shares: Shares) -> Float[Array, "shock 1"]:
        """The variance at which a shock counts as one of unit size."""
        return jnp.ones_like(variances[:, :1])

    def bound_flags(self, coordinates: Coordinates) -> Details:
        """Details that say which variance parameters stop at a bound."""
        return {}

    def check_regressors(self, nobs: int, needed: int, weights: np.ndarray) -> None:
        """Refuse a known sample in which some stretch has too few periods for an equation."""

    def solve(self, residuals: Series, start: Estimate | None, weights: Weights = None) -> Estimate:
        sample = Sample(residuals, residuals[:, :0], self.zeros is not None, weights)
        return self._estimate(sample, start, residuals)[1]

    def identify(self, var: VAR, start: Estimate | None = None) -> tuple[VAR, Estimate]:
        if not self.reestimates or len(var.coefficients) == 0:
            return super().identify(var, start)
        self.checked(var.residuals, var.weights)
        self._check_var(var)
        stamp = self.stamp(var.residuals, var.weights)
        return compiled(stamp, _jointly, cast(self, var.residuals.dtype), var, start)

    def padded(self, var: VAR, rows: int) -> Self:
        longer = super().padded(var, rows)
        self._check_var(var)
        return longer

    def check_sample(self, nobs: int, n: int, weights: Weights) -> None:
        super().check_sample(nobs, n, weights)
        if namespace(self, weights) is np:
            self.check_regressors(nobs, n, _known(weights, nobs))

    def zero_pattern(self, n: int) -> Zeros:
        return super().zero_pattern(n) if self.zeros is None else check_zeros(self.zeros, n)

    def with_zeros(self, zeros: Zeros) -> Self:
        return dataclasses.replace(self, zeros=as_mask(zeros))

    def families(self, n: int) -> Families | None:
        return None if self.densities is None else Families(per_shock(self.densities, n))

    def shape_values(self, shape: Shape) -> Details:
        """A parameter that a shock's family lacks is NaN for that shock."""
        values, families = self.variance_values(shape), self.families(len(shape))
        fitted = () if families is None else families.each(shape[:, self.density_columns()])
        for name in dict.fromkeys(name for density in fitted for name in density.shape_names):
            column = [getattr(d, name) if name in d.shape_names else jnp.nan for d in fitted]
            values[name] = jnp.array(column, shape.dtype)
        return values

    def loglik(self, estimate: Estimate) -> Scalar:
        return estimate.count * estimate.objective

    def cautions(self, details: Mapping[str, np.ndarray], names: Sequence[str]) -> list[str]:
        # Light tails are no fault here, as the variances identify the shocks.
        thin = details.get("df", np.zeros(len(names))) > 100
        stopped = (details.get("at_bound", np.zeros(len(names))) > 0) & ~thin
        found = [
            f"Shock {names[i]}'s density stops at a bound of its shape: its scale is unreliable."
            for i in np.flatnonzero(stopped).tolist()
        ]
        pvalues = details["unidentified_p"]
        if weak := np.flatnonzero(~(pvalues <= DOUBTFUL)).tolist():
            listed = ", ".join(f"{names[i]} (p = {pvalues[i]:.2g})" for i in weak)
            what = "variances" if self.densities is None else "variances and densities"
            doubt = (
                f"Identification is doubtful: the {what} do not clearly tell apart {listed}. "
                "Their bands can be too narrow; volatility_test tests each pair."
            )
            found.insert(0, doubt)
        return found

    def separation(self, var: VAR, estimate: Estimate) -> Separation:
        """Whether the variances tell apart each pair of the estimate's shocks, in their order."""
        sample = Sample.of(var)
        plain = sample.residuals - sample.basis @ (
            (sample.basis.T * _shares(sample)) @ sample.residuals
        )
        shocks = solve(sample.standardise(estimate.impact), plain.T)
        variances = estimate.details["variances"].T
        return self.variance_model(sample).separation(shocks, variances, _shares(sample))

    def stages(self, sample: Sample, point: Parameters) -> list[Stage]:
        model = self._model(sample)
        free = self._free(model, point, self.reestimates)
        moved = lambda change: point.unflatten(point.flat().at[np.flatnonzero(free)].add(change))
        origin = jnp.zeros(free.sum(), point.impact.dtype)
        scores = jax.jacfwd(lambda change: self._terms(model, sample, moved(change)))(origin)
        equations = lambda at: jax.grad(self._mean, 2)(model, sample, at).flat()[free]
        return [Stage(free, equations, weigh(scores, sample.weights))]

    def model_factor(self, sample: Sample, point: Parameters) -> Factor:
        """The inverse Hessian. Gaussian scores of the VAR are uncorrelated with the others."""
        model, flat = self._model(sample), point.flat()
        free = self._free(model, point, self.reestimates)
        value = lambda x: self._mean(model, sample, point.unflatten(flat.at[free].set(x)))
        information = -sample.count * jax.hessian(value)(flat[free])
        if model.families is None:
            shift = point.mask(shift=True)[free]
            information = jnp.where(shift == shift[:, None], information, 0)
        # A flat direction gets a large error, and leaves the others theirs.
        ridge = jnp.finfo(flat.dtype).eps ** 0.75 * jnp.abs(information).max()
        rows = inverse(cholesky(information + ridge * np.eye(len(information), dtype=flat.dtype)))
        return jnp.zeros((len(rows), len(flat)), flat.dtype).at[:, free].set(rows)

    def _check_var(self, var: VAR) -> None:
        if self.reestimates and namespace(self, var.weights, var.mask) is np:
            used = len(var.coefficients) if var.mask is None else np.count_nonzero(var.mask)
            needed = int(used) + var.residuals.shape[1]
            self.check_regressors(var.nobs, needed, _known(var.weights, var.nobs))

    def _model(self, sample: Sample) -> Model:
        return Model(self.variance_model(sample), self.families(len(sample.scale)))

    def _free(self, model: Model, point: Parameters, shift: bool) -> np.ndarray:
        n, size = point.shape.shape
        shape = np.pad(model.free(n), ((0, 0), (0, size - model.free(n).shape[1])))
        return point.mask(shift, ~self.zero_pattern(n), shape)

    def _terms(self, model: Model, sample: Sample, at: Parameters) -> Float[Array, " time"]:
        """Each period's log density, in the sample's coordinates."""
        share, shocks = _shares(sample), sample.shocks(at).T
        coordinates = model.tied(at.shape[:, : model.free(len(shocks)).shape[1]])
        level = self.level(model.path(shocks, coordinates, share), share)
        terms = model.terms(shocks * jnp.sqrt(level), coordinates, share) + jnp.log(level) / 2
        return terms.sum(axis=0) - log_determinant(at.impact)

    def _mean(self, model: Model, sample: Sample, at: Parameters) -> Scalar:
        value = self._terms(model, sample, at) @ _shares(sample)
        if sample.mask is None:
            return value
        # A masked coefficient changes nothing. A penalty holds it at zero, and the Hessian regular.
        return value - (at.shift**2 * ~sample.mask[:, None]).sum() / 2

    @full_precision
    def _estimate(
        self, sample: Sample, start: Estimate | None, residuals: Series
    ) -> tuple[Float[Array, "regressor variable"], Estimate]:
        """The change of the VAR's coefficients, and the estimate."""
        model, share, n = self._model(sample), _shares(sample), len(sample.scale)
        unused = jnp.zeros(sample.basis.shape[1], bool) if sample.mask is None else ~sample.mask
        problem = Likelihood(model, sample.residuals.T, sample.basis.T, unused, share, self.zeros)
        found = self._climb(*frozen((problem, sample, start)))
        found = implicit(open_problem(problem, found.point), found)

        shift, coordinates = problem.shift(found.point), found.point.coordinates
        impact = product(sample.scale, problem.impact(found.point))
        residuals = residuals - sample.basis @ product(shift, sample.scale.T)
        shocks = mixed(inverse(impact), residuals.T)
        variances = model.path(shocks, coordinates, share)
        level = self.level(variances, share)
        details = {"variances": (variances / level).T} | self.bound_flags(coordinates)
        plain = mixed(inverse(problem.impact(found.point)), problem.residuals)
        details["unidentified_p"] = _unidentified(
            *frozen((model, plain, shocks, coordinates, share))
        )
        if model.families is not None:
            stopped = jnp.abs(jnp.cos(coordinates[:, model.split :])) < 1e-2
            details["at_bound"] = (stopped & model.families.used()).any(axis=1).astype(share.dtype)
            if not model.families.alike():
                details["density"] = jnp.arange(n, dtype=share.dtype)
        constants = jnp.tile(model.variances.constants().astype(share.dtype), (n, 1))
        root = cholesky(covariance(residuals, sample.weights))
        estimate = self.conclude(
            root,
            solve(root, impact * jnp.sqrt(level).T),
            (shocks * jax.lax.rsqrt(level)).T,
            found.value - jnp.log(jnp.diag(sample.scale)).sum(),
            found.converged,
            details=details,
            shape=jnp.hstack([coordinates, constants]),
        )
        return sample.coefficient_change(shift), estimate

    def _climb(self, problem: Likelihood, sample: Sample, start: Estimate | None) -> Solution:
        model, n = problem.model, len(sample.scale)
        if start is None:
            whitened, root = whiten(sample.residuals, sample.weights)
            begin = root @ first_guess(whitened, sample.weights)
            default = self.default_starts[min(n - 2, len(self.default_starts) - 1)]
            return climb_widely(problem, self.solver or Newton(), begin, self.starts, default)
        coordinates = start.shape[:, : model.free(n).shape[1]]
        level = self.level(
            model.path(problem.residuals, coordinates, problem.shares), problem.shares
        )
        impact = sample.standardise(start.frame) * jax.lax.rsqrt(level).T
        return climb_from(problem, self.solver or Newton(1e-4), impact, coordinates)


def _shares(sample: Sample) -> Shares:
    return shares(sample.weights, len(sample.residuals), sample.residuals.dtype)


def _known(weights: Weights, nobs: int) -> np.ndarray:
    return np.ones(nobs) if weights is None else np.asarray(weights)


def _unidentified(
    model: Model, plain: Paths, shocks: Paths, coordinates: Coordinates, share: Shares
) -> Float[Array, " shock"]:
    """For each shock, the p-value of the null that nothing tells it from some other one.

    `plain` are the shocks of least squares, since weighting would exaggerate what it weights by.
    """
    variances = model.path(shocks, coordinates, share)
    pvalues = model.variances.separation(plain, variances, share).pvalue
    if model.families is not None:
        logs = model.terms(shocks, coordinates, share) + jnp.log(variances) / 2
        normal = gaussian_pvalues(shocks * jax.lax.rsqrt(variances), logs, share)
        tails = normal[np.stack(pairs(len(shocks)))].min(axis=0)
        # Any of three will do: the variances, or either shock's shape.
        pvalues = jnp.minimum(3 * jnp.minimum(pvalues, tails), 1)
    return weakest(pvalues, len(shocks))


def _jointly(
    estimator: VolatilityEstimator, var: VAR, start: Estimate | None
) -> tuple[VAR, Estimate]:
    residuals, _, (estimator, var) = guarded(var.residuals, var.weights, (estimator, var))
    sample = Sample.of(var, keep_zeros=estimator.zeros is not None)
    change, estimate = estimator._estimate(sample, start, residuals)
    var = var.with_coefficients(var.coefficients + change)
    return var, dataclasses.replace(estimate, weights=var.weights)
