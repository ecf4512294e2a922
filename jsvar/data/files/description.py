"""What was understood of some files, as text for a user to check before fitting."""

import pandas as pd

from jsvar.data.dates.frequency import frequency_name
from jsvar.data.dates.index import label
from jsvar.data.files.source import UNDATED, Source


def of_files(sources: list[Source]) -> str:
    """Each file's format and layout, and the span of each frequency in it."""
    lines = []
    for source in sources:
        spans = [_span(table.index.sort_values()) for table in source.tables.values()]
        lines += [source.file.name, f"  format  {source.format}", f"  layout  {source.layout}"]
        lines += [f"  dates   {span}" for span in spans] + [""]
    return "\n".join(lines) + "\n"


def of_series(table: pd.DataFrame) -> str:
    """A line for each series, with its first and last value to compare with the file."""
    rows = [["series", "from", "to", "values", "gaps", "first", "last"]]
    for name, column in table.items():
        (known,) = column.notna().to_numpy().nonzero()
        if not len(known):
            rows.append([str(name), "", "", "0", "", "", ""])
            continue
        first, last = int(known[0]), int(known[-1])
        counts = [f"{len(known):,}", f"{last - first + 1 - len(known):,}"]
        ends = [f"{column.iat[row]:.10g}" for row in (first, last)]
        rows.append(
            [str(name), label(table.index, first), label(table.index, last), *counts, *ends]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return "\n".join(line.rstrip() for line in lines) + "\n\n"


def of_sample(table: pd.DataFrame) -> str:
    """What `read` returns."""
    return f"Result: {table.shape[1]:,} series, {_span(table.index)}.\n"


def of_notes(notes: list[str]) -> str:
    """Whatever was left out, trimmed or assumed."""
    lines = [f"  - {note}" for note in notes]
    return "\n".join(["Notes:", *lines, ""]) if notes else ""


def _span(index: pd.Index) -> str:
    rows = f"{len(index):,} row{'s' * (len(index) != 1)}"
    if not isinstance(index, pd.PeriodIndex):
        return f"{UNDATED}, {rows}"
    return f"{frequency_name(index)}, {index[0]} to {index[-1]}, {rows}"
