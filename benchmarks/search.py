"""How often the default search reaches the best maximum that 50 random starts find."""

import argparse
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from designs import markdown

import jsvar
from jsvar.densities import SkewedT, StudentT
from jsvar.estimators import METHODS
from jsvar.simulation import Design, OneOf, RandomImpact

STARTS = 50
LAWS = OneOf([StudentT(5.0), StudentT(8.0), SkewedT(8.0, 0.5)])


def reached(estimator, design, key):
    sample_key, key = jax.random.split(key)
    residuals = jsvar.fit_var(design(sample_key).series, 0).residuals
    found, root = estimator(residuals), jsvar.whiten(residuals)[1]

    def climb(key):
        frame = root @ jsvar.rotations.random_rotation(key, len(root))
        return estimator(residuals, eqx.tree_at(lambda e: e.frame, found, frame)).objective

    best = jnp.nanmax(jax.lax.map(climb, jax.random.split(key, STARTS)))
    return found.converged & (found.objective > best - 1e-6)


def rows(methods, replications):
    for method in methods:
        row = {"method": method}
        for n in (2, 3, 4, 5):
            one = functools.partial(reached, METHODS[method](), Design(200, RandomImpact(n), LAWS))
            row[f"n = {n}"] = f"{100 * jsvar.replicate(one, replications).mean():.1f}"
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--methods", nargs="+", default=["ml", "pml", "kml", "hckml", "tsvd"])
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print(markdown(list(rows(options.methods, options.replications))))
