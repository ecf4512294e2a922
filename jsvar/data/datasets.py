"""Data that ship with the package."""

from importlib import resources

import pandas as pd


def us_macro() -> pd.DataFrame:
    """US output growth, inflation and the three-month T-bill rate, 1959Q2 to 2009Q3.

    All are in percent a year: `output_growth` is 400 times the log difference of real GDP, and
    `inflation` that of the CPI. The series come from the public-domain `macrodata` that Skipper
    Seabold compiled for statsmodels from FRED (Federal Reserve Bank of St. Louis).
    """
    with resources.files("jsvar.data").joinpath("us_macro.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", index_col="date")
    table.index = pd.PeriodIndex(table.index, freq="Q", name="date")
    return table
