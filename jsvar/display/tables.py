"""Tables as text, HTML, LaTeX and CSV. In each of them a name stays text, whatever it holds."""

import csv
import html
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd

from jsvar.display.style import Style, checked, measured
from jsvar.errors import InputError

_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    # At the start of a row these two would belong to the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]\d+)?")


@dataclass(frozen=True)
class Table:
    """Cells as they will be shown. The first `labels` columns are names and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pad = lambda j, cell: (cell.ljust if j < self.labels else cell.rjust)(widths[j])
        return "\n".join("  ".join(map(pad, range(len(row)), row)).rstrip() for row in lines)

    def html(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            # A number never breaks, and its trailing space keeps the decimal points in line.
            right = "right;white-space:pre" if tag == "td" else "right"
            side = lambda j: "left" if j < self.labels else right
            cells = (
                f'<{tag} style="text-align:{side(j)}">{html.escape(printable(cell))}</{tag}>'
                for j, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{line(self.header, 'th')}</thead>" if self.header else ""
        body = "\n".join(line(row, "td") for row in self.rows)
        # The classes keep a notebook's MathJax from reading two dollar signs as a formula.
        return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'

    def latex(self) -> str:
        """A tabular for the booktabs package."""

        def line(row: Sequence[str], labels: int) -> str:
            cells = [
                _latex_numbers(cell) if j >= labels else latex_text(cell)
                for j, cell in enumerate(row)
            ]
            return " & ".join(cells) + r" \\"

        width = len(self.header)
        lines = [
            rf"\begin{{tabular}}{{{'l' * self.labels}{'r' * (width - self.labels)}}}",
            *(r"\toprule", line(self.header, width), r"\midrule"),
            *(line(row, self.labels) for row in self.rows),
            *(r"\bottomrule", r"\end{tabular}"),
        ]
        return "\n".join(lines) + "\n"


def printable(text: object) -> str:
    """One line, without the characters that a terminal would act on."""
    return _CONTROL.sub(" ", str(text))


def latex_text(text: object) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def _latex_numbers(cell: str) -> str:
    def typeset(found: re.Match[str]) -> str:
        return rf"${found[1]}\times10^{{{int(found[2])}}}$" if found[1] else "$-$"

    return re.sub(r"(-?[\d.]+)e([-+]\d+)|-", typeset, cell.strip())


def number(value: float, digits: int = 3, size: float | None = None) -> str:
    """`digits` decimals; more where numbers of this `size` need them, and at last an exponent."""
    if pd.isna(value):
        return ""
    if isinstance(value, Integral):
        return str(value)
    size = abs(value) if size is None else size
    if size and math.isfinite(size) and not 10.0 ** (1 - digits) <= size < 1e7 and digits > 0:
        if not 1e-4 <= size < 1e7:
            return f"{value:.{max(digits - 1, 1)}e}" if value else "0"
        digits = max(digits, digits - 1 - math.floor(math.log10(size)))
    return f"{value:z.{digits}f}"


def matrix_table(
    values: pd.DataFrame, errors: pd.DataFrame | None = None, digits: int = 3, by_row: bool = True
) -> Table:
    """Estimates with any standard errors in parentheses below them.

    With `by_row` each row has one unit, as a variable's responses do; otherwise each column.
    """
    estimates = values.to_numpy(float)
    sizes = np.abs(np.nan_to_num(estimates)).max(axis=int(by_row), keepdims=True, initial=0)
    sizes = np.broadcast_to(sizes, estimates.shape)
    shown = lambda row, i: [number(x, digits, size) for x, size in zip(row, sizes[i], strict=True)]
    spreads = None if errors is None else errors.reindex_like(values).to_numpy(float)
    # The space keeps the decimal points above those in parentheses.
    space, rows = "" if spreads is None else " ", []
    for i, name in enumerate(values.index):
        rows.append([str(name), *(cell + space for cell in shown(estimates[i], i))])
        if spreads is not None and (spreads[i] > 0).any():
            known = np.where(spreads[i] > 0, spreads[i], np.nan)
            rows.append(["", *(cell and f"({cell})" for cell in shown(known, i))])
    return Table(["", *(f"{name}{space}" for name in values.columns)], rows)


def impact_latex(
    impact: pd.DataFrame, errors: pd.DataFrame, digits: int, style: Style | None
) -> str:
    """A variable × shock matrix with its standard errors, under the style's names and units."""
    return restyled(matrix_table(impact, errors, digits), style).latex()


def restyled(table: Table, style: Style | None) -> Table:
    """A variable × shock table under the style's names and units."""
    chosen = checked(style)
    named = lambda name: name and measured(chosen.variable(name), chosen.measure(name))
    header = ["", *(chosen.shock(name.removesuffix(" ")) for name in table.header[1:])]
    return Table(header, [[named(row[0]), *row[1:]] for row in table.rows])


def frame_table(frame: pd.DataFrame, digits: int = 3) -> Table:
    """Any table. Its index shows unless it only counts the rows, and p-values stay decimals."""
    counting = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    columns = [] if counting else list(frame.index.to_frame().items())
    names = [] if counting else [name or "" for name in frame.index.names]
    names += [" ".join(map(str, c)) if isinstance(c, tuple) else c for c in frame.columns]
    columns += list(frame.items())

    def cells(name: object, column: pd.Series) -> list[str]:
        if column.dtype.kind not in "iuf":
            return ["" if pd.isna(cell) else str(cell) for cell in column]
        if str(name).endswith(("pvalue", "p-value")):
            return [number(cell, digits, 1.0) for cell in column]
        size = float(np.abs(np.nan_to_num(column.to_numpy(float, na_value=np.nan))).max(initial=0))
        return [number(cell, digits, size) for cell in column]

    texts = [j for j, (_, column) in enumerate(columns) if column.dtype.kind not in "iuf"]
    rows = list(zip(*(cells(*column) for column in columns), strict=True))
    return Table([str(name) for name in names], rows, max(texts, default=-1) + 1)


def to_latex(table: pd.DataFrame, digits: int = 3) -> str:
    """Any of jsvar's tables as a booktabs tabular, with every name escaped."""
    if not isinstance(table, pd.DataFrame | pd.Series | np.ndarray):
        raise InputError(
            f"to_latex takes a DataFrame, not a {type(table).__name__}; a result has its own "
            "to_latex() or to_frame()"
        )
    return frame_table(pd.DataFrame(table), digits).latex()


def csv_text(frame: pd.DataFrame) -> str:
    """The columns at full precision. A name that a spreadsheet would run gets an apostrophe."""

    def cell(value: object) -> object:
        if pd.isna(value):
            return ""
        if isinstance(value, Real):
            return value
        text = str(value)
        return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text

    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(map(cell, frame.columns))
    columns = (map(cell, column.tolist()) for _, column in frame.items())
    writer.writerows(zip(*columns, strict=True))
    return stream.getvalue()
