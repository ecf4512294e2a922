"""Experiments on tests. Power is against a turn of the first two shocks by π/8."""

from dataclasses import replace

import numpy as np

import jsvar

TURN = np.pi / 8


def _zeros(n):
    return np.triu(np.ones((n, n), bool), 1)


def restrictions(trial):
    """The default tests."""
    n = len(trial.world.impact)
    one = np.zeros((n, n), bool)
    one[0, 1] = True
    for angle, record in ((0, trial.size), (TURN, trial.power)):
        fit = trial.fit(trial.world.turned(angle))
        record("zero_test, one zero", jsvar.zero_test(fit, one).pvalue)
        record("zero_test, a triangle", jsvar.zero_test(fit, _zeros(n)).pvalue)
        record("recursive_test", jsvar.recursive_test(fit).pvalue)


def partial_zeros(trial):
    """Only the first shock is identified, and it spares the last variable."""
    for impact, record in ((0, trial.size), (0.4, trial.power)):
        world = replace(trial.world, impact=trial.world.impact.copy())
        world.impact[-1, 0] = impact
        zeros = np.arange(len(world.impact))[:, None] == len(world.impact) - 1
        record("zero_test, one zero", jsvar.zero_test(trial.fit(world), zeros).pvalue)


def recursive_zero(trial):
    world = trial.world.turned(0)
    world.impact[-1, 0] = 0
    trial.size("zero_test, one zero", jsvar.zero_test(trial.fit(world), world.impact == 0).pvalue)


def rotations(trial):
    root = np.linalg.cholesky(trial.world.impact @ trial.world.impact.T)
    fit, true = trial.fit(), np.linalg.solve(root, trial.world.impact)
    turned = true @ np.linalg.solve(root, trial.world.turned(TURN).impact)
    for test in (jsvar.score_test, jsvar.rotation_test):
        with trial.apart():
            trial.size(test.__name__, test(fit, true).pvalue)
            trial.power(test.__name__, test(fit, turned).pvalue)


def named_forms(trial):
    """The papers' tests, which have to be asked for."""
    fit, zeros = trial.fit(trial.world.turned(0)), _zeros(len(trial.world.impact))
    draws = lambda: fit.bootstrap(99, seed=trial.seed, progress=False)
    tests = {
        "zero_test, wald": lambda: jsvar.zero_test(fit, zeros, "wald"),
        "zero_test, lr": lambda: jsvar.zero_test(fit, zeros, "lr"),
        "zero_test, lm": lambda: jsvar.zero_test(fit, zeros, "lm"),
        "zero_test of a bootstrap": lambda: jsvar.zero_test(draws(), zeros),
        "recursive_test, model": lambda: jsvar.recursive_test(fit, "model"),
        "recursive_test, min-wald": lambda: jsvar.recursive_test(fit, kind="min-wald"),
    }
    for name, test in tests.items():
        with trial.apart():
            trial.size(name, test().pvalue)


def long_run(trial):
    gain = np.eye(len(trial.world.impact)) - trial.world.slopes.sum(axis=0)
    effects = np.linalg.cholesky(trial.world.long_run() @ trial.world.long_run().T)
    for world, record in (
        (replace(trial.world, impact=gain @ effects), trial.size),
        (replace(trial.world, impact=gain @ effects[:, ::-1]), trial.power),
    ):
        with trial.apart():
            record("long_run_test", jsvar.long_run_test(trial.fit(world), 0, 2).pvalue)


def overidentification(trial):
    trial.size("j_test", jsvar.j_test(trial.fit(), 19, trial.seed, progress=False).pvalue)


def breaks(trial):
    """Power is against a turn of the first two shocks by π/4 in mid-sample."""
    world = trial.world
    fit, middle = trial.fit(), (len(trial.series) + world.lags) // 2
    later = replace(world, impact=world.turned(np.pi / 4).impact).sample(trial.rng)[0]
    earlier = world.turned(0).sample(trial.rng)[0]
    changed = np.vstack([earlier[: middle + 1], later[middle + 1 :]])
    other = jsvar.fit(changed, world.lags, trial.method(), world.trend)
    for tested, record in ((fit, trial.size), (other, trial.power)):
        with trial.apart():
            table = jsvar.break_test(
                tested, middle, draws=99, seed=trial.seed, progress=False
            ).table
            record("break_test, rotation", table.pvalue[0])
            record("break_test, a shock", table.pvalue[1:])
    with trial.apart():
        test = jsvar.break_test(fit, middle, 0, draws=99, seed=trial.seed, unit=0, progress=False)
        trial.size("break_test, a shock with unit", test.pvalue)
    with trial.apart():
        test = jsvar.break_test(fit, middle, None, "separate", 99, trial.seed, progress=False)
        trial.size("break_test, separate slopes", test.pvalue)


def signed_breaks(trial):
    """Each regime's shocks are labelled by the signs of their true impacts."""
    fit, middle = trial.fit(), (len(trial.series) + trial.world.lags) // 2
    options = {"signs": np.sign(trial.world.impact), "closest": True, "progress": False}
    table = jsvar.break_test(fit, middle, draws=39, seed=trial.seed, **options).table
    trial.size("break_test, a shock", table.pvalue[1:])


def rank(trial):
    """At the true rank, which is one or none."""
    true = int(not trial.world.causes)
    table = jsvar.rank_test(trial.fit(), 19, trial.seed, progress=False).table.xs(true, level="r")
    trial.size("rank_test, wald", table.wald_pvalue)
    trial.size("rank_test, lr", table.lr_pvalue)


def diagnostics(trial):
    """Each test whose null hypothesis is true in this world."""
    table = jsvar.diagnose(trial.fit(), permutations=99, seed=trial.seed)
    true = {"Portmanteau", "Adjusted portmanteau", "Ljung-Box"}
    if trial.world.volatility is None:
        true |= {"ARCH-LM", "McLeod-Li", "Independence", "Co-heteroskedasticity"}
    if trial.method().statistical is False:
        true = {"Jarque-Bera", "Skewness", "Excess kurtosis"}
    for (test, of), rows in table[table.test.isin(true)].groupby(["test", "of"], sort=False):
        trial.size(f"diagnose, {test} of {of}", rows.pvalue)
