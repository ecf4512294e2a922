"""Invented numbers in the shapes that statistical offices serve."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.period_range("2021-01", periods=24, freq="M", name="date")
A, B = 100 + np.arange(24) / 4, 7 - np.arange(24) / 8


def expected(*names, index=MONTHS):
    return pd.DataFrame(dict(zip(names, (A, B), strict=False))).iloc[: len(index)].set_axis(index)


def stacked(head, row, *units, index=MONTHS):
    """A long file. In `row`, u is the unit, v the value, and p formats as the period."""
    lines = [
        row.format(u=unit, v=value, p=period.start_time, q=period.quarter)
        for unit, values in zip(units, (A, B), strict=False)
        for period, value in zip(index, values, strict=False)
    ]
    return "\n".join([head, *lines]) + "\n"


def across(head, *rows, date="{:%Y-%m}", mark=",", cell="{}"):
    lines = [[head, *(date.format(period.start_time) for period in MONTHS)]]
    lines += [[row, *map(cell.format, values)] for row, values in zip(rows, (A, B), strict=False)]
    return "".join(mark.join(line) + "\n" for line in lines)


LONG = {
    "eurostat": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS",
        "ESTAT:X(1.0),05/03/24 23:00:00,M,PC,{u},{p:%Y-%m},{v},,",
        *(("DE", "FR"),) * 2,
    ),
    "eurostat with labels": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        'ESTAT:X(1.0),05/03/24 23:00:00,Monthly,"Index, 2015 = 100",{u},{p:%Y-%m},{v},p',
        *(("Euro area - 20 countries (from 2023)", "Spain"),) * 2,
    ),
    "oecd": (
        "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,"
        "Observation value,UNIT_MULT,Unit multiplier,DECIMALS,Decimals",
        "DATAFLOW,OECD:X(4.0),I,{u},{p:%Y-%m},,{v},,0,Units,2,Two",
        ("NOR,Norway", "CHL,Chile"),
        ("NOR", "CHL"),
    ),
    "oecd.stat": (
        '"LOCATION","Country","TIME","Time","PowerCode Code","Value","Flag Codes","Flags"',
        '{u},"{p:%Y-%m}","{p:%b-%Y}","0",{v},,',
        ('"NOR","Norway"', '"CHL","Chile"'),
        ("NOR", "CHL"),
    ),
    "bis": (
        "STRUCTURE,FREQ:Frequency,REF_AREA:Reference area,VALUE:Value,"
        "TIME_PERIOD:Time period or range,OBS_VALUE:Observation Value,OBS_STATUS:Status\n"
        "dataflow,,CH: Switzerland,R: Real,,,",
        "dataflow,M: Monthly,{u},R: Real,{p:%Y-%m},{v},A: Normal value",
        ("CH: Switzerland", "5R: Advanced economies"),
        ("CH", "5R"),
    ),
    "statistics canada": (
        '\ufeff"REF_DATE","GEO","DGUID","Item","UOM","UOM_ID","VECTOR","COORDINATE","VALUE",'
        '"STATUS","SYMBOL","TERMINATED","DECIMALS"',
        '"{p:%Y-%m}","Canada","2016A000011124",{u},"{v}","","","","1"',
        ('"Food","2002=100","17","v11","2.1"', '"Rent","Percent","239","v12","2.2"'),
        ("Food", "Rent"),
    ),
    "ecb": (
        "KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE_COMPL",
        'EXR.M.{u}.EUR,M,{u},EUR,{p:%Y-%m},{v},A,4,"Rate; 2; {u}, 2:15 pm"',
        *(("JPY", "NOK"),) * 2,
    ),
    "bundesbank": (
        "DATAFLOW;BBK_STD_FREQ;BBK_STD_ITEM;TIME_PERIOD;OBS_VALUE;BBK_ID;BBK_DECIMALS",
        "BBK:X(1.0);M;{u};{p:%Y-%m};{v};BBX.M.{u};2",
        *(("K1", "K2"),) * 2,
    ),
    "bls": (
        "Series ID,Year,Period,Label,Value",
        "{u},{p:%Y},M{p:%m},{p:%Y %b},{v}",
        *(("CUUR0", "LNS14"),) * 2,
    ),
    "bls flat": (
        "series_id   \tyear\tperiod\t   value\tfootnote_codes",
        "{u}       \t{p:%Y}\tM{p:%m}\t  {v}\t",
        *(("CUUR0", "LNS14"),) * 2,
    ),
    "tidy": ("date,variable,value", "{p:%m/%d/%Y},{u},{v}", *(("ip", "u"),) * 2),
    "any names": ("what;when;how much", "{u};{p:%b %Y};{v}", *(("ip", "u"),) * 2),
    "year and month": ("id,year,month,x", "{u},{p:%Y},{p.month},{v}", *(("111", "134"),) * 2),
    "codes that look missing": ("geo,time,values", "{u},{p:%YM%m},{v}", *(("NA", "ZA"),) * 2),
    "numbers for codes": ("ITEM,TIME_PERIOD,OBS_VALUE", "{u},{p:%Y-%m},{v}", *(("1", "2"),) * 2),
}


@pytest.mark.parametrize("office", LONG)
def test_long_files_are_named_by_what_varies(write, office):
    head, row, units, names = LONG[office]
    assert_frame_equal(read(write(stacked(head, row, *units))), expected(*names))


def test_a_series_can_be_asked_for_by_any_label_of_its_own(write):
    head, row, units, _ = LONG["statistics canada"]
    found = read(write(stacked(head, row, *units)), ["V12", "food"])
    assert_frame_equal(found, expected("Food", "v12")[["v12", "Food"]])


def test_one_series_keeps_the_name_of_its_column_and_loses_the_attributes(write):
    head, row, *_ = LONG["ecb"]
    assert_frame_equal(read(write(stacked(head, row, "JPY"))), expected("OBS_VALUE"))


def test_a_panel_gives_each_unit_each_variable(write):
    text = stacked(
        "country,year,qtr,gdp,one", "{u},{p:%Y},Q{q},{v},1", "US", "UK", index=MONTHS[::3]
    )
    found = read(write(text))
    assert list(found) == ["US gdp", "US one", "UK gdp", "UK one"]
    assert found["UK gdp"].tolist() == B[:8].tolist() and str(found.index[-1]) == "2022Q4"


def test_long_tables_in_other_formats(tmp_path):
    long = expected("ip", "u").to_timestamp().reset_index().melt("date")
    long.to_stata(path := tmp_path / "long.dta", write_index=False)
    assert_frame_equal(read(path), expected("ip", "u"))


def test_series_that_follow_each_other_are_not_spliced(write):
    text = "geo,TIME_PERIOD,OBS_VALUE\nDD,1988,1\nDD,1989,2\nDE,1990,3\nDE,1991,4\n"
    with pytest.raises(InputError, match="do not overlap"):
        read(write(text))


def test_a_unit_that_changes_within_a_series_is_told(write):
    text = "geo,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nDE,1989,900,3\nDE,1990,1,6\nDE,1991,2,6\n"
    with pytest.warns(DataWarning, match="'UNIT_MULT' changes within a series"):
        read(write(text))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FR,2021-05", "FR,2021-04", "2021-04 is repeated for 'FR'"),
        ("FR,2021-05", "FR,", "date is missing"),
        ("FR,2021-05", "FR,2021-15", "'2021-15'.*not a date"),
        ("FR,2021-05,6.5", "FR,2021-05,6,5", "4 cells|5 cells"),
        ("FR,2021-05", "France, the,2021-05", "4 cells|5 cells"),
        ("FR,2021-05,6.5\n", "", "'FR' has a gap.*2021-05"),
    ],
)
def test_faults_in_a_long_file_are_named(write, old, new, message):
    text = stacked("geo,TIME_PERIOD,OBS_VALUE", "{u},{p:%Y-%m},{v}", "DE", "FR")
    with pytest.raises(InputError, match=message):
        read(write(text.replace(old, new)))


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
    assert read(write("Year,Q1,Q2,Q3,Q4,Q5\n2020,1,2,3,4,5\n2021,5,6,7,8,9\n")).shape == (2, 5)
    path = write("Year,1,2,3,4\n2020,1.5,2,3,4\n2021,5,6,7,8\n")
    with pytest.warns(DataWarning, match="layout='year-grid'"):
        assert read(path).shape == (2, 4)
    assert read(path, layout="year-grid").shape == (8, 1)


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


@pytest.mark.parametrize("spelling", ["{}y", "{}A", "Y{}", "{}-A1", "{} (p)", "{}*"])
def test_spellings_of_a_year(write, spelling):
    text = "year,a\n" + "".join(f"{spelling.format(2000 + k)},{k}.5\n" for k in range(5))
    assert read(write(text)).index.equals(pd.period_range("2000", "2004", freq="Y"))


def test_an_unknown_or_wrong_layout_is_refused(write):
    with pytest.raises(InputError, match="Unknown layout 'tall'.*'long'"):
        read(write(PLAIN), layout="tall")
    with pytest.raises(InputError, match="does not have the layout 'rows'"):
        read(write(PLAIN), layout="rows")


def test_few_years_across(write):
    table = read(write("k,geo\\TIME_PERIOD\t2021 \t2022 \nA,DE\t1 \t2 p\nA,FR\t3 \t4 \n"))
    assert table.to_numpy().tolist() == [[1, 3], [2, 4]] and str(table.index[0]) == "2021"


def test_dates_in_a_row_of_metadata_do_not_turn_the_table(write):
    head = "Updated,2024-01-02,2024-01-03,2024-01-04\nBase,2015,2016,2017\ndate,a,b,c\n"
    table = read(write(head + "".join(f"20200{m},1.5,2,3\n" for m in range(1, 7))))
    assert list(table) == ["a", "b", "c"] and str(table.index[0]) == "2020-01"


def test_a_fifth_quarter_is_the_year(write):
    rows = "".join(f"{2020 + y},Q0{q},{5 * y + q}\n" for y in range(2) for q in range(1, 6))
    path = write("Year,Period,x\n" + rows)
    assert read(path, frequency="quarterly")["x"].tolist() == [1, 2, 3, 4, 6, 7, 8, 9]
    assert read(path, frequency="annual")["x"].tolist() == [5, 10]


def test_a_year_that_is_printed_only_where_it_changes(write):
    tags = [p.strftime("%Y %b" if p.month == 1 else "%b") for p in MONTHS]
    assert_frame_equal(read(write(expected("a", "b").set_axis(tags).to_csv())), expected("a", "b"))


def test_grids_below_each_other(write):
    first, second = (f"Series Id:,{name}\n" + grid("Year," + NAMES) for name in "XY")
    assert_frame_equal(read(write(f"{first}\n{second}")), expected("X").assign(Y=A))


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


def test_a_series_in_an_unknown_notation_is_refused_and_not_skipped(write):
    with pytest.raises(InputError, match="'a' has '100.0B' at 2021-01"):
        read(write(across("k", "a", cell="{}B") + across("k", "b").partition("\n")[2]))


def test_a_total_below_a_long_file(write):
    text = stacked("geo,TIME_PERIOD,OBS_VALUE", "{u},{p:%Y-%m},{v}", "DE", "FR")
    with pytest.warns(DataWarning, match="summary rows"):
        assert_frame_equal(read(write(text + ",Total,9\n")), expected("DE", "FR"))
