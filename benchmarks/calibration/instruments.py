"""Experiments on instruments, exact zeros and signs, and on the tests of them."""

from dataclasses import replace

import numpy as np

import jsvar
from benchmarks.calibration.bands import FEW, responses_only
from benchmarks.calibration.trial import exact_level

# On impact and in the long run. The last shock has no lasting effect on the first two variables.
ZEROS = np.array([[0, 1, 0], [0, 0, 0], [0, 0, 0]]), np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])


def _instrument(trial, *loadings):
    """Loadings on the first shocks, and standard normal noise."""
    signal = trial.shocks[:, : len(loadings)] @ loadings
    return signal + trial.rng.normal(size=len(signal))


def _proxy_fit(trial, instruments, **options):
    method = jsvar.Proxy(instruments, **options)
    return jsvar.fit(trial.series, trial.world.lags, method, trial.world.trend)


def _truth(world):
    return world.horizons[-1], list(world.horizons), world.responses(world.horizons[-1])


def _weak(world):
    """The loading at which the first-stage F is about 3."""
    return 1.6 / world.nobs**0.5


def anderson_rubin(trial):
    trial.series, trial.shocks = trial.world.sample(trial.rng)
    horizon, rows, paths = _truth(trial.world)
    truth = paths[..., :1] / paths[0, 0, 0]
    for name, loading in {"strong": 1, "weak": _weak(trial.world), "irrelevant": 0}.items():
        with trial.apart():
            found = jsvar.robust_irf(_proxy_fit(trial, _instrument(trial, loading)), horizon)
            # Of two rays, the one on the truth's side is the one that can cover it.
            start, stop = found.gap()
            lower = np.where(truth > start, stop, found.lower)
            trial.band(f"{name} instrument", (lower, found.upper), truth, rows)


def proxy_bands(trial):
    """A strong instrument that begins after a quarter of the sample; a weak one; and two."""
    trial.series, trial.shocks = trial.world.sample(trial.rng)
    (horizon, rows, paths), level = _truth(trial.world), exact_level(FEW)
    first, squares, late = paths[..., :1], (paths**2).cumsum(axis=0), _instrument(trial, 1)
    late[: len(late) // 4] = np.nan
    with trial.apart():
        fit = _proxy_fit(trial, late)
        with trial.apart():
            trial.band("responses, delta method", fit.irf(horizon).bands(0.95), first, rows)
        boot = fit.bootstrap(FEW, seed=trial.seed, progress=False)
        responses, shares = boot.irf(horizon), squares[..., :1] / squares.sum(2, keepdims=True)
        trial.band("responses", responses.bands(level), first, rows)
        trial.band("shares", np.array(boot.fevd(horizon + 1).bands(level))[..., :1], shares, rows)
        trial.band("unit effect", responses.scaled(1, 0, 0).bands(level), first / first[0, 0], rows)
    with trial.apart():
        fit = _proxy_fit(trial, _instrument(trial, _weak(trial.world)))
        responses_only(trial, "responses, weak instrument", fit)
    both = np.column_stack([_instrument(trial, 1), _instrument(trial, 0.5, 1)])
    fit = _proxy_fit(trial, both, triangular="instruments")
    responses_only(trial, "responses, two instruments", fit)


def exact_zeros(trial):
    """The world's shocks are turned until they meet the method's zeros."""
    world, method = trial.world, trial.method()
    gain = np.eye(len(world.impact)) - world.slopes.sum(axis=0)
    impact = gain @ np.linalg.cholesky(world.long_run() @ world.long_run().T)
    if isinstance(method, jsvar.Zeros):
        cosine, sine = impact[0, :2] / np.hypot(*impact[0, :2])
        impact[:, :2] = impact[:, :2] @ [[cosine, -sine], [sine, cosine]]
        impact *= np.sign(np.diag(impact))
    trial.world = replace(world, impact=impact)
    responses_only(trial, fit=jsvar.fit(trial.world.sample(trial.rng)[0], world.lags, method))


def signs(trial):
    """The bands must hold the whole of the true set, which a dense sample of shocks gives."""
    world, (horizon, rows, paths) = trial.world, _truth(trial.world)
    fit, pattern = jsvar.fit(world.sample(trial.rng)[0], world.lags, "cholesky"), paths[0, :, :1]
    found = jsvar.sign_restricted(fit, np.sign(pattern), 1, candidates=2000, seed=trial.seed)
    level = exact_level(FEW)
    bands = found.bootstrap_irf(horizon, level, draws=FEW, seed=trial.seed, progress=False)
    directions = trial.rng.normal(size=(len(world.impact), 40_000))
    directions /= np.linalg.norm(directions, axis=0)
    members = paths @ directions[:, (paths[:2] @ directions * pattern > 0).all(axis=(0, 1))]
    least, most = members.min(axis=2, keepdims=True), members.max(axis=2, keepdims=True)
    farther = np.where(least < bands.lower, least, most)
    trial.band("sign_restricted, whole set", (bands.lower, bands.upper), farther, rows)


def exclusion(trial):
    """Power is against an instrument that loads half as much on a second shock."""
    fit = trial.fit()
    for name, loading in (("strong", 1.0), ("moderate", 0.5)):
        for record, second in ((trial.size, 0), (trial.power, loading / 2)):
            with trial.apart():
                test = jsvar.instrument_test(fit, _instrument(trial, loading, second))
                record(f"one shock only, {name} instrument", test.pvalue)
    shock, noise = trial.shocks[:, 0], trial.rng.normal(size=(2, len(trial.shocks)))
    for name, values in {
        "nearly exact": 10 * shock + noise[0],
        "censored": np.where(shock > 1, shock + noise[1] / 2, 0),
    }.items():
        with trial.apart():
            trial.size(
                f"one shock only, {name} instrument", jsvar.instrument_test(fit, values).pvalue
            )
    trial.power("relevance", test.relevance.pvalue)
    trial.size("relevance", jsvar.instrument_test(fit, _instrument(trial, 0)).relevance.pvalue)


def sign_patterns(trial):
    """The first shock has two of its three signs clearly. The third is zero, wrong or right."""
    pattern = np.sign(trial.world.impact[:, :1])
    for last, rejecting, supporting in (
        (0, trial.size, trial.size),
        (-0.3, trial.power, None),
        (0.3, None, trial.power),
    ):
        world = replace(trial.world, impact=trial.world.impact.copy())
        world.impact[-1, 0] = last
        with trial.apart():
            fit = trial.fit(world)
            for name in ("bootstrap", "delta method"):
                with trial.apart():
                    drawn = name == "bootstrap"
                    given = fit.bootstrap(99, seed=trial.seed, progress=False) if drawn else fit
                    test = jsvar.sign_test(given, pattern)
                    if rejecting:
                        rejecting(f"rejection, {name}", test.pvalue)
                    if supporting:
                        supporting(f"support, {name}", test.support_pvalue)
