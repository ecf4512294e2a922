"""How often 95% bands cover the true responses, and how wide they are.

    python benchmarks/band_coverage.py schemes    # block lengths, bias correction, kinds of band
    python benchmarks/band_coverage.py search     # local against global draws
    python benchmarks/band_coverage.py defaults   # the whole grid, on other seeds
    python benchmarks/band_coverage.py draws      # few draws against many

With 39 draws, the least and the greatest are the 2.5% and 97.5% quantiles in the sense that
matters for coverage: a further draw falls between them with probability 38/40.
"""

import argparse
import itertools
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from designs import design, markdown

import jsvar
from jsvar.core.alignment import match
from jsvar.estimators import METHODS
from jsvar.inference.covariance import deviations, standard_errors
from jsvar.inference.model import model_of
from jsvar.inference.resampling import coefficient_bias, resampler
from jsvar.inference.schemes import default_block_length
from jsvar.simulation import Design

HORIZONS = np.array([0, 4, 12])
CASES = ("t(5)", "t(15)", "skewed", "common volatility")
BIAS_DRAWS = 40


class Cell(NamedTuple):
    method: str
    n: int
    nobs: int
    case: str
    length: int
    corrected: bool = True
    search: str = "local"
    draws: int = 39
    sandwich: bool = False


class Replication(eqx.Module):
    """One sample: whether each kind of band covers each response, and its width."""

    design: Design
    length: np.ndarray
    cell: Cell = eqx.field(static=True)

    def __call__(self, key):
        cell, keys = self.cell, jax.random.split(key, 3)
        sample, estimator = self.design(keys[0]), METHODS[cell.method]()
        var, estimate = estimator.identify(jsvar.fit_var(sample.series, self.design.lags))
        responses = lambda model: jsvar.impulse_responses(model.slopes, model.impact, 12)[HORIZONS]
        model = model_of(var, estimate)
        # The truth takes the labels that the estimate has.
        labels = match(sample.impact, estimate.impact, jnp.linalg.cholesky(var.covariance))
        truth, values = responses(sample) @ labels, responses(model)

        options = {"search": cell.search, "block_length": jnp.asarray(self.length)}
        redraw = resampler(estimator, var, estimate, **options)
        if cell.corrected:
            bias = coefficient_bias(redraw.refit, keys[1], BIAS_DRAWS)
            redraw = resampler(estimator, var, estimate, bias=bias, **options)
        draws = jax.lax.map(redraw, jax.random.split(keys[2], cell.draws))
        ranked, cut = jnp.sort(jax.lax.map(responses, draws), axis=0), (cell.draws + 1) // 40
        lower, upper = ranked[cut - 1], ranked[-cut]
        bands = {"percentile": (lower, upper)}
        if not cell.corrected:
            bands["Hall"] = (2 * values - upper, 2 * values - lower)
        if cell.sandwich:
            errors = standard_errors(responses, model, deviations(estimator, var, estimate))
            bands["sandwich"] = (values - 1.96 * errors, values + 1.96 * errors)
        results = {kind: ((a <= truth) & (truth <= b), b - a) for kind, (a, b) in bands.items()}
        return results, (~draws.converged).mean()


def cells(stage: str) -> Iterator[Cell]:
    grid, usual = itertools.product, default_block_length
    if stage == "schemes":
        for corrected, case, length in grid((False, True), CASES, (1, 4, 19)):
            yield Cell("pml", 3, 200, case, length, corrected)
    if stage == "search":
        sizes = (("hckml", 2), ("pml", 3), ("tsvd", 3))
        for (method, n), search, case in grid(sizes, ("local", "global"), CASES[:2]):
            yield Cell(method, n, 200, case, usual(200), search=search)
    if stage == "defaults":
        for nobs, n, method, case in grid(
            (200, 500), (2, 3), ("hckml", "ml", "pml", "tsvd"), CASES
        ):
            yield Cell(method, n, nobs, case, usual(nobs), sandwich=True)
    if stage == "draws":
        for draws, case in grid((39, 399), CASES[:2]):
            yield Cell("pml", 2, 200, case, usual(200), draws=draws)


def measure(cell: Cell, stage: str, replications: int, folder: str | None) -> Iterator[dict]:
    shared = cell._replace(case="", length=0)
    one = Replication(design(cell.case, cell.nobs, cell.n), np.array(cell.length), shared)
    # Each stage has its own seed, and its cells see the same samples.
    seed, name = zlib.crc32(stage.encode()), "-".join(map(str, (stage, *cell)))
    saved = {"checkpoint": f"{folder}/{name}", "study": name} if folder else {}
    results, failed = jsvar.replicate(one, replications, seed, progress=True, **saved)
    for kind, (covered, width) in results.items():
        shares = 100 * covered.mean(axis=0)
        yield {
            **{name: getattr(cell, name) for name in cell._fields[:-1]},
            "band": kind,
            "coverage at 0, 4, 12": " ".join(f"{x:.1f}" for x in shares.mean(axis=(1, 2))),
            "worst entry": f"{shares.min():.1f}",
            "width": " ".join(f"{x:.2f}" for x in np.median(width, axis=0).mean(axis=(1, 2))),
            "failed %": f"{100 * failed.mean():.2f}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stage", choices=["schemes", "search", "defaults", "draws"])
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    parser.add_argument("--checkpoint", help="a folder from which an interrupted run resumes")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    skip = 0
    for cell in cells(options.stage):
        if cell.method in options.methods:
            rows = list(measure(cell, options.stage, options.replications, options.checkpoint))
            print(*markdown(rows).splitlines()[skip:], sep="\n", flush=True)
            skip = 2


if __name__ == "__main__":
    main()
