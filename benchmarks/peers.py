"""Batched fits beside the packages that a Python user would otherwise install."""

import functools
import importlib.util

import jax
import numpy as np
from designs import IMPACT, SLOPES
from threadpoolctl import threadpool_limits
from timing import in_turns

import jsvar
from jsvar.simulation import Design

SAMPLES, PEER_SAMPLES, NOBS = 4000, 200, 200


def _pick(samples, key):
    return samples[jax.random.bits(key, (), np.uint32) % len(samples)]


def _impact(estimator, samples, key):
    return estimator(_pick(samples, key)).impact


def _slopes(samples, key):
    return jsvar.fit_var(_pick(samples, key), 2).slopes


def _loop(peer, samples):
    with threadpool_limits(1):
        return [peer(sample) for sample in samples]


def svarpy(residuals):
    import SVAR

    options = {"df_t": 7, "printOutput": False}
    return SVAR.SVARest(residuals, estimator="PML", prepOptions=options)["B_est"]


def scikit_learn(residuals):
    from sklearn.decomposition import FastICA

    return FastICA(whiten="unit-variance", random_state=0).fit(residuals).mixing_


def picard(residuals):
    from picard import picard

    whitening, unmixing, _ = picard(residuals.T, ortho=True, random_state=0)
    return np.linalg.inv(unmixing @ whitening)


def statsmodels(series):
    from statsmodels.tsa.api import VAR

    return VAR(series).fit(2).coefs


def rows():
    """Both sides fit the same 200 samples; jsvar picks among them at random, many times over."""
    drawn = jsvar.replicate(Design(NOBS, IMPACT, slopes=SLOPES), PEER_SAMPLES)
    residuals = drawn.innovations - drawn.innovations.mean(axis=1, keepdims=True)
    amari = lambda impact: float(jsvar.amari_distance(impact, IMPACT))
    error = lambda slopes: np.sqrt(np.mean((slopes - SLOPES) ** 2))
    ours = lambda estimator: functools.partial(_impact, estimator, residuals)
    pml = [ours(jsvar.PML(jsvar.densities.StudentT(7), start=s)) for s in (np.eye(3), None)]
    ica = [ours(jsvar.FastICA(start=s)) for s in (np.eye(3), None)]
    contests = [
        ("SVARpy PML", "SVAR", svarpy, residuals, pml, amari),
        ("scikit-learn FastICA", "sklearn", scikit_learn, residuals, ica, amari),
        ("python-picard", "picard", picard, residuals, ica, amari),
        ("statsmodels VAR", "statsmodels", statsmodels, drawn.series,
         [functools.partial(_slopes, drawn.series)], error),
    ]  # fmt: skip
    for name, module, peer, samples, rivals, distance in contests:
        if importlib.util.find_spec(module) is None:
            print(f"{name} is not installed: pip install '.[benchmark]'")
            continue
        theirs = _loop(peer, samples)
        found = [jsvar.replicate(fit, SAMPLES) for fit in rivals]
        works = [functools.partial(jsvar.replicate, fit, SAMPLES) for fit in rivals]
        each, *times = in_turns(functools.partial(_loop, peer, samples), *works, rounds=5)
        each /= len(samples)
        for starts, own, fits in zip(("one", "default"), times, found, strict=False):
            yield {
                "peer": name,
                "peer ms": f"{1e3 * each:.2f}",
                "peer error": f"{np.mean([distance(x) for x in theirs]):.3f}",
                "jsvar starts": starts if len(rivals) > 1 else "",
                "jsvar ms": f"{1e3 * own / SAMPLES:.3f}",
                "jsvar error": f"{np.mean([distance(x) for x in fits]):.3f}",
                "ratio": f"{each * SAMPLES / own:.0f}×",
            }
