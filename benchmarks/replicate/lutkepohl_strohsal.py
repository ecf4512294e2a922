"""Lütkepohl and Strohsal (2025): size and power of the break tests, and the oil market."""

import functools

import jax
import numpy as np
import pandas as pd
from common import main, show

import jsvar
from jsvar.densities import Gaussian, StudentT
from jsvar.inference.bootstrap.draws import plan_of
from jsvar.inference.breaks import Regimes
from jsvar.inference.transmission import direction_statistic, ratio_statistic, rotation_statistic
from jsvar.simulation import Break, Design

SIZES, LEVELS, DRAWS = (200, 400, 1000, 2000), (0.1, 0.05, 0.01), 100
IMPACT = np.array([[1.0, -1.7, -0.9], [2.0, 1.0, -3.5], [1.5, -1.3, 1.0]])
# Size at the three levels, then power, for each sample size.
PRINTED = {
    1: [
        [0.202, 0.131, 0.050, 0.767, 0.646, 0.445],
        [0.161, 0.108, 0.040, 0.842, 0.751, 0.555],
        [0.089, 0.062, 0.023, 0.964, 0.939, 0.832],
        [0.099, 0.046, 0.008, 0.997, 0.997, 0.965],
    ],
    2: [
        [0.175, 0.103, 0.028, 0.982, 0.960, 0.883],
        [0.141, 0.076, 0.016, 0.999, 0.995, 0.971],
        [0.126, 0.063, 0.015, 1.000, 1.000, 0.996],
        [0.129, 0.063, 0.013, 1.000, 1.000, 1.000],
    ],
    3: [
        [0.143, 0.088, 0.027, 0.893, 0.838, 0.712],
        [0.127, 0.076, 0.023, 0.951, 0.927, 0.839],
        [0.122, 0.069, 0.023, 0.994, 0.992, 0.978],
        [0.109, 0.056, 0.015, 1.000, 1.000, 1.000],
    ],
    4: [
        [0.191, 0.123, 0.047, 0.943, 0.910, 0.834],
        [0.159, 0.101, 0.035, 0.982, 0.970, 0.929],
        [0.109, 0.077, 0.020, 1.000, 1.000, 0.992],
        [0.110, 0.071, 0.018, 1.000, 1.000, 1.000],
    ],
}
OIL_DATES = ["1990M7", "1990M8", "1990M9", "1990M10", "1990M11"]
OIL_SHOCKS = ["supply", "aggregate demand", "oil-specific demand"]
# Of production, real activity and the price, as in Kilian and Murphy (2012).
OIL_SIGNS = pd.DataFrame([[-1, 1, 1], [-1, 1, -1], [1, 1, 1]], columns=OIL_SHOCKS)
OIL_STATISTICS = [
    [47.441, 2.266, 2562, 143.994],
    [16.410, 0.525, 1289, 20.753],
    [16.620, 0.511, 3334, 7.284],
    [17.522, 0.506, 718, 13.254],
    [20.200, 0.571, 3678, 12.743],
]
OIL_PVALUES = [
    [0.000, 0.322, 0.000, 0.000],
    [0.001, 0.769, 0.000, 0.000],
    [0.001, 0.774, 0.000, 0.026],
    [0.001, 0.777, 0.000, 0.001],
    [0.000, 0.756, 0.000, 0.002],
]
OIL_RECURSIVE = [
    *([-23.90, 0, 0], [0.24, 4.62, 0], [0.61, 0.83, 4.75]),
    *([-8.84, 0, 0], [-0.29, 3.34, 0], [-0.35, 1.01, 6.22]),
]
OIL_NON_GAUSSIAN = [
    *([-13.91, 12.95, 14.49], [-0.47, 2.98, -3.51], [4.06, 2.62, 0.54]),
    *([-7.76, -0.57, 4.19], [-1.36, 2.64, -1.55], [1.50, 4.52, 4.14]),
]


def design(nobs, n, heteroskedastic, changed):
    """Tables 7 and 8. The first shock is Gaussian, and a t(d) shock has variance d / (d − 2)."""
    later = IMPACT.copy()
    if changed:
        later[1, 0], later[0, 1] = 3.0, -2.6 if heteroskedastic else -5.2

    def regime(impact, variance, df):
        deviations = np.sqrt([variance] + [df / (df - 2)] * (n - 1))
        return impact[:n, :n] * deviations, [Gaussian()] + [StudentT(df)] * (n - 1)

    first = regime(IMPACT, *((16.0, 3.0) if heteroskedastic else (64.0, 4.0)))
    impact, laws = regime(later, 64.0, 4.0)
    return Design(nobs, *first, change=Break(impact, 0.5, laws))


def statistics(design, key):
    """(8), then (10) for the first shock: per unit of the first variable, and by default."""
    n, (sample_key, key) = design.variables, jax.random.split(key)
    sample = design(sample_key)
    var = jsvar.fit_var(sample.series, 0)
    regimes = Regimes(jsvar.PML(), var, (design.nobs // 2,), reference=sample.impact)
    plan = plan_of(jsvar.PML(), "iid", "local", 1, fixed_design=False, bias_correct=False)
    draws = jax.lax.map(regimes.resampler((plan, plan)), jax.random.split(key, DRAWS))
    frames, usable = regimes.frames, draws.converged
    shock = frames[..., 0], draws.impact[..., 0], usable
    rotation = rotation_statistic(frames, draws.impact, usable, n)
    tests = rotation, ratio_statistic(*shock, 0), direction_statistic(*shock, frames)
    return *(test.statistic for test in tests), usable.mean()


def rejections(settings, number, n, heteroskedastic):
    from scipy.stats import chi2

    count, sizes = settings.count(1000), settings.sizes(*SIZES)
    tests = {"(10)": 1, "(10), default normalisation": 2} if heteroskedastic else {"(8)": 0}
    critical = chi2.isf(LEVELS, n - 1 if heteroskedastic else n * (n - 1) // 2)
    found = {}
    with jax.enable_x64(True):
        for nobs in sizes:
            for changed in (False, True):
                one = functools.partial(statistics, design(nobs, n, heteroskedastic, changed))
                folder = settings.folder("table", number, nobs, changed)
                found[nobs, changed] = jsvar.replicate(one, count, settings.seed, checkpoint=folder)
    columns = [f"{what} {level:.0%}" for what in ("size", "power") for level in LEVELS]
    for name, position in tests.items():
        rates = np.array([(x[position][:, None] > critical).mean(axis=0) for x in found.values()])
        show(
            f"Table {number}: test {name}, n = {n}, {count} replications of {DRAWS} draws",
            pd.DataFrame(rates.reshape(len(sizes), -1), sizes, columns),
            pd.DataFrame(PRINTED[number], SIZES, columns),
        )
    print(f"Draws that failed: {1 - np.mean([x[3] for x in found.values()]):.3%}")


def table1(settings):
    rejections(settings, 1, 2, heteroskedastic=False)


def table2(settings):
    rejections(settings, 2, 3, heteroskedastic=False)


def table3(settings):
    rejections(settings, 3, 2, heteroskedastic=True)


def table4(settings):
    rejections(settings, 4, 3, heteroskedastic=True)


def oil(settings):
    """Section 5. Each regime's shocks are labelled by the signs that they come closest to."""
    data, draws = settings.read("kilian2009_oil.csv"), settings.count(2000, 200)
    options = {"slopes": "separate", "draws": draws, "seed": settings.seed, "scheme": "iid"}
    recursive = jsvar.fit(data, 24, "cholesky", dof_adjust=True).label(OIL_SHOCKS, flip=0)
    impact = jsvar.break_test(recursive, "1990M9", 0, **options).impact
    show("Recursive impact matrices", impact, OIL_RECURSIVE, 2)

    whole = jsvar.fit(data, 24, "pml", dof_adjust=True)
    options |= {"signs": OIL_SIGNS.set_index(data.columns), "closest": True}
    test = lambda date, fit=whole, **changes: jsvar.break_test(fit, date, **options | changes)

    # The paper's t(4) is not standardised, and its residuals are whitened with T − k.
    impacts = []
    for m, regime in enumerate(test("1990M9", draws=20).regimes):
        df = 2 + 4 * regime.nobs / (regime.nobs - len(regime.coefficients))
        fit = jsvar.fit(data, 24, jsvar.PML(StudentT(df)), dof_adjust=True)
        impacts.append(test("1990M9", fit, draws=20).regimes[m].impact)
    show("PML impact matrices, with the paper's density", pd.concat(impacts), OIL_NON_GAUSSIAN, 2)

    dates = OIL_DATES if settings.full else OIL_DATES[2:3]
    rows, tests = [OIL_DATES.index(date) for date in dates], [test(x) for x in dates]
    show("1990M9, how the shocks match", tests[dates.index("1990M9")].matching.astype(float))
    for column, printed, digits in (("statistic", OIL_STATISTICS, 1), ("pvalue", OIL_PVALUES, 3)):
        ours = pd.DataFrame([x.table[column].tolist() for x in tests], dates, ["Q", *OIL_SHOCKS])
        show(f"Tables 5 and 6: {column}, {draws} draws", ours, np.array(printed)[rows], digits)
    show("1990M9, per unit of production", test("1990M9", unit=0).table.set_index("test"))
    show("1990M9, common slopes", test("1990M9", slopes="common").table.set_index("test"))


if __name__ == "__main__":
    main(__doc__, table1, table2, table3, table4, oil)
