"""Random tables in random dialects read back equal, and damage raises only InputError."""

import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from jsvar.data.files.reader import read
from jsvar.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::jsvar.errors.DataWarning")

CASES = int(os.environ.get("JSVAR_READER_CASES", "250"))
NAMES = ["gdp", "pi", "i", "q", "m", "t", "Real GDP", "Zinssätze", "CPI, all items", "y.gap", "M2"]


def day(pattern, how="start"):
    return lambda p: [p.asfreq("D", how).strftime(pattern)]


DAYS = [day("%Y-%m-%d"), day("%d.%m.%Y"), day("%m/%d/%Y"), day("%d/%m/%Y", "end")]
DAYS += [day("%Y%m%d"), day("%d-%b-%Y"), day("%b %d, %Y"), day("%Y-%m-%d 00:00:00", "end")]
SPELLINGS = {
    "Y": [*DAYS, day("%Y")],
    "Q": DAYS
    + [day(f) for f in ("%YQ%q", "%Yq%q", "%Y:Q%q", "%Y-Q%q", "Q%q %Y", "%Y:0%q", "%Y:%q")]
    + [lambda p: [f"{p.year + (p.quarter - 1) / 4:g}"], lambda p: [p.year, p.quarter]],
    "M": DAYS
    + [day(f) for f in ("%YM%m", "%Y-%m", "%Y%m", "%Y:%m", "%b %Y", "%Y.%m", "%m/%Y", "%m.%Y")]
    + [lambda p: [f"{p.year + (p.month - 1) / 12:.3f}"], lambda p: [p.year, p.month]]
    + [lambda p: [f"{p.year}m{p.month}"], lambda p: [(p.start_time - EXCEL).days]],
    "D": DAYS,
    None: [lambda p: []],
}
EXCEL = pd.Timestamp("1899-12-30")


def random_file(seed, edit=lambda rows: None):
    """A table, and the bytes of a file that holds it; `edit` may change the file's data rows."""
    rng = random.Random(seed)
    pick, chance = rng.choice, lambda p=0.3: rng.random() < p
    rows, names = rng.randint(30, 60), rng.sample(NAMES, rng.randint(2, 5))
    frequency, year = pick([*SPELLINGS, "Q", "M"]), str(rng.randint(1930, 2010))
    if frequency == "D":
        index = pd.bdate_range(year, periods=rows).to_period("D").rename("date")
    elif frequency:
        index = pd.period_range(year, periods=rows, freq=frequency, name="date") + pick(range(12))
    else:
        index = pd.RangeIndex(rows)
    scales, digits = [pick([1, 50, 1e4, 1e7]) for _ in names], pick([1, 2, 4, 6])
    values = np.random.default_rng(seed).normal(size=(rows, len(names))) * scales
    table = pd.DataFrame(values.round(digits), index, names)

    delimiter, mark = pick(",;\t| "), pick(".,")
    group = pick(["", "", "," if mark == "." else ".", "\xa0" if delimiter != " " else "'"])
    marks = str.maketrans({",": group, ".": mark})
    number = lambda x: f"{x:,.{digits}f}".translate(marks)
    spell = pick(SPELLINGS[frequency])
    body = [[*spell(p), *map(number, row)] for p, row in zip(index, table.to_numpy(), strict=True)]
    if frequency and chance():
        hole = pick([".", "NA", "#N/A", "NaN", ".."] + [""] * (delimiter != " "))
        body[0][-1] = body[-1][-2] = hole
        table = table.iloc[1:-1]
    if frequency and chance():
        body.reverse()
    edit(body)

    corner = [[], [pick(["date", "DATE", "Period", "when"] + [""] * (delimiter != " "))]]
    corner.append(["year", "quarter" if frequency == "Q" else "month"])
    head = [[*corner[len(spell(index[0]))], *names]]
    if chance(0.2):
        head, table.columns = [], [f"y{j + 1}" for j in range(len(names))]
    elif chance():
        head = [["Table 3: the data"], ["Downloaded 12 March 2024"], [], *head]
    foot = [[], ["Source: national accounts, 2024"]] if chance() else []
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if chance() else csv.QUOTE_MINIMAL
    ending = pick(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(
        head + body + foot
    )
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    return table, text.getvalue().encode(encoding)


def test_any_table_in_any_dialect_reads_back_equal(write):
    for seed in range(CASES):
        table, content = random_file(seed)
        assert_frame_equal(read(write(content)), table, rtol=1e-14, obj=f"seed {seed}")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda rows: rows.pop(17), "skipped"),
        (lambda rows: rows.insert(17, rows[17]), "repeated"),
        (lambda rows: rows[17].__setitem__(-1, "NA"), "gap"),
        (lambda rows: rows[17].__setitem__(0, "oops"), "oops"),
    ],
)
def test_a_fault_inside_a_dated_sample_is_refused_in_any_dialect(write, edit, message):
    for seed in range(CASES // 2):
        table, content = random_file(seed, edit)
        if getattr(table.index, "freqstr", "D") != "D":
            with pytest.raises(InputError, match=message):
                read(write(content, f"{seed}.csv"))


def test_damaged_bytes_give_a_sound_table_or_an_input_error(write):
    refused = 0
    for seed in range(CASES):
        rng, content = random.Random(seed), bytearray(random_file(seed)[1])
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content) + 1)
            junk = rng.choice([b"", b'"', b"\n", b",", b"9", b"e999", b"-", rng.randbytes(3)])
            content[at : at + rng.choice([0, 1, 1, 30, 3000])] = junk
        try:
            table = read(write(bytes(content)))
        except InputError:
            refused += 1
        else:
            assert np.isfinite(table.to_numpy()).all(), seed
            assert table.index.is_unique and table.index.is_monotonic_increasing, seed
    assert refused > CASES / 2
