"""Small text files of the kinds that statistical offices, programs and co-authors write."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data import limits
from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "1960Q1,1.5,4\n1960Q2,2.5,3\n1960Q3,3.5,7\n1960Q4,4.5,1\n1961Q1,5.5,2\n"
PLAIN = "date,a,b\n" + ROWS
EXPECTED = pd.DataFrame(
    {"a": [1.5, 2.5, 3.5, 4.5, 5.5], "b": [4.0, 3, 7, 1, 2]},
    pd.period_range("1960Q1", periods=5, freq="Q", name="date"),
)
NUMBERS = "1.5 4\n2.5 3\n3.5 7\n4.5 1\n5.5 2\n"


def redated(head, *dates):
    lines = NUMBERS.replace(" ", ",").split()
    return head + "\n" + "".join(f"{d},{line}\n" for d, line in zip(dates, lines, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "My data, final, really\nUpdated,2024-01-05\n\n" + PLAIN + "\nSource: FRED\n1) revised\n",
        "date,a,b\nfactors,1,0\ntransform,5,2\n" + ROWS + ",,\n",
        ",First series,Second series\n,a,b\n" + ROWS,
        ",a,b\n,percent,index\n" + ROWS,
        ",a,b\nUnit,EUR,USD\nSource,ECB,BIS\nDecimals,1,0\n" + ROWS,
        '# a note, "unclosed\n# date,a,b\n' + ROWS,
        PLAIN.replace("1960Q3", "# break\n\ndate,a,b\n1960Q3"),
        PLAIN.replace(",", ",,").replace("\n", ",\n"),
        PLAIN.replace(",", " , "),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "a,b\n" + ROWS,
        "date a b\n" + ROWS.replace(",", " ").replace("Q", " Q"),
        "date,a,b,b_FLAGS\n" + ROWS.replace("\n", ",provisional\n"),
        "/* West German\ndata, 1960 */\n<1960 Q1>\na b\n" + NUMBERS,
        "name,1960Q1,1960Q2,1960Q3,1960Q4,1961Q1\na,1.5,2.5,3.5,4.5,5.5\nb,4,3,7,1,2\n",
        redated("year,quarter,a,b", "1960,1", "1960,2", "1960,3", "1960,4", "1961,1"),
        redated("Jahr,Quartal,a,b", "1960,I", ",II", ",III", ",IV", "1961,I"),
        "Name,First one,Second\nCode,a,b\nCURRENCY,USD,NA\nUpdated,2024/08/01,2024/07/21\n" + ROWS,
        "updated,date,a,b\n" + ROWS.replace("196", "05/03/24 23:00:00,196"),
        ",1960,,,,1961\n,Q1,Q2,Q3,Q4,Q1\na,1.5,2.5,3.5,4.5,5.5\nb,4,3,7,1,2\n",
        PLAIN.replace("2.5", "2.5 b").replace("5.5", "5.5 p"),
        redated("Jahr,Quartal,a,b", *(f"{1960 + q // 4},{q % 4 + 1}. Quartal" for q in range(5))),
        redated("date,a,b", "1960年1月", "1960年4月", "1960年7月", "1960年10月", "1961年1月"),
        redated("obs,a,b", "1960.1", "1960.2", "1960.3", "1960.4", "1961.1"),
        redated("DATE,a,b", "21916", "22007", "22098", "22190", "22282"),
        redated('"",date,a,b', "1,1960Q1", "2,1960Q2", "3,1960Q3", "4,1960Q4", "5,1961Q1"),
    ],
)
def test_layouts(write, text):
    assert_frame_equal(read(write(text)), EXPECTED)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (NUMBERS, ["y1", "y2"]),
        (NUMBERS.replace(".", ","), ["y1", "y2"]),
        ("# a b\n" + NUMBERS, ["a", "b"]),
        ("real gdp   fed funds\n" + NUMBERS, ["real gdp", "fed funds"]),
        ("a b\n- -\n" + NUMBERS, ["a", "b"]),
        (redated(",0,1", *range(5)), ["0", "1"]),
        (redated('"a","b"', *range(1, 6)), ["a", "b"]),
    ],
)
def test_undated_files(write, text, names):
    assert_frame_equal(read(write(text)), pd.DataFrame(EXPECTED.to_numpy(), columns=names))


def test_years_across_with_their_codes(write):
    years = ",".join(f"{year} [YR{year}]" for year in range(1990, 1995))
    table = read(write(f"Series,{years}\na,1.5,2.5,3.5,4.5,5.5\nb,4,3,7,1,2\n,,\nLast Updated\n"))
    index = pd.period_range("1990", periods=5, freq="Y", name="date")
    assert_frame_equal(table, EXPECTED.set_axis(index))


def test_an_annual_table_below_the_data_is_left_out(write):
    text = redated(",a,b", 196001, 196004, 196007, 196010, 196101)
    with pytest.warns(DataWarning, match="annual table starts in line 9"):
        table = read(write(text + "\nAnnual figures\n,a,b\n1960,3.0,3.75\n1961,5.5,2\n"))
    assert_frame_equal(table, EXPECTED)


def test_repeated_names_take_their_group_from_the_row_above(write):
    assert list(read(write(",US,EA\ndate,gdp,gdp\n" + ROWS))) == ["US gdp", "EA gdp"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("1960Q3,3.5,7\n", ""), "1960Q3 is skipped"),
        (PLAIN.replace("1960Q3", "1960Q2"), "1960Q2 is repeated"),
        (PLAIN + "1961Q1,0,1\n" * 4, "repeated.*stacked"),
        (PLAIN.replace("3.5", "."), "'a' has a gap.*1960Q3"),
        (PLAIN.replace("3.5", "3.5.1"), "'a' has '3.5.1' at 1960Q3"),
        (PLAIN.replace("1.5", "n.v."), "'a' has 'n.v.' at 1960Q1"),
        (PLAIN.replace("5.5,2", "soon,soon"), "'soon' at 1961Q1"),
        (PLAIN.replace("3.5", '"3,500"'), "'3,500'.*decimal"),
        (PLAIN.replace("3.5", "3,5"), "Line 4.*4 cells"),
        (PLAIN.replace("1960Q3", "1960Q7"), "'1960Q7'.*not a date"),
        (PLAIN.replace("1960Q3", ""), "date is missing.*after 1960Q2"),
        (PLAIN.replace("1960Q1", "196OQ1"), "'196OQ1' in line 2"),
        (PLAIN.replace("1961Q1", "1961Q"), "'1961Q' in line 6"),
        (PLAIN.replace("1960Q2", '"1960Q2'), "quotation mark.*line 3"),
        (PLAIN.replace("a,b", "a,a"), "'a' is duplicated"),
        ("a b\n" + NUMBERS.replace("3.5 ", ""), "Line 4.*1 cells"),
        ("a b\n" + NUMBERS.replace("1.5", "oops"), "'oops' at row 0"),
        (redated("date,a,b", *"vwxyz"), "'date' does not hold dates"),
        (redated("t,a,b", "1/13/2020", "14/1/2020", *["1/1/2020"] * 3), "cannot be day-first"),
        ("date,a,date,b\n1960Q1,1,1970Q1,2\n1960Q2,3,1970Q2,4\n", "disagree"),
        ("", "empty"),
        ("date,a,b\n", "No rows"),
        ("<!DOCTYPE html><p>404</p>", "HTML"),
        (bytes(range(256)), "neither text"),
    ],
)
def test_bad_files_are_refused_by_cause_and_place(write, text, message):
    with pytest.raises(InputError, match=f"data.csv: .*{message}"):
        read(write(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "Mean,3.5,3.4\n", "Line 7.*left out"),
        ("date,a,b\n" + "\n".join(ROWS.split()[::-1]), "newest first"),
        ("date,a,b\n1959Q4,.,9\n" + ROWS, "trimmed to 1960Q1 - 1961Q1.*'a'"),
        ("date,a,b,area\n" + ROWS.replace("\n", ",US\n"), "Left out.*'area'"),
        (redated("date,a,b", "Jan-60", "Apr-60", "Jul-60", "Oct-60", "Jan-61"), "1960 to 1961"),
        (("Zinssätze\n" + PLAIN).encode("cp1252"), "Windows-1252"),
    ],
)
def test_what_is_left_out_or_assumed_is_told(write, text, message):
    with pytest.warns(DataWarning, match=message):
        assert_frame_equal(read(write(text)), EXPECTED)


def test_dates_that_fit_either_order_need_the_option(write):
    path = write(redated("date,a,b", *(f"01/0{k}/2021" for k in range(1, 6))))
    with pytest.raises(InputError, match="'01/02/2021'.*dayfirst"):
        read(path)
    assert str(read(path, dayfirst=True).index[1]) == "2021-02"
    assert str(read(path, dayfirst=False).index[1]) == "2021-01-02"


def test_numbers_that_fit_either_mark_need_the_option(write):
    path = write('year,a\n1990,987\n1991,"1,234"\n1992,"1,500"\n')
    with pytest.raises(InputError, match="'1,234' at 1991.*decimal="):
        read(path)
    assert read(path, decimal=".")["a"].tolist() == [987, 1234, 1500]
    assert read(path, decimal=",")["a"].tolist() == [987, 1.234, 1.5]


def test_decorated_numbers(write):
    cells = ["5.2%", "$1,234.50", "(1.5)", "−2", "1'234.5", "1.5D+02", "3.1 p", "1.0e+001"]
    path = write("".join(f"{1990 + k}\t{cell}\n" for k, cell in enumerate(cells)))
    assert read(path)["y1"].tolist() == [5.2, 1234.5, -1.5, -2, 1234.5, 150, 3.1, 10]


def test_a_code_for_missing_is_pointed_out_until_it_is_declared(write):
    path = write("date,a,b\n1959Q4,-999,9\n" + ROWS)
    with pytest.warns(DataWarning, match="-999 at 1959Q4"):
        assert read(path).iat[0, 0] == -999
    with pytest.warns(DataWarning, match="trimmed"):
        assert_frame_equal(read(path, missing=-999), EXPECTED)


def test_other_options_override_the_guesses(write):
    path = write(("date,ВВП,b\nt,x,y\n" + ROWS).replace(",", "!").encode("cp1251"))
    assert list(read(path, encoding="cp1251", delimiter="!", header_line=1)) == ["ВВП", "b"]
    path = write(redated("year,a,b", 1990, 1991, 1993, 1994, 1995))
    assert list(read(path, dates=False)) == ["year", "a", "b"]
    path = write("us,a,ea,b\n1960Q1,1,1970Q1,2\n1960Q2,3,1970Q2,4\n")
    assert str(read(path, dates="ea").index[0]) == "1970Q1"


def test_weekends_listed_as_missing_are_not_gaps(write):
    days = pd.period_range("2021-03-01", periods=60, freq="D", name="date")
    table = pd.DataFrame({"usd": np.arange(60) / 8}, days)
    table[days.start_time.day_of_week > 4] = np.nan
    path = write(table.to_csv(sep=";", decimal=",", na_rep="."))
    with pytest.warns(DataWarning, match="16 days"):
        assert_frame_equal(read(path), table.dropna())
    with pytest.warns(DataWarning, match="weekends"):
        found = read(path, start="2021-03-08", transform="diff")
    assert_frame_equal(found, table.dropna().diff().loc["2021-03-08":])


def test_columns_and_sample_are_chosen_before_faults_count(clean, write):
    damaged = clean.drop(clean.index[2]).astype(object)
    damaged.iloc[20, 1] = damaged.iloc[0, 0] = "oops"
    path = write(damaged.rename(columns={"rate": "Policy rate (FM.Q)"}).to_csv())
    found = read(path, ["FM.Q", "GDP"], "1961:1", "1968")
    np.testing.assert_array_equal(found, clean.loc["1961Q1":"1968Q4", ["rate", "gdp"]])
    with pytest.raises(InputError, match="no column 'gpd'. Did you mean 'gdp'"):
        read(path, "gpd")
    with pytest.raises(InputError, match="no rows from 1980.*1960Q1 to 1969Q4"):
        read(path, start=1980)
    with pytest.warns(DataWarning, match="do not reach the end 1980"):
        assert len(read(path, "gdp", 1961, 1980)) == 36


def test_a_wide_file_is_kept_whole_until_columns_are_chosen(clean, write):
    wide = pd.concat([clean.add_suffix(str(k)) for k in range(8)], axis=1)
    wide.iloc[:30, 0] = wide.iloc[5, 1] = np.nan
    path = write(wide.to_csv())
    with pytest.warns(DataWarning, match="2 of the 24 series"):
        assert_frame_equal(read(path), wide)
    assert_frame_equal(read(path, ["gdp0", "infl0"], trim=False), wide.iloc[:, :2])


def test_paths_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


def test_a_file_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit .* on file size"):
        read(write(PLAIN))


def test_reading_text_imports_nothing_heavy(write, pytestconfig):
    script = (
        "import sys; from jsvar.data.files.reader import read; read(sys.argv[1]); "
        "print(*{'jax', 'scipy.io', 'python_calamine', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(PLAIN)]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath).split() == []
