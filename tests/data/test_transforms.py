import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.data.transforms import transform
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("level", lambda x: x),
        ("log", np.log),
        ("log100", lambda x: 100 * np.log(x)),
        ("diff", lambda x: x - x.shift()),
        ("dlog", lambda x: np.log(x / x.shift())),
        ("dlog100", lambda x: 100 * np.log(x / x.shift())),
        ("dlog400", lambda x: 400 * np.log(x / x.shift())),
        ("dlog1200", lambda x: 1200 * np.log(x / x.shift())),
    ],
)
def test_each_name_is_its_formula(clean, name, formula):
    positive = clean[["gdp", "rate"]]
    assert_frame_equal(transform(positive, name), formula(positive).dropna())
    expected = clean.assign(gdp=formula(clean["gdp"])).dropna()
    assert_frame_equal(transform(clean, {"gdp": name}), expected)


def test_differences_follow_time_and_never_span_a_skip(clean):
    with pytest.warns(DataWarning, match="newest first"):
        assert_frame_equal(transform(clean[::-1], "diff"), clean.diff().dropna())
    with pytest.raises(InputError, match="1960Q2 is skipped"):
        transform(clean.drop(clean.index[1]), "diff")


@pytest.mark.parametrize(
    ("spec", "message"),
    [("log", "'infl' is -0.* at 1960Q1"), ("sqrt", "Unknown.*dlog400"), ({"gpd": "log"}, "'gdp'")],
)
def test_bad_transformations_are_refused(clean, spec, message):
    with pytest.raises(InputError, match=message):
        transform(clean, spec)


def test_a_difference_at_the_start_uses_the_row_before(clean, write):
    expected = clean.assign(gdp=400 * np.log(clean["gdp"]).diff()).loc["1962Q1":"1965Q4"]
    clean.iloc[0, 0] = -1  # outside the sample, so no obstacle to the log
    found = read(write(clean.to_csv()), start="1962", end=1965, transform={"gdp": "dlog400"})
    assert_frame_equal(found, expected)


def test_the_row_before_the_start_must_be_the_period_before(clean, write):
    path = write(clean.drop(clean.index[7]).to_csv())
    assert_frame_equal(read(path, start="1962Q1", transform="diff"), clean.diff().loc["1962Q2":])
    with pytest.raises(InputError, match="1961Q4 is skipped"):
        read(path, start="1961Q3", transform="diff")
