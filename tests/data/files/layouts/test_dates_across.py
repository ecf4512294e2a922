"""Files with a row per series."""

import pytest
from offices import MONTHS, QUARTERS, YEARS, across, expected, turned
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


ACROSS = {
    "eurostat": (
        across("freq,geo\\TIME_PERIOD", "M,DE", "M,FR", date="{:%Y-%m} ", mark="\t", cell="{} bep"),
        ("M,DE", "M,FR"),
    ),
    "eurostat, old": (
        across("unit,geo\\time", "PC,DE", "PC,FR", date="{:%YM%m} ", mark="\t", cell="{} u"),
        ("PC,DE", "PC,FR"),
    ),
    "eurostat's sheet": (
        "Dataset:,Made up\n\n"
        + across("TIME", "Italy", "Malta", date="{:%Y-%m},", cell="{},p").replace(
            "\nItaly", "\nGEO (Labels)\nItaly"
        )
        + "\nSpecial value\n:,not available\n",
        ("Italy", "Malta"),
    ),
    "bls": (
        across("Series ID", "CUUR0", "LNS14", date='"{:%b\n%Y}"', cell="{}(P)"),
        ("CUUR0", "LNS14"),
    ),
    "statistics canada": (
        '"Made up 1 2"\n"Frequency: Monthly"\n\n"Geography","Canada"\n'
        + across('"Products"', '"Food"', '"Rent"', date='"{:%B %Y}"', cell='"{}r"')
        + '\nFootnotes:\n1,"Revised in 2022."\n',
        ("Food", "Rent"),
    ),
    "notes first": (
        across("Remarks,Area,Item", "See above,X,Sales", "See below,X,Stocks"),
        ("Sales", "Stocks"),
    ),
    "labels last": (expected("a", "b").T.assign(name=["a", "b"]).to_csv(index=False), ("a", "b")),
    "no corner": (across("", "a", "b").removeprefix(","), ("a", "b")),
}


@pytest.mark.parametrize("office", ACROSS)
def test_dates_across(write, office):
    text, names = ACROSS[office]
    assert_frame_equal(read(write(text)), expected(*names))


def test_a_series_is_found_by_one_code_of_its_key(write):
    assert_frame_equal(read(write(ACROSS["eurostat"][0]), "de"), expected("M,DE"))


def test_labels_are_combined_where_none_tells_the_series_apart(write):
    rows = [f"{area},pc,{item},1,2,3,4,5" for area in ("US", "UK") for item in ("gdp", "cpi")]
    table = read(write("\n".join(["Area,Unit,Item,2001,2002,2003,2004,2005", *rows])))
    assert list(table) == ["US gdp", "US cpi", "UK gdp", "UK cpi"]


@pytest.mark.parametrize("gap", [": ", ": c", ": m", ": @C", ":z", "..", "[x]", "(D)", ""])
def test_a_flagged_gap_shifts_nothing(write, gap):
    text = across("k,geo\\time", "M,A", "M,B", date="{:%Y-%m} ", mark="\t", cell="{} ")
    path = write(text.replace("\t6.75 ", f"\t{gap}").replace("\t6.875 ", "\t6.875 e"))
    assert_frame_equal(read(path, start="2021-04"), expected("M,A", "M,B")[3:])
    with pytest.raises(InputError, match="'M,B' has a gap.*2021-03"):
        read(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (across("k", "a", "b", mark=" ").replace(" 6.75", " : c"), "Line 3.*26 cells where 25"),
        (across("k", "a", "b", mark=" ").replace(" 6.75", ""), "Line 3.*24 cells where 25"),
        (across("k", "a", "b", mark=" ").replace(" 6.75", " e"), "'e' may be a flag on '6.875'"),
        (across("k", "a", "Korea, Rep."), "Line 3.*26 cells"),
        (across("k", "a", "Korea, Rep.").replace(",4.125", ","), "Line 3.*26 cells"),
        (across("k", "a", "b").replace("6.75", "6,75"), "Line 3.*26 cells"),
    ],
)
def test_a_row_that_disagrees_with_the_header_is_refused_outside_the_sample_too(
    write, text, message
):
    with pytest.raises(InputError, match=message):
        read(write(text), start="2021-08", end="2022-06")


def test_a_short_row_is_told_even_if_the_sample_ends_before_it(write):
    with pytest.warns(DataWarning, match="Line 3.*24 cells.*shifted"):
        read(write(across("k", "a", "b").replace(",6.75", "")), end="2022-06")


def test_few_years_across(write):
    table = read(write("k,geo\\TIME_PERIOD\t2021 \t2022 \nA,DE\t1 \t2 p\nA,FR\t3 \t4 \n"))
    assert table.to_numpy().tolist() == [[1, 3], [2, 4]] and str(table.index[0]) == "2021"


def test_dates_in_a_row_of_metadata_do_not_turn_the_table(write):
    head = "Updated,2024-01-02,2024-01-03,2024-01-04\nBase,2015,2016,2017\ndate,a,b,c\n"
    table = read(write(head + "".join(f"20200{m},1.5,2,3\n" for m in range(1, 7))))
    assert list(table) == ["a", "b", "c"] and str(table.index[0]) == "2020-01"


def test_a_series_in_an_unknown_notation_is_refused_and_not_skipped(write):
    with pytest.raises(InputError, match="'a' has '100.0B' at 2021-01"):
        read(write(across("k", "a", cell="{}B") + across("k", "b").partition("\n")[2]))


@pytest.mark.parametrize(
    ("index", "spelling"),
    [
        (YEARS, "F%Y"),
        (YEARS, "%Y 1/"),
        (QUARTERS, "X%Y.Q%q"),
        (QUARTERS, "%Y.%q"),
        (MONTHS, "Index %YM%m"),
        (MONTHS, "%Y%m"),
    ],
)
def test_dates_in_disguise(write, index, spelling):
    text = turned(index, lambda period: period.strftime(spelling))
    assert_frame_equal(read(write(text)), expected("a", "b", index=index))


@pytest.mark.parametrize("index", [YEARS, MONTHS])
def test_a_second_table_is_never_read_under_the_dates_of_the_first(write, index):
    first = turned(index, str)
    with pytest.raises(InputError, match="Line 5.*other dates than those of line 1"):
        read(write(f"{first}\n{turned(index + 3, str, 'cd')}"))
    same = turned(index, str, "cd").replace("geo", "more")
    assert list(read(write(f"{first}\n{same}"))) == list("abcd")


def test_a_series_that_passes_through_years_is_no_header(write):
    text = turned(YEARS[:6], str) + "c,2019,2020,2021,2023,2024,2025\n"
    assert read(write(text))["c"].tolist() == [2019, 2020, 2021, 2023, 2024, 2025]


@pytest.mark.parametrize("over", [2, 4])
def test_a_year_that_is_not_above_its_first_quarter_shifts_nothing(write, over):
    years = ",".join(str(p.year) if p.quarter == over else "" for p in QUARTERS)
    text = f",{years}\n" + turned(QUARTERS, lambda period: f"Q{period.quarter}")
    with pytest.raises(InputError, match="calendar year is in doubt"):
        read(write(text), end=2018)


def test_a_row_of_mostly_words_is_not_dropped_in_silence(write):
    with pytest.warns(DataWarning, match="Line 4.*left out"):
        read(write(turned(YEARS, str) + "c,n.p.,5" + ",n.p." * 22))


def test_year_dummies_beside_dated_rows_do_not_turn_the_table(write):
    table = expected("a", index=YEARS).assign(
        **{f"d{y}": 1 * (YEARS.year == y) for y in YEARS.year}
    )
    text = table.reset_index().assign(geo="DE").set_index("geo").to_csv()
    with pytest.warns(DataWarning, match="'geo'"):
        assert read(write(text)).shape == (24, 25)
