"""The command line, in this process where it can be, so that compilations are shared."""

import html
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from samples import simulate

import jsvar
from jsvar.cli import main, startup

NAMES = ["<script>alert(1)</script>", "=SUM($a_1$ & 5%)"]
QUICK = ["--lags", "1", "--method", "pml", "--horizon", "4"]


@pytest.fixture
def file(tmp_path):
    simulate(0).set_axis(NAMES, axis=1).to_csv(tmp_path / "data.csv", index_label="date")
    return str(tmp_path / "data.csv")


def test_a_file_becomes_tables_a_report_and_a_saved_fit(file, tmp_path, capsys):
    out = tmp_path / "out"
    extras = ["--draws", "50", "--break", "1969Q4", "--names", "demand,policy", "--json"]
    assert main(["fit", file, *QUICK, *extras, "--out", str(out)]) == 0
    record, expected = json.loads(capsys.readouterr().out), jsvar.fit(simulate(0), 1, "pml")
    np.testing.assert_allclose(record["impact"], expected.impact)
    assert (record["objective"], record["nobs"]) == (pytest.approx(expected.objective), 399)
    assert (record["responses"]["horizon"], record["responses"]["levels"]) == (4, [0.68, 0.95])
    assert record["responses"]["band"] == "percentile"
    assert record["files"] == sorted(path.name for path in out.iterdir())

    impact = pd.read_csv(out / "impact.csv", index_col=0)
    np.testing.assert_allclose(impact, expected.impact)
    assert list(impact.index) == [NAMES[0], "'" + NAMES[1]]
    lower = expected.bootstrap(50).irf(4).bands(0.95)[0]
    np.testing.assert_allclose(pd.read_csv(out / "irf.csv")["lower_95"], lower.ravel())
    assert pd.read_csv(out / "shocks.csv")["date"].iloc[0] == "1920Q2"
    assert list(jsvar.load(out / "fit.jsvar").impact.index) == NAMES
    assert (out / "irf.png").read_bytes().startswith(b"\x89PNG")

    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page and "http" not in page.replace("base64", "").split("data:")[0]
    assert all(html.escape(name) in page for name in NAMES) and "1920Q2 to 1969Q4" in page
    assert r"=SUM(\$a\_1\$ \& 5\%)" in (out / "impact.tex").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--method", "magic"], "unknown method"),
        (["--lags", "300"], "too few rows"),
        (["--lags", "-1"], "whole number"),
        (["--columns", "wages"], "wages"),
        (["--start", "2050Q1"], "2050Q1"),
        (["--method", "pml", "--rank", "1"], "belongs to"),
        (["--levels", "95"], "between 0 and 1"),
        (["--signs", "policy"], "must look like"),
        (["--out", __file__], "not a folder"),
        (["--frobnicate"], "unrecognized"),
    ],
)
def test_bad_input_is_one_message_and_status_two(file, words, cause, tmp_path, capsys):
    assert main(["fit", file, "--out", str(tmp_path / "out"), *words]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and cause in printed.err
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "jsvar", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "jsvar demo" in done.stdout and not imported & {"jax", "numpy", "pandas", "matplotlib"}


def test_ctrl_c_leaves_earlier_results_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "irf.csv").write_text("earlier")
    command = [sys.executable, "-m", "jsvar", "demo", "--out", str(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        # The cache folder is made once the handler is in place.
        while not (tmp_path / "cache").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == "jsvar: interrupted"
    assert process.returncode == 130 and (tmp_path / "irf.csv").read_text() == "earlier"


def test_the_cache_is_private_or_unused(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = startup.cache_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    (folder / "planted-cache").touch()
    folder.chmod(0o777)
    assert startup.cache_folder() is None


def test_several_files_positions_of_shocks_and_a_series_named_twice(tmp_path, capsys):
    data = simulate(0).set_axis(["a", "b"], axis=1)
    data[["a"]].to_csv(first := tmp_path / "first.csv")
    data[["b"]][::-1].to_csv(second := tmp_path / "second.csv")
    words = ["fit", str(first), str(second), *QUICK, "--draws", "0", "--json"]
    words += ["--out", str(tmp_path / "out")]
    assert main([*words, "--order", "1", "--flip", "0"]) == 0
    impact = jsvar.fit(data, 1, "pml").impact.to_numpy()
    found = json.loads(capsys.readouterr().out)["impact"]
    np.testing.assert_allclose(found, (impact * [-1, 1])[:, ::-1])
    assert main([*words, "--columns", "a,b", "--exog", "B"]) == 2
    assert "'b' is in both --columns and --exog" in capsys.readouterr().err
