"""Every public band and p-value has a row in the calibration battery, whose rule is sound."""

import inspect
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import jsvar
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.hypotheses.breaks import BreakTest
from jsvar.analysis.outputs.uncertainty import Linearised, Sampled
from jsvar.inference.bootstrap.schemes import SCHEMES
from jsvar.inference.covariance import KINDS

sys.path.insert(0, str(Path(__file__).parents[2]))
from benchmarks.calibration import running, verdicts, worlds
from benchmarks.calibration.rows import ROWS
from benchmarks.calibration.trial import exact_level

RESULTS = re.compile(r"Test\b|Rank\b|Responses\b|Range\b|Shares\b")
# These show the claims of others, or a set without sampling uncertainty.
NO_CLAIM = {"plot_responses", "IdentifiedSet.irf", "Responses.pick"}


def makes_a_claim(name, function):
    signature = inspect.signature(function)
    returned = signature.return_annotation
    returned = getattr(returned, "__name__", "") if inspect.isclass(returned) else str(returned)
    tested = name.endswith(("_test", "break_table", "diagnose"))
    return tested or "level" in signature.parameters or RESULTS.search(returned)


def test_every_public_claim_has_a_row():
    public = {name: getattr(jsvar, name) for name in jsvar.__all__}
    for kind in (jsvar.Fit, jsvar.Bootstrap, IdentifiedSet, BreakTest):
        public |= {f"{kind.__name__}.{k}": v for k, v in vars(kind).items() if k[0] != "_"}
    claims = {k for k, v in public.items() if inspect.isfunction(v) and makes_a_claim(k, v)}
    assert {"Bootstrap.long_run", "j_test", "robust_irf", "BreakTest.irf"} < claims
    claims |= {f"kind={kind}" for kind in (*Sampled.kinds, *Linearised.kinds)}
    claims |= {f"scheme={name}" for name in SCHEMES} | {f"covariance={name}" for name in KINDS}
    # A study measures a level, and a report repeats the bands of its input.
    claims -= NO_CLAIM | {"monte_carlo", "report"}
    assert claims - {claim for row in ROWS for claim in row.claims} == set()


@pytest.mark.parametrize("draws", [39, 399])
def test_few_draws_give_an_exact_band(draws):
    numbers, tail = np.random.default_rng(0).normal(size=(20000, draws + 1)), exact_level(draws) / 2
    lower, upper = np.quantile(numbers[:, 1:], [0.5 - tail, 0.5 + tail], axis=1)
    assert np.mean((lower < numbers[:, 0]) & (numbers[:, 0] < upper)) == pytest.approx(
        0.95, abs=5e-3
    )


@pytest.mark.parametrize(
    ("covered", "cause", "verdict"),
    [
        (95, "", "holds"),
        (88, "", "MISSES"),
        (88, "volatility", "warns"),
        (88, "unit root", "MISSES"),
    ],
)
def test_only_a_caution_that_names_the_cause_excuses_a_miss(covered, cause, verdict):
    row = next(row for row in ROWS if row.world == "GARCH")
    one = lambda k: {"hits": np.full(4, k < covered), "width": np.ones(4), "causes": [cause]}
    (cell,) = verdicts.cells(row, [{"band": one(k)} for k in range(100)])
    assert (cell.level, cell.verdict) == (covered, verdict)


@pytest.mark.parametrize(("rejected", "verdict"), [(1, "warns"), (12, "MISSES")])
def test_a_test_that_calls_itself_conservative_may_not_reject_too_often(rejected, verdict):
    one = lambda k: {"rejected": k < rejected, "causes": ["conservative test"]}
    (cell,) = verdicts.cells(ROWS[0], [{"test": one(k)} for k in range(100)])
    assert cell.verdict == verdict


def test_a_row_resumes_unless_its_samples_have_changed(tmp_path, monkeypatch):
    calls, offset = [], [0]

    def experiment(trial):
        calls.append(trial.seed)
        trial.band("band", (np.zeros(2), np.ones(2) + trial.rng.random() + offset[0]), np.ones(2))

    monkeypatch.setattr(running, "ROWS", [row := ROWS[0]._replace(experiment=experiment)])
    options = SimpleNamespace(folder=tmp_path, seed=0, data=None)
    for options.replications, offset[0], computed in [(10, 0, 10), (12, 0, 5), (12, 1, 13)]:
        calls.clear()
        running.run_row(options, 0)
        assert len(calls) == computed
    assert all(one["band"]["width"].min() >= 2 for one in running.saved(options, row))


@pytest.mark.parametrize("name", ["skewed", "shift, uniform", "GARCH, skewed"])
def test_a_world_generates_what_it_calls_the_truth(name):
    world = worlds.replace(worlds.WORLDS[name], nobs=50_000)
    series, shocks = world.sample(np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(shocks.T), np.eye(3), atol=0.1)
    projected = series[2 + 4 :].T @ shocks[:-4] @ np.linalg.inv(shocks.T @ shocks)
    np.testing.assert_allclose(projected, world.responses(4)[4], atol=0.06)
