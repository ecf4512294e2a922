"""ML without restrictions, in the rows of B⁻¹. Bootstraps spend their time here."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jsvar.core.arrays import Scalar, Square, elementwise_derivatives, product
from jsvar.core.cumulants import Paths, Powers
from jsvar.core.densities import MAX_DF, MIN_DF, StudentT
from jsvar.core.densities.logarithms import vector_log
from jsvar.core.optimise.manifold import Derivatives
from jsvar.core.optimise.solve import Expansion, Problem, Step
from jsvar.estimators.methods.likelihood import Families, Shape, log_volume


class Unmixing(Problem):
    """The likelihood in the rows of B⁻¹ and the shapes, whose Hessian is nearly block diagonal."""

    families: Families
    data: Powers

    def free(self) -> Bool[Array, " parameter"]:
        used = self.families.used()
        return jnp.asarray(np.hstack([np.ones((len(used),) * 2, bool), used]).ravel())

    def move(self, point: tuple[Square, Shape], step: Step) -> tuple[Square, Shape]:
        rows, shape = point
        change = step.reshape(len(rows), -1)
        return rows + product(change[:, : len(rows)], rows), shape + change[:, len(rows) :]

    def value(self, point: tuple[Square, Shape]) -> Scalar:
        rows, shape = point
        return self.data.mean(self._terms(self.data.mixed(rows.T), shape)).sum() + log_volume(rows)

    def expand(self, point: tuple[Square, Shape]) -> Expansion:
        (rows, shape), (n, size) = point, point[1].shape
        terms, first, blocks = self.derivatives(rows, shape)
        # The determinant adds the identity to the slopes, and alone ties one row to another.
        first = first + np.eye(n, n + size, dtype=rows.dtype)
        i, j, k, m = np.indices((n, n + size) * 2, sparse=True)
        hessian = (i == k) * blocks[:, :, None, :] - ((i == m) & (j == k))
        return (
            terms.sum() + log_volume(rows),
            first.ravel(),
            hessian.reshape(first.size, first.size),
        )

    def derivatives(self, rows: Square, shape: Shape) -> Derivatives:
        """Each shock's mean log density, with its derivatives in its own row and shape."""
        size, data, raw = shape.shape[1], self.data, self.data.mixed(rows.T)
        axes, shapes = np.eye(1 + size, dtype=raw.dtype), range(1, 1 + size)

        def terms(change: Array) -> Paths:
            # One change serves every shock and period, because no term involves two.
            return self._terms(raw + change[0], shape + change[1:])

        def along(a: int, b: int) -> tuple[tuple[Paths, Paths], tuple[Paths, Paths]]:
            slope = lambda change: jax.jvp(terms, (change,), (axes[a],))
            return jax.jvp(slope, (jnp.zeros(1 + size, raw.dtype),), (axes[b],))

        table = {(a, b): along(a, b) for a in range(1 + size) for b in range(a, 1 + size)}
        # Coordinate 0 is the shock itself, whose derivatives count times the data.
        (level, score), (_, slope) = table[0, 0]
        crossed = [data.first(table[0, a][1][1], rows.T) for a in shapes]
        bend = lambda a, b: data.mean(table[min(a, b), max(a, b)][1][1])
        by_shape = (data.mean(table[a, a][0][1]) for a in shapes)
        first = jnp.column_stack([data.first(score, rows.T), *by_shape])
        upper = jnp.dstack([data.second(slope, rows.T), *crossed])
        lower = [jnp.column_stack([crossed[a - 1], *(bend(a, b) for b in shapes)]) for a in shapes]
        return data.mean(level), first, jnp.hstack([upper, *(row[:, None] for row in lower)])

    def _terms(self, raw: Paths, shape: Shape) -> Paths:
        scales = self.families.core_scales(shape)[:, None]
        return self.families.log_probs(shape, raw * scales) + jnp.log(scales)


class StudentUnmixing(Unmixing):
    """For t densities, all derivatives follow from the moments of v = 1 / (ν + x²) and of v².

    The log density of a raw shock x is c(ν) − (ν + 1)/2 · log(1 + x²/ν).
    """

    def derivatives(self, rows: Square, shape: Shape) -> Derivatives:
        raw, own = self.data.mixed(rows.T), np.arange(len(rows))

        def constants(shape: Shape) -> Float[Array, "2 shock"]:
            df = self.families.members[0].from_unit(jnp.sin(shape).T).df  # type: ignore[attr-defined]
            return jnp.stack([df, _peak(df)])

        (df, peak), (rate, rise), (curve, bend) = elementwise_derivatives(constants, shape)
        power, v = df + 1, 1 / (df[:, None] + raw * raw)
        # One array for both, so that one product takes their moments.
        both = v * jnp.where(np.arange(2)[:, None, None] == 0, 1, v)
        once, twice = self.data.second(both, rows.T)
        linear, squared = once[own, own], twice[own, own]
        logs = self.data.mean(vector_log(1 + raw * raw * (1 / df)[:, None]))

        by_df = (power / df * jnp.diag(linear) - logs) / 2
        by_df_twice = ((df - 1) / df * jnp.diag(linear) - power * jnp.diag(squared)) / (2 * df)
        crossed = rate[:, None] * (power[:, None] * squared - linear)
        corner = bend + curve * by_df + rate**2 * by_df_twice
        by_rows = power[:, None, None] * (once - 2 * df[:, None, None] * twice)
        lower = jnp.column_stack([crossed, corner])[:, None]
        first = jnp.column_stack([-power[:, None] * linear, rise + rate * by_df])
        return peak - power / 2 * logs, first, jnp.hstack([jnp.dstack([by_rows, crossed]), lower])


def unmixing(families: Families, data: Powers) -> Unmixing:
    student = all(type(member) is StudentT for member in families.members)
    return (StudentUnmixing if student else Unmixing)(families, data)


def _peak(df: Float[Array, " shock"]) -> Float[Array, " shock"]:
    """c(ν) to 1e-13 within ML's bounds. As a polynomial, its derivatives cost next to nothing."""
    polynomial = _peak_polynomial()
    offset, factor = map(float, polynomial.mapparms())
    unit = offset + factor / df
    terms: list = polynomial.coef.tolist()[::-1]
    return functools.reduce(lambda total, term: total * unit + term, terms)


@functools.cache
def _peak_polynomial() -> np.polynomial.Polynomial:
    exact = lambda df: math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * df) / 2
    span = [1 / MAX_DF, 1 / MIN_DF]
    series = np.polynomial.Chebyshev.interpolate(lambda x: np.vectorize(exact)(1 / x), 16, span)
    return series.convert(span, np.polynomial.Polynomial)
