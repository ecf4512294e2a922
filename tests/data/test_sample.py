import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data import limits
from jsvar.data.datasets import us_macro
from jsvar.data.sample import prepare
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t,
        lambda t: t.to_timestamp(),
        lambda t: t.to_timestamp(how="end"),
        lambda t: t.to_timestamp().tz_localize("Asia/Tokyo"),
        lambda t: t.set_axis(t.index.astype(str)),
        lambda t: t.set_axis(t.index.to_timestamp().date),
        lambda t: t.set_axis(1960 + np.arange(40) / 4),
        lambda t: t.set_axis(pd.MultiIndex.from_arrays([t.index.year, t.index.quarter])),
        lambda t: t.reset_index(),
        lambda t: t.to_timestamp().reset_index(),
        lambda t: t.assign(year=t.index.year, quarter=t.index.quarter).reset_index(drop=True),
        lambda t: t.astype("Float64"),
        lambda t: t.astype(object),
    ],
)
def test_every_form_of_a_dated_table_gives_the_same_sample(clean, form):
    data, exog = prepare(form(clean))
    assert_frame_equal(data, clean)
    assert exog is None


def test_arrays_get_names_and_are_copied(clean):
    values, trend = clean.to_numpy(copy=True), np.arange(40)
    data, exog = prepare(values, trend)
    values[:] = 0
    assert list(data) + list(exog) == ["y1", "y2", "y3", "x1"]
    assert data.index.equals(pd.RangeIndex(40)) and exog["x1"].dtype == np.float64
    np.testing.assert_array_equal(data, clean)


def test_newest_first_is_turned_together_with_exog(clean):
    with pytest.warns(DataWarning, match="newest first"):
        data, exog = prepare(clean[::-1], np.arange(40.0)[::-1])
    assert_frame_equal(data, clean)
    assert exog["x1"].tolist() == list(range(40))


def test_dated_exog_is_matched_by_date(clean):
    oil = pd.Series(np.arange(40.0), clean.index, name="oil")
    assert prepare(clean, oil[::-1])[1]["oil"].equals(oil)
    with pytest.raises(InputError, match="disagree: 1960Q2 against 1960Q1"):
        prepare(clean, oil.set_axis(oil.index + 1))
    with pytest.raises(InputError, match="39 rows"):
        prepare(clean, oil[1:])


def test_ragged_ends_are_trimmed_jointly(clean):
    clean.iloc[:2, 0] = np.nan
    with pytest.warns(DataWarning, match="1960Q3 - 1969Q3.*'gdp'.*'x1'") as caught:
        data, exog = prepare(clean, np.r_[np.arange(39), np.nan])
    assert_frame_equal(data, clean.iloc[2:-1])
    assert exog.index.equals(data.index)
    assert caught[0].filename == __file__


def put(table, value):
    table = table.astype(object)
    table.iloc[9, 1] = value
    return table


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: put(t, np.nan), "'infl' has a gap.*1962Q2"),
        (lambda t: put(t, np.inf), "'infl' has an infinite value at 1962Q2"),
        (lambda t: put(t, "high"), "'infl' has text, 'high', at 1962Q2"),
        (lambda t: put(t, 1j), "'infl' has a complex"),
        (lambda t: t.drop(t.index[9]), "1962Q2 is skipped"),
        (lambda t: t.drop(t.index[9]).to_timestamp(), "1962Q2 is skipped"),
        (lambda t: t.iloc[[0, 1, 1, 2, 3]], "1960Q2 is repeated"),
        (lambda t: t.assign(rate=0.1), "'rate' is constant"),
        (lambda t: t.assign(rate=t["gdp"]), "'rate' is duplicated.*'gdp'"),
        (lambda t: t.assign(rate=np.nan), "no values in column 'rate'"),
        (lambda t: t.set_axis(["a", "b", "a"], axis=1), "'a' is duplicated"),
        (lambda t: t["gdp"], "single series"),
        (lambda t: t.iloc[:0], "no rows"),
        (lambda t: np.ma.masked_equal(t.to_numpy(), t.iat[9, 1]), "'y2' has a gap.*row 9"),
        (lambda t: np.ones((3, 3, 3)), "shape"),
        (lambda t: [[1, 2], [3]], "equal length"),
        (lambda t: "data.csv", "jsvar.read"),
    ],
)
def test_bad_tables_are_refused_by_cause_and_place(clean, damage, message):
    with pytest.raises(InputError, match=message):
        prepare(damage(clean))


def test_business_days_are_not_gaps_but_a_missing_month_is(clean):
    days = pd.bdate_range("2021-03-01", periods=42).drop(["2021-04-02", "2021-04-05"])
    assert prepare(clean.set_axis(days))[0].index.equals(days.to_period("D"))
    with pytest.raises(InputError, match="from 2021-03-05 to 2021-04-08"):
        prepare(clean.set_axis(days).drop(days[5:26]))
    with pytest.raises(InputError, match="2021-03-10 is skipped"):
        prepare(clean.set_axis(pd.date_range("2021-03-01", periods=41).drop(["2021-03-10"])))


@pytest.mark.parametrize(
    ("spacing", "frequency"),
    [("YS", "Y-DEC"), ("6MS", "2Q-DEC"), ("BME", "M"), ("W-WED", "W-WED"), ("D", "D"), ("h", "h")],
)
def test_the_frequency_is_inferred(clean, spacing, frequency):
    dates = pd.date_range("1990-01-01", periods=40, freq=spacing)
    index = prepare(clean.set_axis(dates))[0].index
    assert index.freqstr == frequency
    assert ((index.start_time <= dates) & (dates <= index.end_time)).all()


def test_a_smooth_series_of_whole_numbers_is_not_taken_for_dates(clean):
    population = 40_000 + np.cumsum(np.random.default_rng(1).integers(88, 95, 40))
    data, _ = prepare(clean.reset_index(drop=True).assign(gdp=population))
    assert data["gdp"].tolist() == population.tolist()


def test_limits_admit_real_use_and_name_what_is_exceeded():
    limits.check_model(500_000, 40, 48)
    limits.check_draws(1_000_000, 20 * 20)
    for size, word in [((10**8, 2, 1), "rows"), ((9, 999, 1), "variables"), ((9, 2, 9999), "lags")]:
        with pytest.raises(InputError, match=f"limit of .* {word}"):
            limits.check_model(*size)
    with pytest.raises(InputError, match="memory for regressors"):
        limits.check_model(10**6, 100, 100)
    with pytest.raises(InputError, match="memory for draws"):
        limits.check_draws(10**7, 10**4)


def test_the_bundled_data_are_those_of_statsmodels():
    source = pytest.importorskip("statsmodels.datasets.macrodata").load_pandas().data
    data = prepare(us_macro())[0]
    assert list(data) == ["output_growth", "inflation", "interest_rate"]
    assert data.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    expected = np.c_[400 * np.log(source["realgdp"]).diff(), source[["infl", "tbilrate"]]]
    np.testing.assert_allclose(data, expected[1:], atol=1e-6)
