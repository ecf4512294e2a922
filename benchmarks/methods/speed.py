"""CPU time per bootstrap draw on usa.csv, against a plain NumPy loop that runs in turns with it."""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

import jsvar
from benchmarks import plain_numpy
from benchmarks.designs import markdown
from benchmarks.methods import plain
from benchmarks.timing import in_turns

LAGS, LOOPED = 6, 5


def shifting(fit):
    time = np.arange(1, fit.nobs + 1)
    if "lambda_2" in fit.details:
        ratios, later = fit.details["lambda_2"], time > 52
    else:
        ratios, first = fit.details["lambda"], fit.details.iloc[0]
        later = expit(np.exp(first["speed"]) * (time - first["location"]))
    start, deviations = (fit.impact.to_numpy(), ratios.to_numpy()), fit.variances.to_numpy() ** 0.5

    def identify(series, slopes, _):
        design = plain_numpy.regressors(series, LAGS)
        return plain.shifting(series[LAGS:], design, slopes, *start, later)

    return identify, lambda draws: draws * deviations


def garch(fit):
    impact, own = fit.impact.to_numpy(), fit.details[["arch", "garch"]].to_numpy().T
    identify = lambda _, slopes, residuals: (slopes, plain.garch(residuals, impact, *own))
    return identify, lambda draws: plain.clustered(draws, *own)


def distance(fit):
    start = fit.rotation
    return lambda _, slopes, new: (slopes, plain_numpy.rotate(new, plain.independence, start)), None


# Each case's method, its plain version, its name among the times of svars, and the draws timed.
CASES = {
    "two regimes": (jsvar.VarianceRegimes("1979Q2"), shifting, "usa_cv", 1000),
    "fixed transition": (jsvar.SmoothTransition(None, 80, -1), shifting, "usa_st_fixed", 1000),
    "GARCH": (jsvar.GARCHML(), garch, "usa_garch", 500),
    "distance covariance": (jsvar.DistanceCovariance(), distance, "usa_dc", 200),
}


def row(name, folder, rounds):
    """Both sides do the same work, without bias correction, and end with the responses."""
    method, by_hand, key, draws = CASES[name]
    fit = jsvar.fit(jsvar.read(folder / "usa.csv"), LAGS, method)
    scheme = method.own_scheme() or "block"

    def ours():
        boot = fit.bootstrap(draws, scheme, bias_correct=False, progress=False)
        return boot, boot.irf(20)

    (boot, _), (identify, rescale) = ours(), by_hand(fit)

    def loop():
        with threadpool_limits(1):
            plain_numpy.loop(fit, identify, LOOPED, boot.settings.block_length, rescale=rescale)

    seconds = in_turns(loop, ours, rounds=rounds, clock=time.process_time) / [LOOPED, draws]
    reference = json.loads((folder / "volatility_reference.json").read_text())
    return {
        "method": name,
        "jsvar ms": f"{1e3 * seconds[1]:.2f}",
        "NumPy ms": f"{1e3 * seconds[0]:.0f}",
        "NumPy ÷ jsvar": f"{seconds[0] / seconds[1]:.0f}",
        "svars ms": f"{1e3 * reference['svars_cpu_seconds_per_draw'][key]:.0f}",
        "failed draws, %": f"{100 * boot.failed / draws:.1f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(markdown([row(name, options.data, options.rounds) for name in options.cases]))
