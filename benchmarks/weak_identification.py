"""Size and power of the score test, and coverage and width of the robust bands.

python benchmarks/weak_identification.py score
python benchmarks/weak_identification.py bands
"""

import argparse
import functools
import itertools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from designs import design, markdown

import jsvar
from jsvar.core.alignment import match
from jsvar.inference.robust import recursive_responses, rejection_level, robust_bands
from jsvar.inference.score import explore, score_pvalue, standardise

CASES = ("t(5)", "skewed", "t(15)", "Gaussian")
HORIZONS = np.array([0, 4, 12])
LEVEL = 0.9
# Fewer than robust_irf tries, which can only make the bands narrower.
CANDIDATES = {2: 91, 3: 400}


def score(model, key):
    """The p-values of the true rotation, and of that turned by π/8 in the first plane."""
    sample, n = model(key), model.variables
    whitened = standardise(jsvar.fit_var(sample.series, model.lags).residuals)
    truth = jnp.linalg.solve(jnp.linalg.cholesky(sample.impact @ sample.impact.T), sample.impact)
    turn = jsvar.rotations.givens(np.eye(n * (n - 1) // 2)[0] * np.pi / 8)
    return jax.lax.map(lambda q: score_pvalue(whitened, q), jnp.stack([truth, truth @ turn]))


def bands(model, key):
    (sample_key, key), n = jax.random.split(key), model.variables
    sample = model(sample_key)
    var = jsvar.fit_var(sample.series, model.lags)
    estimate, size = jsvar.PML()(var.residuals), rejection_level(LEVEL)
    found = explore(standardise(var.residuals), estimate.rotation, size, key, CANDIDATES[n])
    recursive = recursive_responses(var, 12, np.zeros(n, bool), jax.random.fold_in(key, 1))
    ends = robust_bands(*recursive, *found, LEVEL)
    labels = match(sample.impact, estimate.impact, jnp.linalg.cholesky(var.covariance))
    truth = jsvar.impulse_responses(sample.slopes, sample.impact @ labels, 12)
    return ((ends[0] <= truth) & (truth <= ends[1]))[HORIZONS], (ends[1] - ends[0])[HORIZONS]


def score_rows(replications: int) -> Iterator[dict]:
    for n, nobs, case in itertools.product((2, 3), (200, 500), (*CASES, "common volatility")):
        pvalues = jsvar.replicate(functools.partial(score, design(case, nobs, n)), replications)
        size, power = 100 * (pvalues < 0.05).mean(axis=0)
        yield {"n": n, "T": nobs, "shocks": case, "size": f"{size:.1f}", "power": f"{power:.1f}"}


def band_rows(replications: int) -> Iterator[dict]:
    for (n, nobs), case in itertools.product(((2, 200), (2, 500), (3, 200)), CASES):
        one = functools.partial(bands, design(case, nobs, n))
        covered, width = jsvar.replicate(one, replications)
        shares = 100 * covered.mean(axis=0)
        yield {
            "n": n,
            "T": nobs,
            "shocks": case,
            "coverage at 0, 4, 12": " ".join(f"{x:.1f}" for x in shares.mean(axis=(1, 2))),
            "worst entry": f"{shares.min():.1f}",
            "width": " ".join(f"{x:.2f}" for x in np.median(width, axis=0).mean(axis=(1, 2))),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["score", "bands"])
    parser.add_argument("--replications", type=int)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    rows, usual = (score_rows, 10_000) if options.study == "score" else (band_rows, 1000)
    print(markdown(list(rows(options.replications or usual))))
