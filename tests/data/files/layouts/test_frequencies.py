"""Files with several frequencies, or with years apart from their parts."""

import pandas as pd
import pytest
from offices import MONTHS, QUARTERS, A, expected, stacked
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def ons(count=2):
    about = {"Title": "Made up {}", "CDID": "AB{}C", "PreUnit": "£", "Unit": "m"}
    about |= {"Release Date": "1{}-02-2024", "Next release": "1{} May 2024", "Important Notes": ""}
    rows = [[name, *map(text.format, range(count))] for name, text in about.items()]
    rows += [[year, *[50 + year % 2] * count] for year in range(1990, 2023)]
    rows += [[f"{p.year} Q{p.quarter}", *[p.quarter] * count] for p in MONTHS[::3]]
    rows += [
        [p.strftime("%Y %b").upper(), a, *[""] * (count - 1)]
        for p, a in zip(MONTHS, A, strict=True)
    ]
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_finest_frequency_is_the_default(write, count):
    path = write(ons(count))
    with pytest.warns(DataWarning, match="monthly figures.*quarterly and annual.*frequency="):
        assert_frame_equal(read(path, "AB0C"), expected("AB0C"))
    with pytest.warns(DataWarning):
        assert_frame_equal(read(path), expected("AB0C"))
    assert read(path, frequency="Q").shape == (8, count)
    assert read(path, frequency="annual").shape == (33, count)
    with pytest.raises(InputError, match="monthly, and cannot be made daily"):
        read(path, "AB0C", frequency="daily")


def test_the_default_frequency_is_one_at_which_the_chosen_series_have_data(write):
    with pytest.warns(DataWarning, match="Read the quarterly"):
        assert read(write(ons()), ["AB0C", "AB1C"])["AB1C"].tolist() == [1, 2, 3, 4] * 2


def test_annual_averages_among_the_months_of_a_long_file(write):
    text = stacked("Series Id,Year,Period,Value", "{u},{p:%Y},M{p:%m},{v}", "X", "Y")
    path = write(text + "X,2021,M13,1.5\nX,2022,M13,2.5\n")
    with pytest.warns(DataWarning, match="also annual"):
        assert_frame_equal(read(path), expected("X", "Y"))
    assert read(path, "X", frequency="annual")["X"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("spelling", ["{}y", "{}A", "Y{}", "{}-A1", "{} (p)", "{}*"])
def test_spellings_of_a_year(write, spelling):
    text = "year,a\n" + "".join(f"{spelling.format(2000 + k)},{k}.5\n" for k in range(5))
    assert read(write(text)).index.equals(pd.period_range("2000", "2004", freq="Y"))


def test_a_fifth_quarter_is_the_year(write):
    rows = "".join(f"{2020 + y},Q0{q},{5 * y + q}\n" for y in range(2) for q in range(1, 6))
    path = write("Year,Period,x\n" + rows)
    assert read(path, frequency="quarterly")["x"].tolist() == [1, 2, 3, 4, 6, 7, 8, 9]
    assert read(path, frequency="annual")["x"].tolist() == [5, 10]


def test_a_year_that_is_printed_only_where_it_changes(write):
    tags = [p.strftime("%Y %b" if p.month == 1 else "%b") for p in MONTHS]
    assert_frame_equal(read(write(expected("a", "b").set_axis(tags).to_csv())), expected("a", "b"))


@pytest.mark.filterwarnings("ignore:Read the")
def test_a_long_file_whose_frequencies_share_one_spelling(write):
    head, row = "series,date,value", "{u},{p:%Y-%m-%d},{v}"
    path = write(stacked(head, row, "u") + stacked("", row, "gdp", index=MONTHS[::3]))
    quarters = MONTHS[::3].asfreq("Q")
    assert_frame_equal(read(path, "u"), expected("u"))
    assert_frame_equal(read(path, "gdp"), expected("gdp", index=quarters))
    with pytest.raises(InputError, match="'u' is monthly.*aggregate="):
        read(path, ["gdp", "u"])
    found = read(path, ["gdp", "u"], aggregate="last")
    assert_frame_equal(found, expected("gdp", index=quarters).assign(u=A[2::3]))


@pytest.mark.parametrize("spelling", ["{a:%b}-{b:%b %Y}", "{a:%Y}/ {a.month}- {b.month}."])
def test_a_quarter_as_a_span_of_months(write, spelling):
    table = expected("a", "b", index=QUARTERS)
    text = table.rename(lambda p: spelling.format(a=p.start_time, b=p.end_time)).to_csv()
    assert_frame_equal(read(write(text)), table)
