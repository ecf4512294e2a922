"""Small files that were once misread or refused. They lie beside the real data."""

import os
import warnings
from pathlib import Path

import pytest

from jsvar.data.files.reader import read
from jsvar.errors import InputError

DATA = Path(__file__).parents[3] / os.environ.get("JSVAR_DATA", "../shared/data")
FOLDER = DATA.parent / "awkward"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"{FOLDER} is absent; set JSVAR_DATA")

KEYS = ["M,RATE,AA", "M,RATE,BB", "M,RATE,CC"]
ROOT_TEN = pytest.approx(10**0.5)
# The file, options, span, names, first row, and a word of the notice if one is due.
CASES = [
    ("flag_shift.tsv", {"start": "2019-05"}, "2019-05 2019-12", KEYS, [1.4, 5.4, 8.4], ""),
    ("flag_letters.tsv", {}, "2019-02 2019-12", KEYS, [1.1, 5.1, 8.1], "trimmed"),
    ("year_by_month.csv", {}, "2010-01 2014-12", ["value"], [100], ""),
    ("big_code.csv", {}, "2019-01 2019-12", ["rate", "surprise"], [2.1, 123456789], "missing="),
    (
        "big_code.csv",
        {"missing": 123456789},
        "2019-05 2019-12",
        ["rate", "surprise"],
        [2.5, -0.05],
        "",
    ),
    ("two_structs.mat", {}, "2019-01 2019-12", ["A", "B", "C"], [10, 3, ROOT_TEN], "PROXY"),
    ("two_structs.mat", {"sheet": "PROXY"}, "2019-01 2019-12", ["Z1", "Z2"], [-1, -0.3], ""),
    (
        "across_with_years.csv",
        {},
        "2015-01 2016-12",
        ["Output", "Prices", "Rate"],
        [50.11, 20.11, 2.11],
        "",
    ),
    ("long_annual.csv", {}, "2010 2017", ["AAA", "BBB"], [70, 20], ""),
    ("long_codes.csv", {}, "2019-01 2019-06", ["Jobs", "Wages"], [70.3, 20.3], ""),
    ("annual_then_quarterly.csv", {}, "2015Q1 2017Q4", ["AAAA", "BBBB"], [10, 3], "frequency="),
    (
        "annual_then_quarterly.csv",
        {"frequency": "annual"},
        "2015 2017",
        ["AAAA", "BBBB"],
        [50, 2.5],
        "",
    ),
    ("means_below.csv", {}, "2015Q1 2017Q4", ["a", "b"], [10, 3], "left out"),
    ("notes_as_names.tsv", {}, "2010 2017", ["Output gap", "Price growth"], [-1, 2], ""),
    ("side_dates.csv", {}, "2019-01 2019-12", ["a", "b"], [10.8, 3], "left out"),
    ("side_dates.csv", {"columns": ["a", "b"]}, "2019-01 2019-12", ["a", "b"], [10.8, 3], ""),
    (
        "stacked_header.csv",
        {},
        "2019-01 2019-12",
        ["P", "Real Price", "Total Return Price"],
        [10.8, 3, 20.9],
        "",
    ),
    ("year_suffix.csv", {}, "2010 2017", ["a", "b"], [10, 3], ""),
    ("second_dates.mat", {}, "2019-01 2019-12", ["A", "B"], [10, 3], ""),
    ("names_short.mat", {}, "2019-01 2019-12", ["y1", "y2", "y3"], [10, 3, ROOT_TEN], "2 names"),
]


@pytest.mark.parametrize(("name", "options", "span", "names", "first", "notice"), CASES)
def test_each_file_gives_its_right_result(name, options, span, names, first, notice):
    with warnings.catch_warnings(record=True, action="always") as told:
        table = read(FOLDER / name, **options)
    assert f"{table.index[0]} {table.index[-1]}" == span
    assert (list(table), table.iloc[0].tolist()) == (names, first)
    assert notice in " ".join(str(warning.message) for warning in told)


@pytest.mark.parametrize(
    ("name", "message"),
    [("meetings.csv", "irregular.*dates=False"), ("either_way.csv", "dayfirst=True")],
)
def test_each_refusal_says_how_to_go_on(name, message):
    with pytest.raises(InputError, match=message):
        read(FOLDER / name)
