"""Guay and Stevanovic: the simulations of Tables 1 to 4 and S.1, and the two applications."""

import guay_stevanovic_printed as paper
import jax.numpy as jnp
import numpy as np
import pandas as pd
from common import main, show
from planar import ANGLE, MIXING, SIZES, compare, corner_errors, pair, rms, rotations, simulate

import jsvar
from jsvar.densities import Gaussian, HyperbolicSecant, StudentT
from jsvar.simulation import Design, normal_mixture

COUNT = 10_000
GAPS = (1, 0.5, 0.2, 0.05, 0.01)
CASES = {
    "(1)": (StudentT(5), StudentT(12)),
    "(2)": (StudentT(7), StudentT(20)),
    "(3)": (StudentT(12), HyperbolicSecant()),
}
# FastICA has the defaults of the MATLAB toolbox that the paper uses.
BY_KURTOSIS = {
    "HOSVD": jsvar.HOSVD(skewness=0.0),
    "TSVD": jsvar.TSVD(skewness=0.0),
    "FastICA": jsvar.FastICA("cube", deflation=True),
    "JADE": jsvar.JADE(),
}
LARGER = "TSVD, larger entry"


class SkewFastICA(jsvar.FastICA):
    def pointwise(self, shocks):
        return shocks**3


def gmm(**moments):
    return {"GMM-I": jsvar.GMM(weights="identity", **moments), "GMM-opt": jsvar.GMM(**moments)}


def first_columns(study):
    """Each estimator's first column, and TSVD's with its larger entry put on top."""
    columns = {name: rotations(x)[:, :, 0] for name, x in study.impacts.items()}
    larger = -np.sort(-abs(columns["TSVD"]), axis=1)
    return columns | {LARGER: larger * np.sign(MIXING[:, 0])}


def also_larger(printed):
    return printed | {LARGER: printed["TSVD"]}


def corner_bias(columns):
    return np.mean(columns[:, 0] - MIXING[0, 0])


def table_1(settings):
    count, cells = settings.count(COUNT), {}
    for nobs in settings.sizes(*SIZES):
        for gap in GAPS:
            # A t(ν) has excess kurtosis 6 / (ν − 4).
            shocks = pair(StudentT(12), StudentT(4 + 6 / (6 / 8 + gap)))
            study = simulate(settings, ("gs1", gap), nobs, shocks, BY_KURTOSIS, count)
            cells[nobs, gap] = first_columns(study)
    title, angle = f"Table 1, bias ({count} replications)", lambda q: rms(q @ MIXING[:, 1])
    compare(title, cells, corner_bias, also_larger(paper.TABLE_1_BIAS), GAPS)
    compare("Table 1, angle RMSE", cells, angle, also_larger(paper.TABLE_1_ANGLE), GAPS)


def table_2(settings):
    count, cells = settings.count(COUNT), {}
    estimators = {f"PML {case}": jsvar.PML(densities) for case, densities in CASES.items()}
    estimators |= BY_KURTOSIS | gmm(skewness=False)
    for nobs in settings.sizes(*SIZES):
        for case, laws in CASES.items():
            study = simulate(settings, ("gs2", case), nobs, pair(*laws), estimators, count)
            cells[nobs, case] = first_columns(study)
    title, rmse = f"Table 2, bias ({count} replications)", lambda q: rms(q[:, 0] - MIXING[0, 0])
    compare(title, cells, corner_bias, also_larger(paper.TABLE_2_BIAS), CASES)
    compare("Table 2, RMSE", cells, rmse, also_larger(paper.TABLE_2_RMSE), CASES)


def table_3(settings):
    # The paper gives only q11 = cos α, which Euler's order of the three turns delivers.
    first, second = np.eye(3), np.eye(3)
    first[1:, 1:] = second[:2, :2] = MIXING
    mixing, shocks = first @ second @ first, StudentT([5, 9, 12])
    estimators = {"TSVD": BY_KURTOSIS["TSVD"], "OD-GMM-opt": jsvar.GMM("od", skewness=False)}
    estimators |= gmm(skewness=False)
    count, cells = settings.count(COUNT), {}
    for nobs in settings.sizes(*SIZES):
        study = simulate(settings, ("gs3",), nobs, shocks, estimators, count, mixing)
        cells[nobs, "q11"] = corner_errors(study, mixing)
    compare(f"Table 3, bias ({count} replications)", cells, np.mean, paper.TABLE_3_BIAS, ["q11"])
    compare("Table 3, RMSE", cells, rms, paper.TABLE_3_RMSE, ["q11"])


def subsystem_errors(replication):
    """The errors of two whitened columns. A method that gives four keeps the most kurtotic."""
    estimate, truth = replication.estimate, replication.sample.impact[:, :2]
    strongest = jnp.argsort(-jnp.abs((estimate.shocks**4).mean(axis=0) - 3))[:2]
    values, vectors = jnp.linalg.eigh(replication.var.covariance)
    whitened = (vectors / jnp.sqrt(values)) @ vectors.T @ estimate.impact[:, strongest]
    return {"distance": jnp.linalg.norm(jsvar.align(whitened, truth) - truth, axis=0)}


def table_4(settings):
    slopes = 0.35 * np.eye(4) + 0.1 / 3 * (1 - np.eye(4))
    impact = np.asarray(jsvar.rotations.givens(np.full(6, ANGLE)), float)
    estimators = BY_KURTOSIS | {
        "HOSVD": jsvar.HOSVD(skewness=0.0, rank=2),
        "TSVD": jsvar.TSVD(skewness=0.0, rank=2),
        "OD-GMM-opt": jsvar.GMM("od", skewness=False, rank=2),
    }
    # The table's heading gives panel (a) these degrees of freedom; the text gives it (5, 12).
    panels = {"a": (5, 7), "b": (7, 20)}
    count, cells = settings.count(COUNT), {}
    for nobs in settings.sizes(*SIZES):
        for panel, dfs in panels.items():
            shocks = [*map(StudentT, dfs), Gaussian(), Gaussian()]
            study = jsvar.monte_carlo(
                Design(nobs, rotations(impact), shocks, slopes=slopes),
                estimators,
                count,
                settings.seed,
                covariance=None,
                statistics=subsystem_errors,
                checkpoint=settings.folder("gs4", panel, nobs),
            )
            for j in range(2):
                found = {name: own["distance"][:, j] for name, own in study.statistics.items()}
                cells[nobs, f"({panel}) θ{j + 1}"] = found
    labels = [f"({panel}) θ{j}" for panel in panels for j in (1, 2)]
    compare(f"Table 4, RMSE ({count} replications)", cells, rms, paper.TABLE_4_RMSE, labels)


def table_s1(settings):
    strong = normal_mixture(0.7887, (1, -3.7326), (1, 1))
    weak = normal_mixture(0.5, (1, -1), (1, 2.65**0.5))
    estimators = {
        "PML": jsvar.PML(CASES["(1)"]),
        "HOSVD": jsvar.HOSVD(kurtosis=0.0),
        "TSVD": jsvar.TSVD(kurtosis=0.0),
        "FastICA": SkewFastICA(deflation=True),
    } | gmm(kurtosis=False)
    count, cells = settings.count(COUNT), {}
    for nobs in settings.sizes(*SIZES):
        study = simulate(settings, ("gs-s1",), nobs, pair(strong, weak), estimators, count)
        cells[nobs, "q11"] = corner_errors(study)
    compare(f"Table S.1, bias ({count} replications)", cells, np.mean, paper.TABLE_S1_BIAS, ["q11"])
    compare("Table S.1, RMSE", cells, rms, paper.TABLE_S1_RMSE, ["q11"])


def table_5(settings):
    data = settings.read("us_fiscal_1980q1_2015q3.csv")
    partial = jsvar.fit(data, 8, jsvar.TSVD(skewness=0.0, rank=1), trend="ct")
    zeros = np.zeros((3, 3), bool)
    zeros[1, 2] = True
    fit = partial.complete(zeros=zeros)
    show("Table 5, impact", fit.impact, paper.TABLE_5_IMPACT, 4)

    # Dollars of output for a dollar's cut in taxes, at the mean ratio of the two.
    responses = fit.irf(19).values[:, :, 0]
    multiplier = -responses[:, 2] / responses[0, 0] * np.exp(data["gdp"] - data["ttr"]).mean()
    kurtosis = (fit.shocks.iloc[:, 0] ** 4).mean() - 3
    ours = [kurtosis, *multiplier[[0, 3, 7]], multiplier.max(), multiplier.argmax() + 1]
    printed = pd.DataFrame([paper.TABLE_5_OTHERS], ["tax shock"])
    show("Table 5, the rest", pd.DataFrame([ours], printed.index, printed.columns), printed, 2)


def credit(settings):
    data = settings.read("gz2012_rebuilt.csv")
    recursive = jsvar.fit(data, 4, "cholesky").shocks.iloc[:, list(data).index("ebp")]
    moments = {"both": (1.0, 1.0), "skewness": (1.0, 0.0), "kurtosis": (0.0, 1.0)}
    rows = {}
    for name, weights in moments.items():
        shocks = jsvar.fit(data, 4, jsvar.TSVD(*weights, rank=5)).shocks
        rows[name] = shocks.corrwith(recursive).abs().to_numpy()
    ours = pd.DataFrame(rows, [f"shock {j}" for j in range(1, 6)]).T
    printed = pd.DataFrame({"shock 1": {"both": paper.CREDIT_CORRELATION}})
    show("Correlation with the recursive credit shock, strongest shock first", ours, printed, 2)


if __name__ == "__main__":
    main(__doc__, table_1, table_2, table_3, table_4, table_s1, table_5, credit)
