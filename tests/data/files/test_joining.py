"""Several files, frequencies and calendars, against plain NumPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*trimmed")


def series(name, start, count, freq):
    if freq == "B":
        index = pd.bdate_range(start, periods=count).to_period("D")
    else:
        index = pd.period_range(start, periods=count, freq=freq)
    values = np.random.default_rng(count).uniform(1, 2, count).round(4)
    return pd.DataFrame({name: values}, index.rename("date"))


GDP, RATE = series("gdp", "2000Q1", 12, "Q"), series("rate", "2000-01", 36, "M")


@pytest.fixture
def files(write):
    return [write(GDP.to_csv(), "gdp.csv"), write(RATE.to_csv(sep=";", decimal=","), "rate.csv")]


def test_files_are_joined_by_date_and_not_by_row(clean, write):
    paths = [
        write(clean[["gdp"]][3:].to_csv(), "a.csv"),
        write(clean.iloc[:30, 1:].to_csv(), "b.csv"),
    ]
    assert_frame_equal(read(paths), clean[3:30])
    assert_frame_equal(read(tuple(paths), ["rate", "GDP"], 1962), clean[["rate", "gdp"]][8:30])
    assert len(read(paths, trim=False)) == 40
    with pytest.warns(DataWarning, match="None of the chosen columns is in a.csv"):
        assert_frame_equal(read(paths, "rate"), clean[["rate"]][:30])


def test_shared_and_generic_names_take_the_name_of_their_file(write):
    texts = {"us": "gdp", "uk": "gdp", "oil": "VALUE"}
    paths = [
        write(GDP.to_csv().replace("gdp", name), f"{file}.csv") for file, name in texts.items()
    ]
    assert list(read(paths)) == ["us gdp", "uk gdp", "oil"]


@pytest.mark.parametrize(
    ("how", "rule"), [("mean", [1 / 3] * 3), ("sum", [1, 1, 1]), ("last", [0, 0, 1])]
)
def test_months_become_quarters_as_told(files, how, rule):
    expected = GDP.assign(rate=RATE.to_numpy().reshape(12, 3) @ rule)
    assert_frame_equal(read(files, aggregate=how), expected)
    assert_frame_equal(
        read(files[1], frequency="quarterly", aggregate={"RATE": how}), expected[["rate"]]
    )
    found = read(files, start="2001Q1", aggregate=how, transform="dlog")
    assert_frame_equal(found, np.log(expected).diff()[4:])


def test_nothing_is_aggregated_or_interpolated_unasked(files):
    with pytest.raises(InputError, match="rate.csv: .*'rate' is monthly.*aggregate='mean'"):
        read(files)
    with pytest.raises(InputError, match="gdp.csv: .*quarterly, and cannot be made monthly"):
        read(files, frequency="monthly", aggregate="mean")
    with pytest.raises(InputError, match="Unknown aggregation 'max'"):
        read(files, aggregate="max")
    with pytest.warns(DataWarning, match="Nothing was aggregated"):
        read(files[1], aggregate="mean")


def test_a_period_that_is_partly_covered_has_no_value(write):
    path = write(RATE[1:-1].to_csv())
    with pytest.warns(DataWarning, match="only part of 2000Q1 and of 1 more"):
        assert read(path, frequency="Q", aggregate="sum").index.equals(GDP.index[1:-1])
    with pytest.warns(DataWarning, match="only part of 2002Q4"):
        assert read(path, frequency="Q", aggregate="last").index.equals(GDP.index[:-1])
    with pytest.warns(DataWarning, match="2000Q3"), pytest.raises(InputError, match="gap.*2000Q3"):
        read(write(RATE.drop(RATE.index[7]).to_csv()), frequency="Q", aggregate="mean")


@pytest.mark.parametrize(("freq", "count"), [("B", 100), ("D", 140), ("W-FRI", 20)])
def test_days_and_weeks_become_months(write, freq, count):
    fine = series("x", "2021-01-01", count, freq).to_timestamp(how="end")
    with pytest.warns(DataWarning, match="only part of 2021-05"):
        found = read(write(fine.to_csv(date_format="%F")), frequency="monthly", aggregate="mean")
    np.testing.assert_allclose(found, fine.resample("ME").mean()[:4])


def test_files_that_cannot_be_joined(files, write):
    with pytest.raises(InputError, match="data.csv: It has no dates"):
        read([files[0], write("a\n1.5\n2.5\n")])
    with pytest.raises(InputError, match="data.csv: The date 2002Q4 is repeated"):
        read([files[0], write(GDP.to_csv().replace("gdp", "x") + "2002Q4,1\n")])
    with pytest.raises(InputError, match="given twice"):
        read([files[0]] * 2)
    with pytest.raises(InputError, match="list is empty"):
        read([])


@pytest.mark.parametrize("apart", [True, False])
def test_markets_with_different_holidays(write, apart):
    both = series("ny", "2021-03-01", 60, "B").join(series("tokyo", "2021-03-01", 61, "B"))
    both.iloc[9, 0] = both.iloc[20, 1] = np.nan
    path = [write(both[n].dropna().to_csv(), n) for n in both] if apart else write(both.to_csv())
    with pytest.raises(InputError, match="gap.*2021-03-12.*common_days=True"):
        read(path)
    with pytest.warns(DataWarning, match="Dropped 2 of"):
        assert_frame_equal(read(path, common_days=True), both.dropna())
    with pytest.warns(DataWarning, match="Dropped"):
        found = read(path, start="2021-03-15", transform="diff", common_days=True)
    assert_frame_equal(found, both.dropna().diff().loc["2021-03-15":])


def test_irregular_dates_and_both_ways_on(write):
    days = ["01-27", "03-17", "04-28", "06-02", "06-16", "07-28", "09-22", "11-03"]
    path = write("day,shock\n" + "".join(f"2021-{d},{k}.5\n" for k, d in enumerate(days)))
    with pytest.raises(InputError, match="irregular.*dates=False.*aggregate='sum'"):
        read(path)
    with pytest.warns(DataWarning, match="Left out"):
        assert read(path, dates=False).shape == (8, 1)
    with pytest.warns(DataWarning, match="0 in the 4 periods"):
        found = read(path, frequency="monthly", aggregate="sum")
    assert found["shock"].tolist() == [0.5, 0, 1.5, 2.5, 0, 8, 5.5, 0, 6.5, 0, 7.5]
