"""Real downloads, checked against a plain reader that is told each file's layout."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from jsvar.data.files.reader import read

ROOT = Path(__file__).parents[3]
FOLDER = ROOT / os.environ.get("JSVAR_DATA", "../shared/data") / "as-found"

pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason=f"{FOLDER} is absent; set JSVAR_DATA"),
    pytest.mark.filterwarnings("ignore::jsvar.errors.DataWarning"),
]


def text(**options):
    return lambda path: pd.read_csv(path, **{"index_col": 0, "na_values": "."} | options)


def excel(**options):
    def load(path):
        pytest.importorskip("python_calamine")
        return pd.read_excel(path, engine="calamine", index_col=0, **options)

    return load


def numbered(values):
    return pd.DataFrame(values).rename(columns=lambda j: f"y{j + 1}")


def bundesbank(path):
    return text(sep=";", decimal=",", skiprows=range(1, 9), usecols=[0, 1])(path).dropna()


FILES = {
    "fred_old_fredgraph.csv": ("1947Q1", text()),
    "fred_new_GDPC1.csv": ("1947Q1", text()),
    "fred_titleblock_NorwayGDP.xls": ("1978Q1", excel(skiprows=10)),
    "fred_datalist_QVAR.xlsx": ("1947Q1", excel(sheet_name="Quarterly")),
    "fred_tab_QVAR_Quarterly.txt": ("1947Q1", text(sep="\t")),
    "fred_qd_2025-09.csv": ("1959Q1", text(skiprows=[1, 2])),
    "ecb_portal_quarterly.csv": ("1999Q1", text(index_col=[0, 1])),
    "bundesbank_usd_eur.csv": ("daily", bundesbank),
    "headerless_kilian2009_data.txt": (None, lambda path: numbered(np.loadtxt(path))),
    "excel_1960q1_SW2001_Data.xlsx": ("1960Q1", excel(skiprows=1)),
    "excel_colon_us_macro_quarterly.xlsx": ("1957Q1", excel()),
    "jmulti_e1.dat": ("1960Q1", text(sep=r"\s+", skiprows=6, index_col=None)),
    "stata_macrodata.dta": ("1959Q1", lambda path: pd.read_stata(path).iloc[:, 2:]),
    "matlab_mertens_ravn_data.mat": (
        "1950Q1",
        lambda path: numbered(loadmat(path)["MertensRavnData"][:, 1:]),
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_dates_names_and_numbers(name):
    start, load = FILES[name]
    expected = load(FOLDER / name).astype(float)
    if start == "daily":
        expected.index = pd.PeriodIndex(expected.index, freq="D")
    elif start:
        expected.index = pd.period_range(start, periods=len(expected), freq="Q")
    same = {"check_names": False, "rtol": 1e-14, "atol": 0}
    pd.testing.assert_frame_equal(read(FOLDER / name, trim=False), expected, **same)
    trimmed = expected if expected.shape[1] > 20 else expected.dropna()
    pd.testing.assert_frame_equal(read(FOLDER / name), trimmed, **same)
