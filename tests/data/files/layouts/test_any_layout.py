"""Random tables in every layout read back equal, or are refused for a cause that is there."""

import contextlib
import csv
import io
import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::jsvar.errors.DataWarning")

CASES = int(os.environ.get("JSVAR_READER_CASES", "250")) // 20
NAMES = ["gdp", "DE", "Real wages", "CPI, all items", "Zinssätze", "B1GQ", "EA20"]
SPELLINGS = {
    "Y": ["%Y", "%Yy"],
    "Q": ["%Y-Q%q", "%YQ%q", "%Y Q%q", "Q%q %Y"],
    "M": ["%Y-%m", "%YM%m", "%b %Y", "%Y %b"],
}


# Each takes the cells, on their periods, and gives the rows of a file.
def columns(cells, spell, rng):
    rows = [[spell(p), *row] for p, row in zip(cells.index, cells.to_numpy(), strict=True)]
    return [["date", *cells], *rows]


def years_first(cells, spell, rng):
    head, *rows = columns(cells, spell, rng)
    years = [[year, *["55"] * cells.shape[1]] for year in cells.index.year.unique()]
    return [["Title", *(f"All about {n}" for n in cells)], ["CDID", *head[1:]], *years, *rows]


def summaries(cells, spell, rng):
    head, *rows = columns(cells, spell, rng)
    side = [["", f"1999-0{k + 1}-15", "7"] if k < 6 else [""] * 3 for k in range(len(rows))]
    below = [[tag, *["55"] * cells.shape[1]] for tag in ("Mean", "1990-1999")]
    return [[*head, "", "day", "x"], *map(list.__add__, rows, side), [], *below]


def across(cells, spell, rng):
    order = rng.choice([1, -1])
    rows = [["Northland", name, *cells[name][::order]] for name in cells]
    return [["Country", "Series", *map(spell, cells.index[::order])], *rows]


def across_with_years(cells, spell, rng):
    head, *rows = across(cells, spell, rng)
    years = list(cells.index.year.unique())
    return [head[:2] + years + head[2:], *(r[:2] + ["55"] * len(years) + r[2:] for r in rows)]


def observations(cells, spell, rng):
    absent = rng.random() < 0.5  # some offices leave out the rows without a value
    rows = [
        ["X:Y(1.0)", name, spell(p), cell, rng.choice(["", "A", "E"]), "6"]
        for name in cells
        for p, cell in cells[name].items()
        if not absent or any(map(str.isdigit, cell))
    ]
    rng.shuffle(rows)
    return [["DATAFLOW", "ITEM", "TIME_PERIOD", "OBS_VALUE", "OBS_STATUS", "UNIT_MULT"], *rows]


def panel(cells, spell, rng):
    rows = [[spell(p), name, cells.at[p, name]] for p in cells.index for name in cells]
    return [["period", "what", "amount"], *rows]


def year_grid(cells, spell, rng):
    monthly, annual = cells.index.freqstr == "M", rng.choice([[], ["55"]])
    year = lambda y: pd.period_range(f"{y}-01", f"{y}-12", freq=cells.index.freq)
    head = ["Item", "Year", *year(2000).strftime("%b" if monthly else "Qtr%q"), "Annual"]
    rows = [
        [name, y, *cells[name].reindex(year(y), fill_value="NA"), *annual]
        for name in cells
        for y in cells.index.year.unique()
    ]
    return [head[: len(rows[0])], *rows]


FINER_THAN_YEARS = [years_first, across_with_years, year_grid]
LAYOUTS = [columns, summaries, across, observations, panel, *FINER_THAN_YEARS]


def random_file(layout, seed):
    """A table with holes, the rows of a file that holds it, and the file's delimiter."""
    rng = random.Random(f"{layout.__name__} {seed}")
    frequency = rng.choice("QM" if layout in FINER_THAN_YEARS else "YQM")
    index = pd.period_range(
        str(rng.randint(1950, 1990)), periods=rng.randint(26, 40), freq=frequency
    )
    names = rng.sample(NAMES, rng.randint(2, 4))
    values = np.random.default_rng(seed).normal(size=(len(index), len(names))) * 30
    table = pd.DataFrame(values.round(2), (index + rng.randrange(4)).rename("date"), names)
    for _ in range(rng.randrange(4)):
        table.iat[rng.choice([0, 1, 2, 12, -1]), rng.randrange(len(names))] = np.nan
    delimiter = rng.choice(",;\t\t|" + " " * (layout in (columns, across, panel, year_grid)))
    mark, share = rng.choice(".," if delimiter != "," else "."), rng.choice([0, 0.1, 0.9])
    flags = rng.choice([[" p", " bep", " e", " u"], ["(P)", " (r)"], ["*", "r"], [" [p]"]])
    gaps = rng.choice(
        [[":", ": c", ": z"], ["..", "NA"], ["NaN"], ["" if delimiter != " " else "."]]
    )

    def cell(x):
        flag = rng.choice(flags) if rng.random() < share else ""
        return rng.choice(gaps) if np.isnan(x) else f"{x:.2f}".replace(".", mark) + flag

    spelling = rng.choice(SPELLINGS[frequency])
    return table, layout(table.map(cell), lambda p: p.strftime(spelling), rng), delimiter, rng


def text(rows, delimiter):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(rows)
    return stream.getvalue()


def choice(table, rng):
    """Random options, and the rows from the first complete one to the last that they select."""
    start, end = rng.choice([None, *table.index[[1, 4, 14]]]), rng.choice([None, table.index[-3]])
    names = rng.choice([None, rng.sample(list(table), 2)])
    part = table.loc[start:end, names or list(table)]
    first, last = part.apply(pd.Series.first_valid_index), part.apply(pd.Series.last_valid_index)
    options = {"columns": names, "start": start and str(start), "end": end and str(end)}
    return options, part.loc[first.max() : last.min()]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_reads_back_equal_or_its_gap_is_named(write, layout):
    for seed in range(CASES):
        table, rows, delimiter, rng = random_file(layout, seed)
        options, expected = choice(table, rng)
        path = write(text(rows, delimiter), f"{seed}.csv")
        if expected.isna().any(axis=None):
            date = expected.index[expected.isna().any(axis=1)][0]
            with pytest.raises(InputError, match=f"(missing value at|The period) {date}"):
                read(path, **options)
        else:
            like = options["columns"] is None
            assert_frame_equal(read(path, **options), expected, check_like=like, obj=f"seed {seed}")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_cell_more_or_less_never_changes_a_number_in_silence(write, layout):
    for seed in range(CASES):
        table, rows, delimiter, rng = random_file(layout, seed)
        row = rng.choice([row for row in rows[2:] if row])
        at = rng.randrange(len(row))
        row[at : at + 1] = rng.choice([[], [row[at], "p"], [row[at], ""], ["1", row[at]]])
        options, _ = choice(table, rng)
        with warnings.catch_warnings(record=True, action="always") as told:
            try:
                found = read(write(text(rows, delimiter)), **options)
            except InputError:
                continue
        if not any("Line" in str(warning.message) for warning in told):
            assert_frame_equal(found, table.loc[found.index, found.columns], obj=f"seed {seed}")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_gives_a_sound_table_or_an_input_error(write, layout):
    for seed in range(CASES):
        _, rows, delimiter, rng = random_file(layout, seed)
        content = text(rows, delimiter)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(rng.choice([80, len(content) + 1]))
            junk = rng.choice(["", '"', "\n", delimiter, "9", "-", "2020"])
            content = content[:at] + junk + content[at + rng.choice([0, 1, 30, 3000]) :]
        options = rng.choice([{}, {}, {"frequency": "annual", "aggregate": "mean"}])
        with contextlib.suppress(InputError):
            table = read(write(content), **options)
            assert table.index.is_unique and table.index.is_monotonic_increasing, seed
            assert table.shape[1] > 20 or np.isfinite(table.to_numpy()).all(), seed
