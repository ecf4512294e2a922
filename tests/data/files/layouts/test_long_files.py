"""Files with a row per observation."""

import pytest
from offices import MONTHS, YEARS, B, expected, stacked
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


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


def test_a_total_below_a_long_file(write):
    text = stacked("geo,TIME_PERIOD,OBS_VALUE", "{u},{p:%Y-%m},{v}", "DE", "FR")
    with pytest.warns(DataWarning, match="summary rows"):
        assert_frame_equal(read(write(text + ",Total,9\n")), expected("DE", "FR"))


@pytest.mark.parametrize(
    ("head", "row", "units"),
    [
        (
            "code;time;a_code;a_label;geo;value;unit;x",
            "J;{p:%Y};MONAT{p:%m};{p:%B};{u};{v};%;P",
            "DF",
        ),
        ("Statistic,TLIST,Month,C1,Group,VALUE", "C,{p:%Y%m},{p:%Y %B},0{u},{u}x,{v}", "12"),
        ("date,value,maturity", "{p:%Y-%m},{v},{u}", ("2", "10")),
        ("Branche;Perioden;Index_1", "{u};{p:%Y}MM{p:%m};{v}", "DF"),
    ],
)
def test_codes_and_parts_of_dates_are_no_series(write, head, row, units):
    found = read(write(stacked(head, row, *units)))
    assert_frame_equal(found, expected(*found.columns[:2]))


@pytest.mark.parametrize("units", [("M1", "M2"), ("S1", "S2"), ("I", "II"), ("Q1", "Q5")])
def test_labels_that_look_like_parts_of_a_year_stay_labels(write, units):
    text = stacked("what,year,amount", "{u},{p:%Y},{v}", *units, index=YEARS)
    assert_frame_equal(read(write(text)), expected(*units, index=YEARS))


def test_a_thirteenth_month_in_one_number_is_the_year(write):
    text = stacked("MSN,YYYYMM,Value,Name,Unit", "{u},{p:%Y%m},{v},Oil,Btu", "X", "Y")
    path = write(text + "X,202113,5,Oil,Btu\nX,202213,6,Oil,Btu\n")
    assert_frame_equal(read(path, frequency="monthly"), expected("X", "Y"))
    assert read(path, "X", frequency="annual")["X"].tolist() == [5, 6]
