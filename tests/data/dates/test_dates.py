import datetime

import numpy as np
import pandas as pd
import pytest

from jsvar.data.dates.index import locate
from jsvar.errors import InputError

QUARTERS = pd.period_range("1960Q1", "1999Q4", freq="Q")
MONTHS = pd.period_range("1960-01", "1999-12", freq="M")


@pytest.mark.parametrize(
    "date",
    ["1979Q3", "1979q3", "1979:Q3", "1979-Q3", "Q3 1979", "1979:03", "1979:3", "1979.5", 1979.5]
    + ["1979-07", "1979M08", "1979-09-30", "Jul 1979", "9/15/1979", pd.Period("1979Q3")]
    + [pd.Timestamp("1979-08-01"), datetime.date(1979, 7, 1), np.datetime64("1979-07-01")],
)
def test_a_quarter_is_found_in_any_spelling(date):
    assert QUARTERS[locate(QUARTERS, date)] == pd.Period("1979Q3")


@pytest.mark.parametrize("date", ["1979m3", "1979M03", "1979:03", "1979-03", 197903, 1979.1667])
def test_a_month_is_found_in_any_spelling(date):
    assert MONTHS[locate(MONTHS, date)] == pd.Period("1979-03")


def test_a_longer_date_gives_its_first_row_and_a_holiday_the_next():
    assert locate(QUARTERS, 1961) == 4
    assert locate(MONTHS, "1960Q2") == 3
    assert locate(pd.bdate_range("2021-03-01", periods=9).to_period("D"), "2021-03-06") == 5


def test_fiscal_quarters_keep_their_labels():
    assert locate(pd.period_range("1960Q1", periods=9, freq="Q-MAR"), "1960Q3") == 2


def test_undated_rows_are_found_by_label():
    assert locate(pd.RangeIndex(5, 20), 7) == locate(pd.RangeIndex(5, 20), "7") == 2


@pytest.mark.parametrize(
    ("index", "date", "message"),
    [
        (QUARTERS, "1959Q4", "outside the sample, 1960Q1 to 1999Q4"),
        (QUARTERS, "2000Q1", "outside"),
        (QUARTERS, "1979Q5", "not a date"),
        (QUARTERS, 80, "not a date"),
        (QUARTERS, None, "not a date"),
        (MONTHS, "1/7/1979", "ambiguous"),
        (MONTHS, "1979.5", "ambiguous"),
        (pd.RangeIndex(5), 5, "outside"),
        (pd.RangeIndex(5), "1979Q3", "no dates"),
    ],
)
def test_other_dates_are_refused(index, date, message):
    with pytest.raises(InputError, match=message):
        locate(index, date)
