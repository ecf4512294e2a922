"""Every method's error under heavy tails, skewness, regimes and GARCH, on the same samples."""

import argparse
import sys
import warnings

import numpy as np

import jsvar
from benchmarks.designs import markdown
from jsvar.densities import Gaussian, SkewedT, StudentT
from jsvar.simulation import GARCH, Design, OneOf, RandomRotation, VarianceShift, Volatility

NOBS = 200
LAWS = [StudentT(5.0), SkewedT(30.0, 0.5), Gaussian()]
# Each world's law, the later regime's variances, and the GARCH parameters.
WORLDS = {
    "heavy tails": (0, [1.0, 1.0], (0.0, 0.0)),
    "skewness": (1, [1.0, 1.0], (0.0, 0.0)),
    "regimes": (2, [2.0, 0.5], (0.0, 0.0)),
    "GARCH": (2, [1.0, 1.0], (0.15, 0.8)),
    "regimes and tails": (0, [2.0, 0.5], (0.0, 0.0)),
    "shared shift and tails": (0, [9.0, 9.0], (0.0, 0.0)),
}
METHODS = {
    "HC-KML": jsvar.HCKML(),
    "KML": jsvar.KML(),
    "ML": jsvar.ML(),
    "PML": jsvar.PML(),
    "TSVD": jsvar.TSVD(),
    "GMM": jsvar.GMM(),
    "FastICA": jsvar.FastICA(),
    "JADE": jsvar.JADE(),
    "HOSVD": jsvar.HOSVD(),
    "distance covariance": jsvar.DistanceCovariance(),
    "distance covariance, PIT": jsvar.DistanceCovariance(pit=True),
    "Cramér–von Mises": jsvar.CramerVonMises(),
    "regimes": jsvar.VarianceRegimes(NOBS // 2),
    "regimes, t": jsvar.VarianceRegimes(NOBS // 2, densities=StudentT()),
    "transition": jsvar.SmoothTransition(),
    "GARCH": jsvar.GARCHML(),
    "GARCH, t": jsvar.GARCHML(densities=StudentT()),
}


class Both(Volatility):
    """The worlds differ only in numbers, so that a method compiles once for all of them."""

    shift: VarianceShift
    clusters: GARCH

    def __call__(self, key, draws, nobs):
        return self.shift(key, draws, nobs) * self.clusters(key, draws, nobs)


def design(law, ratios, clusters):
    return Design(
        NOBS,
        RandomRotation(2),
        OneOf(LAWS, np.eye(len(LAWS))[law]),
        volatility=Both(VarianceShift(ratios), GARCH(*clusters)),
        slopes=0.5 * np.eye(2),
    )


def row(name, replications):
    """The mean angle between the estimated and the true shocks, in degrees."""
    result, errors, failed = {"method": name}, [], 0
    for world, options in WORLDS.items():
        study = jsvar.monte_carlo(
            design(*options), METHODS[name], replications, covariance=None, progress=False
        )
        result[world] = f"{np.degrees(study.table.angle.item()):.1f}"
        errors.append(np.degrees(study.errors.angle.item()))
        failed += study.failures.item()
    result |= {"largest standard error": f"{max(errors):.1f}", "not converged": failed}
    print(result, file=sys.stderr, flush=True)
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", jsvar.ConvergenceWarning)
    print(markdown([row(name, options.replications) for name in options.methods]))
