"""Grids of years by months or quarters."""

import contextlib

import pandas as pd
import pytest
from offices import MONTHS, A, expected
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def grid(head, extra="", mark=","):
    rows = [f"{2021 + k},{','.join(map(str, A[12 * k : 12 * k + 12]))}{extra}" for k in range(2)]
    return "\n".join([head, *rows, ""]).replace(",", mark)


NAMES = ",".join(MONTHS[:12].strftime("%b"))


@pytest.mark.parametrize(
    "text",
    [
        grid("YEAR," + NAMES.upper(), mark="  "),
        grid("," + ",".join(MONTHS[:12].strftime("%B"))),
        grid("Jahr,Jan.,Feb.,März,Apr.,Mai,Juni,Juli,Aug.,Sept.,Okt.,Nov.,Dez.", mark=";"),
        grid("year," + ",".join(f"M{m:02}" for m in range(1, 13))),
        "Month,2021,2022,2023,2024,2025\n"
        + "".join(f"{name},{A[m]},{A[m + 12]},,,\n" for m, name in enumerate(NAMES.split(","))),
    ],
)
def test_a_grid_of_years_is_one_series(write, text):
    assert_frame_equal(read(write(text), end=2022), expected("value"))


def test_a_grid_with_annual_and_half_yearly_columns(write):
    text = "Prices\nSeries Id:,CUUR0\nYears:,2021 to 2022\n\n"
    path = write(text + grid(f"Year,{NAMES},Annual,HALF1,HALF2", ",5.5,1,2"))
    with pytest.warns(DataWarning, match="also semiannual and annual"):
        assert_frame_equal(read(path), expected("CUUR0"))
    assert read(path, frequency="annual")["CUUR0"].tolist() == [5.5, 5.5]
    assert read(path, frequency="semiannual")["CUUR0"].tolist() == [1, 2, 1, 2]
    assert read(path, "Feb")["Feb"].tolist() == [A[1], A[13]]
    assert read(path, layout="columns").shape == (2, 15)


@pytest.mark.parametrize(
    "head", ["Qtr1,Qtr2,Qtr3,Qtr4", "I,II,III,IV", "1st Qtr,2nd Qtr,3rd Qtr,4th Qtr"]
)
def test_a_grid_of_quarters_whose_last_year_is_unfinished(write, head):
    with pytest.warns(DataWarning, match="trimmed"):
        table = read(write(f"Year,{head}\n2020,1,2,3,4\n2021,5,6,7,8\n2022,9,,,\n"))
    assert table["value"].tolist() == list(range(1, 10)) and str(table.index[-1]) == "2022Q1"


def test_grids_that_could_mean_something_else(write):
    with pytest.raises(InputError, match="start with quarter 3"):
        read(write("Year,Q3,Q4,Q1,Q2\n2020,1,2,3,4\n2021,5,6,7,8\n"))
    # Quintiles, or quarters with the BLS's code for the year's mean.
    with pytest.warns(DataWarning, match="layout='year-grid'"):
        assert read(write("Year,Q1,Q2,Q3,Q4,Q5\n2020,1,2,3,4,5\n2021,5,6,7,8,9\n")).shape == (2, 5)
    path = write("Year,1,2,3,4\n2020,1.5,2,3,4\n2021,5,6,7,8\n")
    with pytest.warns(DataWarning, match="layout='year-grid'"):
        assert read(path).shape == (2, 4)
    assert read(path, layout="year-grid").shape == (8, 1)


def test_grids_below_each_other(write):
    first, second = (f"Series Id:,{name}\n" + grid("Year," + NAMES) for name in "XY")
    assert_frame_equal(read(write(f"{first}\n{second}")), expected("X").assign(Y=A))


def by_year(head):
    values = A.reshape(-1, head.count(",") + 1)
    rows = [f"{2015 + k},{','.join(map(str, row))}\n" for k, row in enumerate(values)]
    return f"Year,{head}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("head", "told"),
    [
        (NAMES + "*", False),
        ("Jan,Fev,Mar,Abr,Mai,Jun,Jul,Ago,Set,Out,Nov,Dez", False),
        ("jan,feb,mrt,apr,mei,jun,jul,aug,sep,okt,nov,dec", False),
        (",".join(f"{m}月" for m in range(1, 13)), False),
        ("Jan-Mar,Apr-Jun,Jul-Sep,Oct-Dec", False),
        ("First quarter,Second quarter,Third quarter,Fourth quarter", False),
        ("QI,QII,QIII,QIV", False),
        ("I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII", True),
        ("J,F,M,A,M,J,J,A,S,O,N,D", True),
        ("cpi_" + NAMES.replace(",", ",cpi_"), True),
        ("March,June,September,December", True),
    ],
)
def test_other_spellings_of_months_and_quarters(write, head, told):
    with pytest.warns(DataWarning, match="layout='columns'") if told else contextlib.nullcontext():
        table = read(write(by_year(head)))
    index = pd.period_range("2015", periods=24, freq="M" if head.count(",") > 3 else "Q")
    assert_frame_equal(table, expected("value", index=index.rename("date")))


@pytest.mark.parametrize("head", ["H1,H2", NAMES.replace("May", "Mag.o"), "x_Q1,x_Q2,x_Q3,x_Q4"])
def test_what_may_be_a_grid_is_pointed_out_and_read_when_told(write, head):
    path = write(by_year(head))
    with pytest.warns(DataWarning, match="layout='year-grid'"):
        assert list(read(path)) == head.split(",")
    assert read(path, layout="year-grid")["value"].tolist() == A.tolist()


def test_fiscal_years_are_pointed_out(write):
    with pytest.warns(DataWarning, match="'Fiscal Year' were taken as calendar years"):
        read(write("Fiscal " + by_year("Q1,Q2,Q3,Q4")))


def test_the_years_may_come_last(tmp_path):
    text = grid("Year," + NAMES)
    mirrored = "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv").write_text(mirrored)
    assert_frame_equal(read(tmp_path / "b.csv"), read(tmp_path / "a.csv"))


def test_months_that_make_no_whole_year_are_not_series_in_silence(tmp_path):
    lines = grid("Year," + NAMES).splitlines()
    (tmp_path / "a.csv").write_text("\n".join(line.rpartition(",")[0] for line in lines))
    with pytest.warns(DataWarning, match="Jan to Nov make up no whole year"):
        assert read(tmp_path / "a.csv").shape == (2, 11)
