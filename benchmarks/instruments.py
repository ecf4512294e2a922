"""The speed of instrument draws and of sign searches, on the real data in the --data folder.

Times are the process's CPU time over all its threads, so other work on the machine hardly counts.
"""

import argparse
import os
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from designs import markdown
from plain_numpy import least_squares
from threadpoolctl import threadpool_limits
from timing import in_turns

import jsvar

DRAWS, LOOPED, HORIZON = 2000, 100, 20
UHLIG = {"policy": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}


def numpy_draws(series, lags, instrument, length):
    """Blocks of residuals and instrument together, as one would write it by hand."""
    coefficients, residuals = least_squares(series, lags)
    (nobs, n), generator = residuals.shape, np.random.default_rng(0)
    count = nobs - length + 1
    centres = np.array([residuals[s : s + count].mean(axis=0) for s in range(length)])
    results = np.zeros((LOOPED, lags + HORIZON + 1, n))
    for paths in results:
        rows = generator.integers(count, size=(-(-nobs // length), 1)) + np.arange(length)
        innovations, rebuilt = (residuals[rows] - centres).reshape(-1, n), series.copy()
        for t in range(nobs):
            past = rebuilt[t : t + lags][::-1].ravel()
            rebuilt[t + lags] = coefficients[0] + past @ coefficients[1:] + innovations[t]
        slopes, new = least_squares(rebuilt, lags)
        drawn = instrument[rows.ravel()[:nobs]]
        gamma = np.nan_to_num(drawn - np.nanmean(drawn)) @ new
        paths[lags] = gamma / np.sqrt(gamma @ np.linalg.solve(new.T @ new / nobs, gamma))
        for h in range(1, HORIZON + 1):
            paths[lags + h] = slopes[1:].T @ paths[h : h + lags][::-1].ravel()
    return results[:, lags:]


def against_numpy(name, data, lags, instrument):
    """Both sides do the same work: no bias correction, and the same block length."""
    fit = jsvar.fit(data, lags, jsvar.Proxy(instrument))
    boot = lambda **options: fit.bootstrap(DRAWS, progress=False, **options)
    plain, corrected = lambda: boot(bias_correct=False).irf(HORIZON), lambda: boot().irf(HORIZON)
    length, values = boot().settings.block_length, instrument.reindex(data.index).to_numpy()

    def loop():
        with threadpool_limits(1):
            return numpy_draws(data.to_numpy(), lags, values[lags:], length)

    spread = lambda draws: np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0)).mean()
    agreement = spread(plain().draws) / spread(loop())
    seconds = in_turns(loop, plain, corrected, rounds=5, clock=time.process_time)
    looped, ours, default = 1e3 * seconds / [LOOPED, DRAWS, DRAWS]
    return {
        "model": name,
        "NumPy, ms a draw": f"{looped:.2f}",
        "jsvar, ms a draw": f"{ours:.3f}",
        "ratio": f"{looped / ours:.1f}",
        "with bias correction, ms": f"{default:.3f}",
        "spread ÷ NumPy's": f"{agreement:.2f}",
    }


def draws(folder):
    rates, oil = (jsvar.read(folder / x, trim=False) for x in ("gk2015.csv", "msw2021_oil.csv"))
    yield against_numpy("Gertler–Karadi", rates.iloc[:, :4], 12, rates.ff4_tc["1991":])
    yield against_numpy("oil market", oil.iloc[:, :3], 24, oil.opec_shortfall)


def rotations(folder):
    """Memory is the most that the search holds at once, measured in a second run."""
    fit = jsvar.fit(jsvar.read(folder / "uhlig2005.csv"), 12, "cholesky", "n")
    jsvar.sign_restricted(fit, UHLIG, 5, candidates=1000).irf(60)
    for count in (10**5, 10**6, 10**7):
        began = time.process_time()
        found = jsvar.sign_restricted(fit, UHLIG, 5, candidates=count)
        searched = time.process_time()
        found.irf(60)
        bounded = time.process_time()
        tracemalloc.start()
        jsvar.sign_restricted(fit, UHLIG, 5, candidates=count)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "candidates": f"{count:,}",
            "pass, %": f"{100 * found.share:.2f}",
            "search, s": f"{searched - began:.2f}",
            "bounds to horizon 60, s": f"{bounded - searched:.2f}",
            "peak memory, MB": f"{peak / 1e6:.0f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("JSVAR_DATA", "../shared/data"))
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", jsvar.JsvarWarning)
    for table in (draws, rotations):
        print(markdown(list(table(folder))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
