"""Numbers as people write them: decimal commas, thousands separators and marks for missing."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from jsvar.data.dates.index import label
from jsvar.data.dates.parse_cell import Cell, stamp
from jsvar.data.notices import notify, option
from jsvar.errors import InputError

Kind = Literal["missing", "number", "date", "text"]

MISSING = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "?", "/", "x", "(x)", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "(na)", "<na>", "nan", "-nan", "nd", "n.d.", "nc", "nat"}
    | {"null", "none", "nil", "missing", "k.a.", ".a", ".b", ".c"}
    | {"(d)", "(s)", "(nd)", "[x]", "[c]", "[z]", "[u]", "[w]", "n/e"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#value!", "#div/0!", "#num!", "#ref!", "#null!"}
)
# Real values in principle, so they are pointed out and not taken for missing.
_USUAL_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_CODE_DIGITS = re.compile(r"9{2,}|8{3,}|7{3,}|1234567(89?)?")
# Eurostat's status letters, alone or combined. After a number, m, mn and bn would be its size.
_LETTERS = r"(?!bn$)(?:[a-finprsuvz]|[bcdefinprsuvz]{2,4})"
_FLAG = r"\*+|\([a-jprsuvx](?:, ?[a-z])*\)|\[[a-z]\]|[ᵖʳᵉ†]"
_FLAGGED_GAP = re.compile(r"(?::|\.{2,3}) ?(?:[a-z]{0,4}(?:[@|][a-z])?|\([a-z]+\))|-\(\w\)")
_LONE_FLAG = re.compile(rf"{_LETTERS}|m|{_FLAG}", re.IGNORECASE)


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.ASCII)


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"-?[\d.,]+")
_TYPOGRAPHY = str.maketrans(
    "−–\xa0\u202f\u2009’０１２３４５６７８９．，－＋", "--   '0123456789.,-+"
)
_DECORATION = re.compile(
    rf"^'|[$€£¥] ?| ?[$€£¥%]$| ?(?:{_FLAG})$| +{_LETTERS}$| [a-z]{{0,4}}[@|][a-z]$|(?<=\d)[pref]$"
    # A flag in front, and the number of a footnote.
    r"|^(?:\([pre]\) ?|[pre] )(?=-?\d)|(?<=\d)(?: ?\[\d\]| \d/| ?[¹²³⁴⁵⁶⁷⁸⁹]\)?)$"
)


def kind(cell: Cell) -> Kind:
    """What a cell holds, under either decimal mark."""
    if not isinstance(cell, str):
        if isinstance(cell, int | float):
            return "number" if cell == cell else "missing"
        return "date" if stamp(cell) else "missing" if np.all(pd.isna(cell)) else "text"
    if cell.lower() in MISSING or _FLAGGED_GAP.fullmatch(cell.lower()):
        return "missing"
    # The letters of 2019 Dec and 2019 II are no flags.
    if cell[-1].isalpha() and stamp(cell):
        return "date"
    bare = _bare(cell)
    if _GRAMMAR["."].fullmatch(bare) or _GRAMMAR[","].fullmatch(bare):
        return "number"
    return "date" if stamp(cell) else "text"


def is_flag(cell: str) -> bool:
    """Whether a cell is only a status flag, which belongs to the number before it."""
    return bool(_LONE_FLAG.fullmatch(cell))


def decimal_marks(cells: Sequence[Cell]) -> list[str]:
    """The decimal marks that some of these cells prove, the commonest first."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            bare = _bare(cell)
            fits = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(bare)]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] > 50:
                    break
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])


def to_numbers(
    column: pd.Series, decimal: str | None, file_mark: str | None, missing: Collection[str]
) -> np.ndarray:
    """A column of cells as floats.

    `decimal` is the user's word. Without it the column's own cells decide, and where they could go
    either way, as 1,234 does, `file_mark`.
    """
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = _parse(column, decimal, file_mark, MISSING | {m.lower() for m in missing})
    for mark in missing:
        if kind(mark) == "number":
            values[values == _float(_bare(mark), "," if "," in mark else ".")] = np.nan
    for code in _suspect_codes(values):
        date = label(column.index, int((values == code).argmax()))
        notify(
            f"Column {column.name!r} has {code:.15g} at {date}. If that marks a missing value, "
            f"say so with {option('missing')}."
        )
    return values


def _suspect_codes(values: np.ndarray) -> Iterator[float]:
    """Extremes that look typed, like 9999, or that recur a thousand times beyond the rest."""
    known = values[np.isfinite(values)]
    extremes = sorted({known.min(), known.max()}) if known.size else []
    digits = lambda code: f"{abs(code):.15g}".replace(".", "")
    typed = [code for code in extremes if abs(code) >= 99 and _CODE_DIGITS.fullmatch(digits(code))]
    for code in extremes:
        size = np.abs(known[~np.isin(known, [code, *typed, *_USUAL_CODES])]).max(initial=0)
        recurs = (known == code).sum() > 1 or abs(code) >= 1e20
        times = 3 if code in typed else 1000 if recurs else np.inf
        if code in _USUAL_CODES and size < 0.8 * -code or size and abs(code) > times * size:
            yield float(code)


def _parse(
    column: pd.Series, decimal: str | None, file_mark: str | None, missing: Collection[str]
) -> np.ndarray:
    cells = column.tolist()
    own = decimal_marks(cells)
    mark = decimal or (own[0] if own else file_mark)
    if mark == "." and all(type(cell) is str and "_" not in cell for cell in cells):
        try:
            return np.array(["nan" if c.lower() in missing else c for c in cells], dtype=float)
        except ValueError:
            pass  # some cell needs a closer look

    def refuse(row: int, problem: str) -> InputError:
        cell, date = str(cells[row])[:40], label(column.index, row)
        return InputError(f"Column {column.name!r} has {cell!r} at {date}, {problem}")

    advice = f"Give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
    values = np.full(len(cells), np.nan)
    grouped = np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            if kind(cell) != "missing":
                try:
                    values[row] = float(cell)
                except (TypeError, ValueError):
                    raise refuse(row, "which is not a number.") from None
        elif (text := cell.strip().lower()) not in missing and not _FLAGGED_GAP.fullmatch(text):
            bare = _bare(cell)
            if _EITHER_WAY.fullmatch(bare):
                if mark is None:
                    raise refuse(row, f"which could be a decimal or in thousands. {advice}")
                grouped[row] = mark not in bare
            if _GRAMMAR[mark or "."].fullmatch(bare):
                values[row] = _float(bare, mark or ".")
            elif kind(cell) == "number":
                raise refuse(row, f"but the decimal mark is {mark!r}.")
            else:
                raise refuse(
                    row,
                    "which is text, not a number. Correct it, or if it marks a missing value, "
                    f"say so with {option('missing')}.",
                )
    # A stray 1,234 among 1.25 and 1.3 is a slip of the mark, not a thousand.
    others = np.abs(values[~grouped & ~np.isnan(values)])
    if not decimal and grouped.any() and others.size and others.max() < 100:
        raise refuse(int(grouped.argmax()), f"which could be a decimal or in thousands. {advice}")
    return values


def _bare(cell: str) -> str:
    """A number without currency, percent sign, revision flag or typographic characters."""
    if _PLAIN.fullmatch(cell):
        return cell
    text = _DECORATION.sub("", cell.lower().translate(_TYPOGRAPHY).strip())
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1].rstrip("%")
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return re.sub(r"(?<=\d)d(?=[-+]\d)", "e", text)  # Fortran's exponent


def _float(bare: str, mark: str) -> float:
    digits = bare.replace(_OTHER[mark], "").replace(" ", "").replace("'", "")
    return float(digits.replace(",", "."))
