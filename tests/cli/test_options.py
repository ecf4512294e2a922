"""The later options give what the library gives, and the report shows it."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import simulate

import jsvar
from jsvar.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::jsvar.JsvarWarning")
DATA = simulate(0).set_axis(["a", "b"], axis=1)


@pytest.fixture(scope="module")
def fit():
    return jsvar.fit(DATA, 1, "pml")


@pytest.fixture(scope="module")
def surprise(fit):
    shock = fit.shocks["shock1"][100:]
    return (shock + np.random.default_rng(0).normal(size=len(shock))).rename("z")


@pytest.fixture
def command(tmp_path, capsys, surprise):
    DATA.join(surprise).to_csv(tmp_path / "data.csv", index_label="date")

    def run(*words, status=0):
        usual = ["--columns", "a,b", "--lags", "1", "--horizon", "4", "--draws", "100", "--json"]
        out = ["--out", str(tmp_path / "out")]
        found = main(["fit", str(tmp_path / "data.csv"), *usual, *out, *words])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else json.loads(printed.out)

    return run


@pytest.mark.slow
def test_dates_left_out_a_comparison_and_figures_for_print(command, tmp_path):
    words = "--method pml --exclude 1950Q1..1950Q4 --compare cholesky --influence --figures pdf,svg"
    words += " --tables 0,4 --history 1960Q1..1962Q4 --greyscale --units a=percent --rank-test"
    record = command(*words.split(), "--display-names", "a=Real <GDP>")
    fits = [jsvar.fit(DATA, 1, x, exclude=("1950Q1", "1950Q4")) for x in ("pml", "cholesky")]
    assert_allclose(record["impact"], fits[0].impact)
    assert record["excluded"] == ["1950Q1", "1950Q2", "1950Q3", "1950Q4"]
    out = tmp_path / "out"
    correlations = jsvar.compare(fits).correlations.iloc[0]
    assert_allclose(pd.read_csv(out / "comparison.csv").correlation, correlations)
    assert_allclose(pd.read_csv(out / "influence.csv", index_col=0), fits[0].influence())
    assert (out / "history_window.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in (out / "comparison.svg").read_text("utf-8")
    assert r"Real \textless{}GDP\textgreater{} (percent)" in (out / "irf.tex").read_text("utf-8")
    summary = (out / "summary.txt").read_text("utf-8")
    assert "Rank test" in summary and record["comparison"]["verdict"][:30] in summary


@pytest.mark.slow
def test_an_instrument_is_used_or_tested(command, fit, surprise, tmp_path):
    proxy = jsvar.fit(DATA, 1, jsvar.Proxy(surprise))
    assert_allclose(command("--instrument", "z", "--robust")["impact"], proxy.impact)
    lower = pd.read_csv(tmp_path / "out" / "robust_irf.csv").filter(like="lower").iloc[:, 0]
    assert_allclose(lower, jsvar.robust_irf(proxy, 4).lower.ravel())
    record = command("--method", "pml", "--instrument-test", "z", "--sign-test", "x:a=+,b=+")
    assert_allclose(
        record["instrument_test"]["z"]["pvalue"], jsvar.instrument_test(fit, surprise).pvalue
    )
    assert record["sign_test"]["verdict"] == "supported"


@pytest.mark.slow
def test_regimes_zeros_and_signs(command, fit, tmp_path):
    regimes = jsvar.fit(DATA, 1, jsvar.VarianceRegimes("1969Q4"))
    record = command("--regimes", "1969Q4", "--volatility-test", "--chow", "1969Q4")
    assert_allclose(record["loglik"], regimes.loglik)
    assert_allclose(record["volatility_test"][0]["pvalue"], jsvar.volatility_test(regimes).pvalue)
    impact = command("--long-run-zeros", "shock2:a")["impact"]
    assert_allclose(impact, jsvar.fit(DATA, 1, "longrun").impact)
    found = command("--method", "sign-restricted", "--signs", "x:a=+,b=-", "--candidates", "500")
    ends = jsvar.sign_restricted(fit, {"x": {"a": "+", "b": "-"}}, candidates=500).irf(0)
    assert_allclose(found["identified_set"]["upper"], ends.upper[0], atol=1e-9)
    assert jsvar.load(tmp_path / "out" / "set.jsvar").shocks == ["x"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--exclude 2100Q1", "2100Q1"),
        ("--exclude 1920Q2..2019Q3", "too many dates"),
        ("--closest", "needs --signs"),
        ("--method pml --compare PML", "repeats a method"),
        ("--method pml --compare sign-restricted", "set.jsvar"),
        ("--method variance-regimes", "--regimes"),
        ("--method pml --instrument z", "--instrument-test"),
        ("--method sign-restricted --signs x:a=+ --robust", "does not apply"),
        ("--figures gif", "expected pdf"),
    ],
)
def test_options_that_cannot_be_met_are_named(command, words, cause):
    assert cause in command(*words.split(), status=2)


@pytest.mark.slow
def test_the_report_from_python_leads_with_the_cautions(fit, tmp_path):
    boot = fit.bootstrap(50)
    scaled = boot.irf(4).scaled(0.25, 0, "a")
    parts = [scaled, fit.influence(), jsvar.recursive_test(fit), jsvar.chow_test(fit, "1969Q4", 19)]
    page = jsvar.report(boot, tmp_path / "page.html", include=parts).read_text("utf-8")
    assert page.index("50 draws are too few") < page.index("Impact of")
    assert all(words in page for words in (scaled.scaling, "recursive scheme", "Chow tests"))
    with pytest.raises(jsvar.InputError, match="include takes"):
        jsvar.report(boot, tmp_path / "page.html", include=[fit.impact])
