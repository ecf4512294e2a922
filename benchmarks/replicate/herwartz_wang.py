"""Herwartz and Wang: the simulations of §3.3 and §3.4, and the monetary model of §4."""

import numpy as np
import pandas as pd
from common import main, show

import jsvar
from jsvar.densities import Exponential, GaussianMixture, StudentT, Subgaussian, Uniform
from jsvar.simulation import (
    Design,
    Laplace,
    OneOf,
    RandomImpact,
    RandomRotation,
    normal_mixture,
    volatility_scenario,
)

# The paper names six laws without their parameters, so these are ours.
LAWS = {
    "t(5)": StudentT(5),
    "Laplace": Laplace(),
    "uniform": Uniform(),
    "symmetric mixture": normal_mixture(0.5, (-1, 1), (0.5, 0.5)),
    "skewed mixture": normal_mixture(0.75, (0, 2), (0.6, 0.6)),
    "exponential": Exponential(),
}
FEASIBLE = {
    "HC-KML": jsvar.HCKML(),
    "KML": jsvar.KML(),
    "GMM": jsvar.GMM("asymmetric"),
    "PML(+)": jsvar.PML(StudentT(5)),
    "PML(-)": jsvar.PML(Subgaussian()),
}
# It costs more than all the others together, so a run with a lower count gives it a fifth.
MIXTURE_ML = {"DLSMN": jsvar.ML(GaussianMixture())}
SLOPES = [[0.79, 0.0, 0.25], [0.19, 0.95, -0.46], [0.12, 0.0, 0.62]]

IMPACT = [[0.571, -0.107, 0.037], [0.206, 0.765, -0.003], [0.160, 0.019, 0.592]]
T_RATIOS = [[7.182, -0.607, 0.261], [0.879, 6.549, -0.017], [1.073, 0.175, 4.517]]
# By bandwidth: demand with supply variance, then each variance with macro uncertainty.
CORRELATIONS = {
    4: [0.51, 0.55, 0.29, 0.64],
    8: [0.77, 0.51, 0.35, 0.62],
    12: [0.82, 0.51, 0.35, 0.58],
    16: [np.nan, 0.46, 0.35, 0.52],
}


def known_variances(sample):
    return jsvar.TVKML(sample.variances[:, 0])


def amari_table(settings, name, sizes, scenarios, estimators, law=None, **design):
    """Mean Amari distances, with every shock from `law` or from any of the six."""
    count, means, errors = settings.count(1000), {}, {}
    fewer = count if count >= 1000 else max(2, count // 5)
    shocks = OneOf(list(LAWS.values()), [law in (None, key) for key in LAWS])
    for nobs in settings.sizes(*sizes):
        for scenario in scenarios:
            volatility = volatility_scenario(scenario, nobs)
            studies = [
                jsvar.monte_carlo(
                    Design(nobs, shocks=shocks, volatility=volatility, **design),
                    methods,
                    replications,
                    settings.seed,
                    covariance=None,
                    checkpoint=settings.folder("hw", name, scenario, nobs),
                )
                for methods, replications in ((estimators, count), (MIXTURE_ML, fewer))
            ]
            means[nobs, scenario] = pd.concat(study.table["amari"] for study in studies)
            errors[nobs, scenario] = pd.concat(study.errors["amari"] for study in studies)
    show(f"{name}: mean Amari distance ({count} replications, DLSMN {fewer})", means, digits=2)
    show("Monte Carlo standard errors", errors, digits=2)


def planar_table(settings, name, sizes, law=None):
    estimators, scenarios = {"TV-KML": known_variances} | FEASIBLE, ("I", "II", "III", "IV", "V")
    amari_table(settings, name, sizes, scenarios, estimators, law, impact=RandomRotation(2))


def table_1(settings):
    planar_table(settings, "Table 1", (200, 50, 100, 1000))


def uniform(settings):
    """The light-tailed case of Figure 3, where common volatility defeats the other methods."""
    planar_table(settings, "Two uniform shocks", (200, 100, 1000), "uniform")


def estimated_var(settings):
    options = {"impact": RandomImpact(3), "slopes": SLOPES}
    amari_table(settings, "Figure 4", (200, 1000), ("I", "II", "IV", "V"), FEASIBLE, **options)


def application(settings):
    raw = settings.read("herwartz_wang_rebuilt.csv")
    # The first difference is unknown in the first row, which is presample and so never used.
    oil = raw[["log_real_oil"]].diff().fillna(0)
    data, shocks = raw[["output_gap", "inflation_qoq", "GS1"]], ["demand", "supply", "policy"]
    fits = {
        width: jsvar.fit(data, 4, jsvar.HCKML(width), "ct", oil).label(shocks)
        for width in CORRELATIONS
    }
    show("Impact, bandwidth 8", fits[8].impact, IMPACT)
    draws = settings.count(1000)
    boot = fits[8].bootstrap(draws, "block", seed=settings.seed)
    show(f"Bootstrap t-ratios ({draws} draws, {boot.failed} failed)", boot.t_ratios, T_RATIOS, 2)

    rows = {}
    for width, fit in fits.items():
        variances = fit.variances
        rows[width] = {"demand with supply": variances["demand"].corr(variances["supply"])}
        rows[width] |= variances.corrwith(raw["jln_h1"]).add_suffix(" with uncertainty").to_dict()
    printed = list(CORRELATIONS.values())
    show("Correlations of the variances, by bandwidth", pd.DataFrame(rows).T, printed, 2)


if __name__ == "__main__":
    main(__doc__, table_1, uniform, estimated_var, application)
