"""Experiments on intervals."""

import numpy as np

import jsvar
from benchmarks.calibration.trial import exact_level

FEW, MANY = 39, 399


def _truths(world):
    horizon = world.horizons[-1]
    paths = world.responses(horizon)
    squares = (paths**2).cumsum(axis=0)
    return horizon, list(world.horizons), paths, squares / squares.sum(axis=2, keepdims=True)


def _unit_effects(responses):
    for j in range(len(responses.shocks)):
        responses = responses.scaled(1, j, j)
    return responses


def responses_only(trial, name="responses", fit=None, **options):
    (horizon, rows, paths, _), fit = _truths(trial.world), fit or trial.fit()
    with trial.apart():
        boot = fit.bootstrap(FEW, seed=trial.seed, progress=False, **options)
        ends = boot.irf(horizon).bands(exact_level(FEW))
        trial.band(name, ends, paths[..., : fit.impact.shape[1]], rows)


def bootstrap(trial, draws=FEW):
    """Everything that the default bootstrap gives. Simultaneous bands need many draws."""
    (horizon, rows, paths, shares), level = _truths(trial.world), exact_level(draws)
    boot = trial.fit().bootstrap(draws, seed=trial.seed, progress=False)
    responses = boot.irf(horizon)
    spread = {"estimate": responses.values[0], "spread": responses.se[0]}
    trial.band("responses", responses.bands(level), paths, rows, **spread)
    trial.band("responses, Hall", responses.bands(level, "hall"), paths, rows)
    trial.band("cumulated", boot.irf(horizon, True).bands(level), paths.cumsum(axis=0), rows)
    with trial.apart():
        trial.band(
            "unit effect", _unit_effects(responses).bands(level), paths / np.diag(paths[0]), rows
        )
    with trial.apart():
        fevd = boot.fevd(horizon + 1)
        trial.band("shares", fevd.bands(level), shares, rows)
        if draws == MANY:
            trial.band("shares, sup-t", fevd.bands(0.95, "sup-t"), shares, whole=True)
            trial.band("shares, Hall", fevd.bands(level, "hall"), shares, rows)
    if draws == MANY:
        trial.band("responses, sup-t", responses.bands(0.95, "sup-t"), paths, whole=True)
    if not trial.world.drift:
        with trial.apart():
            table, n = boot.long_run(level), len(paths[0])
            ends = [table[end].to_numpy().reshape(n, n) for end in ("lower", "upper")]
            trial.band("long run", ends, trial.world.long_run())


def bootstrap_in_full(trial):
    bootstrap(trial, MANY)


def options(trial):
    """Each option of the bootstrap, on the same sample."""
    fit = trial.fit()
    for scheme in ("block", "iid", "volatility", "garch", "wild", "rademacher"):
        responses_only(trial, f"scheme={scheme}", fit, scheme=scheme)
    responses_only(trial, "block_length=19", fit, block_length=19)
    responses_only(trial, "search=global", fit, search="global")
    responses_only(trial, "bias_correct=False", fit, bias_correct=False)
    responses_only(trial, "fixed_design=True", fit, fixed_design=True)


def block(trial):
    responses_only(trial, "scheme=block", scheme="block")


def dof_adjust(trial):
    trial.world = trial.world.turned(0)
    fit = trial.fit(dof_adjust=True)
    responses_only(trial, "dof_adjust", fit)
    responses_only(trial, "dof_adjust, bias_correct=False", fit, bias_correct=False)


def recursive(trial):
    trial.world = trial.world.turned(0)
    responses_only(trial)


def delta_method(trial):
    (horizon, rows, paths, shares), fit = _truths(trial.world), trial.fit()
    for covariance in ("sandwich", "hac", "model"):
        with trial.apart():
            ends = fit.irf(horizon, covariance=covariance).bands(0.95)
            trial.band(f"responses, {covariance}", ends, paths, rows)
    with trial.apart():
        trial.band("responses, sup-t", fit.irf(horizon).bands(0.95, "sup-t"), paths, whole=True)
    with trial.apart():
        trial.band("shares", fit.fevd(horizon + 1).bands(0.95), shares, rows)


def regimes(trial):
    """No break, so both regimes have the true responses."""
    (horizon, rows, paths, _), fit = _truths(trial.world), trial.fit()
    middle = (len(trial.series) + trial.world.lags) // 2
    for slopes in ("common", "separate"):
        with trial.apart():
            test = jsvar.break_test(fit, middle, None, slopes, FEW, trial.seed, progress=False)
            ends = []
            for boot, responses in zip(test.bootstraps, test.irf(horizon).values(), strict=True):
                own = boot.fit.impact.to_numpy()
                turn = np.linalg.solve(own, trial.world.labelled(boot.fit).impact.to_numpy())
                ends.append(np.sort(np.array(responses.bands(exact_level(FEW))) @ turn.round(), 0))
            both = np.concatenate(ends, axis=3)
            trial.band(f"regimes, {slopes} slopes", both, np.tile(paths, 2), rows)


def robust(trial):
    (horizon, rows, paths, _), fit = _truths(trial.world), trial.fit()
    found = jsvar.robust_irf(fit, horizon, candidates=400, seed=trial.seed)
    trial.band("robust_irf", (found.lower, found.upper), paths, rows)


def identified_set(trial):
    """The second shock is known only by the signs of its impacts."""
    (horizon, rows, paths, _), fit = _truths(trial.world), trial.fit()
    signs = np.sign(trial.world.impact[:, 1:]) * [1, 0]
    found = fit.complete(signs=signs, candidates=300, seed=trial.seed)
    ends = found.bootstrap_irf(horizon, exact_level(FEW), draws=FEW, seed=trial.seed)
    trial.band("identified set", (ends.lower[..., :2], ends.upper[..., :2]), paths[..., :2], rows)


def comparison(trial):
    """Each margin must reach the true shock, and two consistent methods must not differ."""
    fit = trial.fit()
    other = jsvar.fit(trial.series, trial.world.lags, "tsvd")
    found = jsvar.compare({"own": fit, "other": other}, 99, trial.seed, progress=False)
    white = np.linalg.inv(np.linalg.cholesky(fit.covariance))
    own, true = (x / np.linalg.norm(x, axis=0) for x in white @ [fit.impact, trial.world.impact])
    angles, margins = np.arccos(np.abs((own * true).sum(axis=0))), found.margins.loc["own"]
    trial.band("margins", (0 * margins, margins), angles)
    differ = (found.verdicts.iloc[0] == "differ").astype(float)
    trial.band("no false verdict of differ", (0 * differ, 0 * differ + 0.5), differ)
