"""`jsvar read`, and the data options that it shares with `jsvar fit`."""

import subprocess
import sys

import pytest

from jsvar.cli import main, reading
from jsvar.cli.arguments import parser

LONG = "geo,TIME_PERIOD,OBS_VALUE\nDE,2020,9\n" + "".join(
    f"{geo},2020-Q{q},{q + k}.5\n" for k, geo in enumerate(["DE", "FR"]) for q in range(1, 5)
)
MONTHLY = "date,r,z\n" + "".join(f"2020-{m:02},{m},{-m}\n" for m in range(1, 13))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "long.csv").write_text(LONG)
    (tmp_path / "monthly.csv").write_text(MONTHLY)
    return [str(tmp_path / "long.csv"), str(tmp_path / "monthly.csv")]


def test_read_shows_layout_dates_series_and_notes_without_jax(files):
    command = [sys.executable, "-X", "importtime", "-m", "jsvar", "read", files[0]]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "layout long, a row per observation" in lines
    assert "FR 2020Q1 2020Q4 4 0 2.5 5.5" in lines
    assert "Result: 2 series, quarterly, 2020Q1 to 2020Q4, 4 rows." in lines
    assert lines[-1].endswith("also annual ones. Choose with --frequency.")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"jax", "matplotlib"}


def test_what_was_understood_is_shown_before_a_refusal(files, capsys):
    assert main(["read", *files]) == 2
    printed = capsys.readouterr()
    assert "monthly, 2020-01 to 2020-12" in printed.out and "--aggregate mean" in printed.err


@pytest.mark.filterwarnings("ignore::jsvar.errors.DataWarning")
def test_aggregation_by_series_reaches_regressors_and_outside_series(files):
    words = ["--aggregate", "sum", "z=last", "--exog", "r", "--label-by", "z"]
    data, exog, outside, *_ = reading.sample(parser().parse_args(["fit", *files, *words]))
    assert list(data) == ["DE", "FR"] and exog["r"].tolist() == [6, 15, 24, 33]
    assert outside["z"].tolist() == [-3, -6, -9, -12] and outside.index.equals(data.index)
