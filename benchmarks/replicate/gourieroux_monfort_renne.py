"""Gouriéroux, Monfort and Renne: the simulations of Tables 2 and 3, and the VAR of Table 4."""

import functools

import jax.numpy as jnp
import numpy as np
import pandas as pd
from common import main, show
from planar import SIZES, compare, corner_errors, pair, rms, rotations, simulate
from scipy.stats import norm

import jsvar
from jsvar.core.optimise.manifold import maximise_rotation
from jsvar.densities import GaussianMixture, HyperbolicSecant, StudentT

CASES = {
    "(1)": (StudentT(5), StudentT(5)),
    "(2)": (StudentT(7), StudentT(12)),
    "(3)": (StudentT(12), HyperbolicSecant()),
}
NA = np.nan

# The figures of the paper, by sample size and then by case. Our copy lacks T = 500, case (3).
# fmt: off
BIAS = {
    "recursive t(5)":  [-.025, -.045, -.036, -.017, -.026, NA, -.003, -.009, -.003],
    "recursive t(12)": [-.034, -.054, -.050, -.025, -.038, NA, -.007, -.013, -.010],
    "recursive sech":  [-.027, -.046, -.035, -.017, -.027, NA, -.003, -.008, -.002],
    "PML (1)":         [-.010, -.024, -.016, -.002, -.006, NA, -.000, -.000, -.001],
    "PML (2)":         [-.009, -.022, -.019, -.002, -.004, NA, -.000, -.000, -.001],
    "PML (3)":         [-.010, -.026, -.013, -.002, -.008, NA, -.000, -.001, -.001],
}
RMSE = {
    "recursive t(5)":  [.158, .205, .184, .118, .173, NA, .041, .077, .045],
    "recursive t(12)": [.180, .221, .212, .148, .199, NA, .063, .113, .089],
    "recursive sech":  [.160, .206, .182, .119, .175, NA, .041, .077, .042],
    "PML (1)":         [.082, .142, .113, .042, .086, NA, .012, .022, .017],
    "PML (2)":         [.084, .141, .118, .044, .086, NA, .012, .022, .017],
    "PML (3)":         [.089, .153, .116, .045, .095, NA, .013, .023, .017],
}
COVERAGE = {
    .25: {"PML (1)": [.26, .30, .30, .25, .29, .27, .25, .26, .26],
          "PML (2)": [.24, .25, .31, .25, .25, .31, .25, .24, .28],
          "PML (3)": [.26, .32, .24, .26, .34, .23, .25, .30, .24]},
    .50: {"PML (1)": [.49, .50, .52, .50, .51, .51, .50, .50, .50],
          "PML (2)": [.47, .45, .53, .48, .47, .56, .50, .47, .56],
          "PML (3)": [.48, .51, .43, .50, .57, .44, .50, .57, .49]},
    .75: {"PML (1)": [.71, .68, .71, .73, .72, .74, .74, .75, .75],
          "PML (2)": [.69, .63, .70, .72, .68, .77, .74, .72, .82],
          "PML (3)": [.69, .67, .63, .73, .75, .67, .74, .81, .74]},
    .90: {"PML (1)": [.83, .78, .83, .87, .83, .86, .89, .89, .90],
          "PML (2)": [.81, .74, .82, .86, .81, .88, .89, .87, .94],
          "PML (3)": [.81, .77, .76, .86, .84, .82, .89, .93, .88]},
    .95: {"PML (1)": [.88, .83, .87, .92, .88, .91, .95, .94, .95],
          "PML (2)": [.86, .80, .86, .91, .86, .92, .94, .93, .98],
          "PML (3)": [.86, .81, .83, .91, .88, .88, .94, .97, .94]},
}
# The rotation by columns, its standard errors, and Wald's statistic in two orderings.
TABLE_4 = {
    "y.gdp.gap": ([.945, -.324, .036, .317, .940, .127, -.075, -.108, .991],
                  [.041, .121, .076, .122, .042, .061, .073, .063, .008], [10.64, 9.06]),
    "y.u.gap":   ([.958, .249, .145, -.263, .961, .087, -.117, -.122, .986],
                  [.068, .248, .094, .247, .065, .073, .090, .065, .015], [5.35, 4.58]),
}
# fmt: on


class Unwhitened(jsvar.PML):
    """PML on data whose covariance is known to be the identity, as in the paper's experiment."""

    def solve(self, residuals, start):
        identity = jnp.eye(2)
        local = self.start is not None
        begin = self.start if local else identity
        found = maximise_rotation(self.landscape(residuals), begin, self.plan(2, local))
        shocks = residuals @ found.point
        return self.conclude(identity, found.point, shocks, found.value, found.converged)


def experiment(settings, name, recursive, start=None):
    count, errors, intervals = settings.count(5000), {}, {}
    joint = {f"PML {case}": Unwhitened(g, start=start) for case, g in CASES.items()}
    for nobs in settings.sizes(*SIZES):
        for case, laws in CASES.items():
            run = functools.partial(simulate, settings, (name, case), nobs, pair(*laws), trend="n")
            study = run(joint, count, covariance="model")
            errors[nobs, case] = corner_errors(run(recursive, count)) if recursive else {}
            errors[nobs, case] |= corner_errors(study)
            intervals[nobs, case] = {
                row: (abs(errors[nobs, case][row]), se[:, 0, 0])
                for row, se in study.standard_errors.items()
            }
    compare(f"Table 2, bias ({count} replications)", errors, np.mean, BIAS, CASES)
    compare("Table 2, RMSE", errors, rms, RMSE, CASES)
    for level, printed in COVERAGE.items():
        covered = lambda x, level=level: np.mean(x[0] <= norm.ppf((1 + level) / 2) * x[1])
        compare(f"Table 3, coverage at {level:.0%}", intervals, covered, printed, CASES, 2)


def tables_2_and_3(settings):
    single = {"t(5)": StudentT(5), "t(12)": StudentT(12), "sech": HyperbolicSecant()}
    recursive = {f"recursive {name}": Unwhitened(g, recursive=True) for name, g in single.items()}
    experiment(settings, "gmr", recursive)


def local_search(settings):
    """The same from the identity alone, so that no search gives each shock its best density."""
    experiment(settings, "gmr-local", {}, np.eye(2))


def whitened(settings):
    """Table 2 with the mean and covariance estimated, as they are for any real VAR."""
    count, errors = settings.count(5000), {}
    for nobs in settings.sizes(*SIZES):
        for case, laws in CASES.items():
            estimators = {
                "recursive t(5)": jsvar.PML(StudentT(5), recursive=True),
                "PML, true densities": jsvar.PML(laws),
            }
            study = simulate(settings, ("gmr-whitened", case), nobs, pair(*laws), estimators, count)
            errors[nobs, case] = corner_errors(study)
    matching = [RMSE[f"PML {case}"][3 * t + i] for t in range(3) for i, case in enumerate(CASES)]
    printed = RMSE | {"PML, true densities": matching}
    compare(f"Table 2, RMSE after whitening ({count} replications)", errors, rms, printed, CASES)


def table_4(settings):
    data = settings.read("us3var.csv")
    densities = GaussianMixture(0.5, 0.1, [0.5, 0.7, 1.3])
    entries = [f"c{i}{j}" for j in "123" for i in "123"]

    def fit(columns, start):
        method = jsvar.PML(densities, start=start)
        return jsvar.fit(data[columns], 6, method, exog=data[["commo"]])

    for activity, (rotation, errors, wald) in TABLE_4.items():
        columns, swapped = ["infl", activity, "r"], [activity, "infl", "r"]
        first = fit(columns, np.eye(3))
        ours = {"estimate": first.rotation, "se": first.standard_errors("rotation", "model")}
        ours = pd.DataFrame({key: np.ravel(x, "F") for key, x in ours.items()}, entries)
        show(f"Table 4, {activity}, from the identity", ours.T, [rotation, errors])

        fits = {
            "from the identity": first,
            "from the printed matrix": fit(columns, rotations(np.reshape(rotation, (3, 3)).T)),
            "global search": fit(columns, None),
        }
        rows = {
            name: {
                "objective": found.objective,
                "distance from print": abs(found.rotation.ravel("F") - rotation).max(),
                "Wald": jsvar.recursive_test(found, "model").statistic,
                "Wald, reordered": _reordered_wald(found, swapped),
            }
            for name, found in fits.items()
        }
        show("The maxima", pd.DataFrame(rows).T, [[NA, NA, *wald]] * len(rows))


def _reordered_wald(fit, order):
    """The test of another ordering's Cholesky scheme, on the same estimate of the shocks."""
    scheme = np.linalg.cholesky(fit.covariance.loc[order, order])
    scheme = pd.DataFrame(scheme, order).loc[fit.covariance.index]
    rotation = np.linalg.solve(np.linalg.cholesky(fit.covariance), scheme)
    return jsvar.rotation_test(fit, rotation, "model").statistic


if __name__ == "__main__":
    main(__doc__, tables_2_and_3, local_search, whitened, table_4)
