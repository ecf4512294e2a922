"""Does the default search reach the best of 50 random starts on ln.csv, a VAR(3) of five series?"""

import argparse
import dataclasses
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import special_ortho_group

import jsvar
from benchmarks.designs import markdown
from jsvar.analysis.state.compute import run

STARTS = 50
METHODS = {
    "three regimes": jsvar.VarianceRegimes(["1979-09", "1984-12"]),
    "transition": jsvar.SmoothTransition(),
    "GARCH": jsvar.GARCHML(),
    "distance covariance": jsvar.DistanceCovariance(),
    "distance covariance, PIT": jsvar.DistanceCovariance(pit=True),
    "Cramér–von Mises": jsvar.CramerVonMises(),
}


def climbed(estimator, var, start):
    return estimator.identify(var, start)[1].objective


def row(name, data):
    fit, generator = jsvar.fit(data, 3, METHODS[name]), np.random.default_rng(0)
    found, root, values = fit.estimate, np.linalg.cholesky(fit.covariance), []
    for _ in range(STARTS):
        # The variances' parameters start at random too, and alike for all shocks.
        start = dataclasses.replace(
            found,
            frame=root @ special_ortho_group.rvs(len(root), random_state=generator),
            shape=0 * found.shape + generator.uniform(-1.2, 1.2, found.shape.shape[1]),
        )
        values.append(run(climbed, fit.estimator, fit.var, start))
    scale = 1 if fit.loglik is None else fit.nobs
    values = scale * np.array(values)
    digits = 5 if fit.loglik is None else 2
    result = {
        "method": name,
        "default search": f"{scale * fit.objective:.{digits}f}",
        f"best of {STARTS} starts": f"{np.nanmax(values):.{digits}f}",
        "median start": f"{np.nanmedian(values):.{digits}f}",
        "worst start": f"{np.nanmin(values):.{digits}f}",
    }
    print(result, file=sys.stderr, flush=True)
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    data = jsvar.read(options.data / "ln.csv")
    print(markdown([row(name, data) for name in options.methods]))
