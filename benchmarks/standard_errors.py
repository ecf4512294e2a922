"""Standard errors against the estimates' actual spread, and the size of the tests, at T = 1000."""

import argparse
import functools

import jax
import jax.numpy as jnp
import numpy as np
from designs import IMPACT, design, markdown
from scipy.stats import chi2

import jsvar
from jsvar.analysis.hypotheses.restrictions import bootstrap_wald
from jsvar.core.alignment import match
from jsvar.core.responses import long_run_effects
from jsvar.estimators import METHODS
from jsvar.inference.covariance import carry, deviations
from jsvar.inference.model import model_of
from jsvar.inference.resampling import resampler
from jsvar.inference.wald import likelihood_statistics, quadratic_form, rotation_wald

NOBS, N, DRAWS = 1000, 3, 59
CASES = ("t(5)", "skewed", "common volatility")
ZEROS = np.triu(np.ones((N, N), bool), 1)
DF = {"zeros": 3, "recursive": 3, "long run": 1, "LR": 3, "LM": 3}


def replication(estimator, model, key):
    """The truth is recursive, so every null hypothesis holds."""
    sample = model(key)
    var, estimate = estimator.identify(jsvar.fit_var(sample.series, model.lags))
    fitted, rows = model_of(var, estimate), deviations(estimator, var, estimate)
    order = match(estimate.impact, sample.impact, sample.impact)
    impact, changes = fitted.impact @ order, rows.impact @ order
    effect, moves = carry(
        lambda m: long_run_effects(m.slopes, m.impact @ order)[0, 1], fitted, rows
    )
    statistics = {
        "zeros": quadratic_form(impact[ZEROS], changes[:, ZEROS])[0],
        "recursive": rotation_wald(estimator, estimate, fitted, rows, jnp.eye(N), False)[0],
        "long run": (effect - long_run_effects(sample.slopes, sample.impact)[0, 1]) ** 2
        / (moves @ moves),
    }
    if (restricted := estimator.with_zeros(ZEROS)) is not None:
        # Starting at the estimate in the truth's order makes the mask the same in every sample.
        places = jnp.abs(estimate.selection @ order)
        start = jsvar.Estimate(
            **vars(estimate) | {"frame": impact, "shape": places.T @ estimate.shape}
        )
        statistics["LR"], statistics["LM"], _ = likelihood_statistics(
            estimator, restricted, var, start
        )
    return impact, jnp.linalg.norm(changes, axis=0), statistics


def resampled(estimator, model, key):
    """The impacts that are truly zero, and their bootstrap draws."""
    sample = model(key)
    var, estimate = estimator.identify(jsvar.fit_var(sample.series, model.lags))
    order = match(estimate.impact, sample.impact, sample.impact)
    keys = jax.random.split(jax.random.fold_in(key, DRAWS), DRAWS)
    draws = jax.lax.map(resampler(estimator, var, estimate), keys).impact @ order
    return (estimate.impact @ order)[ZEROS], draws[:, ZEROS]


def bootstrap_rows(methods, replications):
    for method in methods:
        row = {"method": method}
        for case in CASES:
            model = design(case, NOBS, N, np.tril(IMPACT))
            one = functools.partial(resampled, METHODS[method](), model)
            found = zip(*jsvar.replicate(one, replications, progress=True), strict=True)
            row[case] = f"{100 * np.mean([bootstrap_wald(*x)[1] <= 0.05 for x in found]):.1f}"
        yield row


def rows(methods, replications):
    for method in methods:
        for case in CASES:
            one = functools.partial(
                replication, METHODS[method](), design(case, NOBS, N, np.tril(IMPACT))
            )
            impact, errors, statistics = jsvar.replicate(one, replications, progress=True)
            ratios = errors.mean(axis=0) / impact.std(axis=0)
            sizes = {
                k: f"{100 * (x > chi2.isf(0.05, DF[k])).mean():.1f}" for k, x in statistics.items()
            }
            row = {
                "method": method,
                "shocks": case,
                "SE ÷ spread": f"{ratios.min():.2f} to {ratios.max():.2f}",
            }
            yield row | {name: sizes.get(name, "") for name in DF}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--methods", nargs="+", default=["ml", "pml", "kml", "hckml", "tsvd"])
    parser.add_argument("--bootstrap", action="store_true", help="size of the bootstrap test")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    study = bootstrap_rows if options.bootstrap else rows
    print(markdown(list(study(options.methods, options.replications))))
