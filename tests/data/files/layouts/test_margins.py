"""Headers, summaries, side tables and marks around the numbers."""

import pandas as pd
import pytest
from offices import MONTHS, YEARS, A, B, expected
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


PLAIN = expected("a", "b").to_csv()


def beside(*columns):
    lines = PLAIN.splitlines()
    return "".join(
        f"{line},{columns[k] if k < len(columns) else ',,'}\n" for k, line in enumerate(lines)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "1990 to 1999,1,2\n2021-2022,3,4\nSince 2004:4,1,2\n", "left out"),
        (PLAIN.replace("2022-01", "2021 average,1,2\n2022-01"), "summary rows.*'2021 average'"),
        (PLAIN.replace("2022-01", "Total,1,2\n2022-01"), "summary rows"),
        (beside(",quarter,gdp", ",2021Q1,5", ",2021Q2,6"), "Another table.*'gdp'"),
        (beside(",,", ",mean,5", ",s.d.,6"), "Another table"),
        (beside(",year,gdp", ",2021,5", ",2022,6"), "Another table"),
        (beside("day,x,", "2021-03-04,5,", "2021-03-05,6,"), "Another table"),
    ],
)
def test_summaries_and_side_tables_are_left_out(write, text, message):
    with pytest.warns(DataWarning, match=message):
        assert_frame_equal(read(write(text)), expected("a", "b"))


def test_a_side_table_is_read_on_its_own_dates(write):
    with pytest.warns(DataWarning, match="Another table"):
        table = read(write(beside(",quarter,gdp", ",2021Q1,5", ",2021Q2,6")), "gdp")
    assert table["gdp"].to_dict() == {pd.Period("2021Q1"): 5, pd.Period("2021Q2"): 6}


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (",,,Long,\n,,Short,Bond,\nDate,P,Rate,Rate,E", ["P", "Short Rate", "Long Bond Rate", "E"]),
        (",US,,UK,\nDate,y,p,y,p", ["US y", "US p", "UK y", "UK p"]),
        (
            ",US,,UK,\n,real,cash,real,cash\nDate,y,y,y,y",
            ["US real y", "US cash y", "UK real y", "UK cash y"],
        ),
        (",,Real,,\nDate,Price,Price,D,E", ["Price", "Real Price", "D", "E"]),
    ],
)
def test_stacked_headers(write, head, names):
    assert list(read(write(head + "\n2020Q1,1,2,3,4\n2020Q2,5,6,7,8\n"))) == names


@pytest.mark.parametrize("code", ["9999", "-99", "999.9", "-8888", "99999999", "1e+30", "-1234567"])
def test_odd_codes_for_missing_are_pointed_out(write, code):
    path = write(PLAIN.replace(",7.0", f",{code}"))
    with pytest.warns(DataWarning, match="'b' has .* at 2021-01.*missing="):
        read(path)
    with pytest.warns(DataWarning, match="trimmed"):
        assert_frame_equal(read(path, missing=code), expected("a", "b")[1:])


def test_an_unknown_or_wrong_layout_is_refused(write):
    with pytest.raises(InputError, match="Unknown layout 'tall'.*'long'"):
        read(write(PLAIN), layout="tall")
    with pytest.raises(InputError, match="does not have the layout 'rows'"):
        read(write(PLAIN), layout="rows")


def test_a_header_with_a_name_too_many_is_told(write):
    with pytest.warns(DataWarning, match="3 cells where 4"):
        read(write(PLAIN.replace("date,a", "date,z,a")), "a")


def test_a_mean_below_undated_rows(write):
    with pytest.warns(DataWarning, match="summary rows.*'Mean'"):
        assert read(write("obs,a\n1,1.5\n2,2.5\n3,3.5\nMean,2.5\n"))["a"].tolist() == [
            1.5,
            2.5,
            3.5,
        ]


def test_a_second_calendar_that_agrees_is_no_side_table(write):
    rows = [f"{p},{a},,{p.end_time.date()},{b}" for p, a, b in zip(MONTHS, A, B, strict=True)]
    assert_frame_equal(read(write("\n".join(["date,a,,day,b", *rows]))), expected("a", "b"))


def test_a_second_column_of_years_must_agree(write):
    rows = lambda lag: "".join(f"{1995 + k},{A[k]},{1995 + lag + k},{B[k]}\n" for k in range(24))
    with pytest.raises(InputError, match="disagree: 1995 against 1997"):
        read(write("year,a,Year.1,b\n" + rows(2)))
    assert_frame_equal(read(write("year,a,year,b\n" + rows(0))), expected("a", "b", index=YEARS))


@pytest.mark.parametrize("cell", ["r {}", "(p){}", "{}F", "{}¹", "{} 1/", "{}[2]"])
def test_flags_in_front_and_footnotes_leave_the_number(write, cell):
    text = expected("a", "b").map(cell.format).to_csv()
    assert_frame_equal(read(write(text)), expected("a", "b"))
