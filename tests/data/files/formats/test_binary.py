import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from jsvar.data.files.reader import read
from jsvar.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::jsvar.errors.DataWarning")


def save_excel(table, path):
    pytest.importorskip("python_calamine")
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path) as book:
        pd.Series(["Notes", "Updated", 2025]).to_excel(book, sheet_name="README", index=False)
        table.to_timestamp().to_excel(book, sheet_name="Data", startrow=3, startcol=2)


def save_stata(table, path):
    table.to_timestamp().to_stata(path, convert_dates={"date": "tq"})


def save_parquet(table, path):
    pytest.importorskip("pyarrow")
    table.to_parquet(path)


def save_matlab(table, path):
    time = (table.index.year + (table.index.quarter - 1) / 4).to_numpy()
    savemat(path, {"Y": table.to_numpy(), "names": np.array(list(table), object), "time": time})


SAVERS = {"xlsx": save_excel, "dta": save_stata, "parquet": save_parquet, "mat": save_matlab}


@pytest.mark.parametrize("suffix", SAVERS)
def test_each_format_reads_back(clean, tmp_path, suffix):
    SAVERS[suffix](clean, path := tmp_path / f"data.{suffix}")
    assert_frame_equal(read(path), clean)


@pytest.mark.parametrize("suffix", SAVERS)
def test_a_file_cut_short_is_refused(clean, tmp_path, suffix):
    SAVERS[suffix](clean, path := tmp_path / f"data.{suffix}")
    content = path.read_bytes()
    for length in np.random.default_rng(0).integers(1, len(content) // 2, 15):
        path.write_bytes(content[:length])
        with pytest.raises(InputError):
            read(path)


def test_sheets_are_chosen_by_name_position_columns_or_size(clean, tmp_path):
    save_excel(clean, path := tmp_path / "data.xlsx")
    small = clean[:8].add_prefix("ea_")
    with pd.ExcelWriter(path, mode="a") as book:
        small.to_timestamp().to_excel(book, sheet_name="Euro")
    for choice in ({"sheet": "euro"}, {"sheet": 2}, {"columns": list(small)}):
        assert_frame_equal(read(path, **choice), small)
    with pytest.warns(DataWarning, match="'Data'.*'Euro'"):
        assert_frame_equal(read(path), clean)
    with pytest.raises(InputError, match="no sheet 'US'.*'README', 'Data', 'Euro'"):
        read(path, sheet="US")


def test_matlab_matrix_without_names_and_separate_vectors(clean, tmp_path):
    time = 1960 + np.arange(40) / 4
    savemat(path := tmp_path / "data.mat", {"DATA": np.c_[time, clean]})
    assert_frame_equal(read(path), clean.set_axis(["y1", "y2", "y3"], axis=1))
    savemat(path, {"dates": time, "lags": 4} | {name: clean[name].to_numpy() for name in clean})
    assert_frame_equal(read(path), clean)


@pytest.mark.parametrize(
    ("module", "start", "extra"),
    [("python_calamine", b"PK\x03\x04", "excel"), ("pyarrow.parquet", b"PAR1\x00", "parquet")],
)
def test_a_missing_reader_names_its_extra(write, monkeypatch, module, start, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"jsvar\[{extra}\]"):
        read(write(start))


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a.dat", b"New MicroTSP Workfile\x00", "EViews workfile"),
        ("a.wf2", b"\x1f\x8b\x08\x00", "EViews workfile"),
        ("a.sas7bdat", bytes(40), "SAS"),
        ("a.rds", b"\x1f\x8b\x08\x00", "R data"),
        ("a.bin", bytes(range(200)), ""),
    ],
)
def test_an_unsupported_format_is_called_that(write, name, start, message):
    with pytest.raises(InputError, match=f"{message}.*binary format that is not supported"):
        read(write(start + b"12345", name))


TIME = 1960 + np.arange(40) / 4


def test_matlab_structs_keep_their_own_names(clean, tmp_path):
    other = -clean[["rate", "gdp"]].add_prefix("z_")
    struct = lambda table: {
        "x": table.to_numpy(),
        "names": np.array(list(table), object),
        "t": TIME,
    }
    savemat(path := tmp_path / "data.mat", {"us": struct(clean), "ea": struct(other)})
    with pytest.warns(DataWarning, match="'us.x'.*'ea.x'.*sheet="):
        assert_frame_equal(read(path), clean)
    for choice in ({"sheet": "EA"}, {"sheet": "ea.x"}, {"columns": list(other)}):
        assert_frame_equal(read(path, **choice), other)


def test_matlab_structs_of_vectors_are_not_mixed(clean, tmp_path):
    struct = lambda table: {name: table[name].to_numpy() for name in table}
    savemat(
        path := tmp_path / "data.mat", {"time": TIME, "us": struct(clean), "ea": struct(-clean)}
    )
    with pytest.warns(DataWarning, match="but not 'ea.gdp'"):
        assert_frame_equal(read(path), clean)
    assert_frame_equal(read(path, sheet="ea"), -clean)


def test_matlab_dates_in_several_forms_are_no_series(clean, tmp_path):
    days = clean.index.asfreq("D", "start").asi8 + 719_529.0
    dates = {"stamps": np.array(clean.index.astype(str), object), "tt": TIME, "datenums": days}
    savemat(path := tmp_path / "data.mat", {n: clean[n].to_numpy() for n in clean} | dates)
    assert_frame_equal(read(path), clean)


def test_matlab_names_that_do_not_fit_are_told(clean, tmp_path):
    names = np.array(list(clean), object)
    savemat(path := tmp_path / "data.mat", {"Y": clean.to_numpy()[:, :2], "names": names})
    with pytest.warns(DataWarning, match="3 names for the 2 columns"):
        assert list(read(path)) == ["y1", "y2"]
    savemat(path, {"Y": np.c_[TIME, clean], "names": names})
    assert_frame_equal(read(path), clean)
