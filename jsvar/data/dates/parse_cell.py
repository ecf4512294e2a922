"""What one cell says about a date. Doubts that only the sequence can settle are kept open."""

import datetime
import re
from typing import Literal, NamedTuple, cast

import pandas as pd

FIRST_YEAR, LAST_YEAR = 1000, 2999

# Text from a text file; a number, a date or anything else from a workbook or a DataFrame.
Cell = object
StampKind = Literal["year", "half", "quarter", "month", "part", "week", "day", "either"]


class Stamp(NamedTuple):
    """A date as written.

    `part` is a quarter or a month, as in 1957:01. In `either`, month and day may be swapped, as in
    3/1/1959. A year below 100 lacks its century.
    """

    kind: StampKind
    year: int
    month: int = 1
    day: int = 1
    second: int = 0


_MONTH_NAMES = (
    "january januar jänner jän janvier janv enero ene gennaio gen janeiro januari",
    "february februar février févr fév febrero febbraio fevereiro fev februari",
    "march märz mär mrz mars marzo março maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei maj",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august août agosto ago augustus augusti",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre déc diciembre dic dicembre dezembro des desember",
)
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_PIECES = {
    "Y": r"(?P<year>[12]\d{3})",
    "Z": r"(?P<year>[12]\d{3}|\d\d)",
    "M": r"(?P<month>\d\d?)",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "N": r"(?P<month>[^\W\d_]{3,10})\.?",
    "_": r"[-:/._ ,']{0,2}",
    "~": r"[-/.] ?",
}
_SPELLINGS = [
    (cast(StampKind, kind), re.compile("".join(_PIECES.get(symbol, symbol) for symbol in pattern)))
    for kind, pattern in [
        ("day", "Y~M~D"),
        ("quarter", "Y_(?:q|qtr|quarter|t|k)_M"),
        ("quarter", "Z_qM"),
        ("quarter", "(?:q|t)M_Y"),
        ("quarter", "q(?P<month>[1-4])_Z"),
        ("quarter", "(?P<month>[1-4])(?:st|nd|rd|th)?_(?:q|qtr|quarter|quartal|vj)_Z"),
        ("quarter", "Y_(?P<month>i{1,3}|iv)"),
        ("month", "Y_mm?M"),
        ("month", "mM_Y"),
        ("either", r"(?P<month>\d\d?)~(?P<day>\d\d?)~Z"),
        ("part", "Y[-:/ (]M[)]?"),
        ("part", "M[-:/]Y"),
        ("half", "Y_[hs]M"),
        ("year", "Y_(?:y|a|a1|annual)"),
        ("year", "(?:yr?|annual)_Y"),
        ("day", "YmMd(?P<day>\\d\\d)"),
        ("week", "Y_wM"),
        ("day", "D_N_Z"),
        ("day", "N_D[-, /]+Z"),
        ("day", "Y_N_D"),
        ("day", "Y[年년] ?M[月월] ?D[日일]"),
        ("month", "Y[年년] ?M[月월]"),
        ("month", "N_Z"),
        ("month", "Y_N"),
        ("day", r"\d{4}-\d\d-\d\d/Y-M-D"),  # a week as pandas writes it
        ("month", r"(?P<month>0[1-9]|1[0-2])\.(?P<year>19\d\d|20\d\d)"),
    ]
]
_CLOCK = re.compile(
    r"(?<=\d\d)(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
# Statistical offices flag provisional and revised periods: 2024Q1 (p), 2024Q1*.
_FLAG = re.compile(r"(?<=\d) ?(?:\*+|\(?[pre]\)?|\[[pre]\])$")
_HIGHEST = {"half": 2, "quarter": 4, "week": 53, "either": 31}
_LONE_YEAR = re.compile(
    r"(1[6-9]\d\d|2[01]\d\d)(?:\.0)? ?(?:\*+|[(\[]?[pre][)\]]?)?", re.IGNORECASE
)
_QUARTER = "q|qtr|quart|quarter|quartal|vj|trim|trimestre"
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4} | ROMAN
_ORDINAL = re.compile(rf"(?:^|(?<=^q)|(?<= ))({'|'.join(_ORDINALS)})\b")
_MONTH_SPAN = re.compile(r"(\w+)\.? ?(?:[-–]| to ) ?(\w+)")
_PART_FLAG = re.compile(r" ?(?:\*+|[(\[][pre\d][)\]]|[ᵖʳᵉ†¹²³])$")
_YEAR_AND_PART = re.compile(r"([12]\d{3})[/, ]+(\S.*)|(.*?)[, ]+([12]\d{3})")
_PARTS = {
    "month": re.compile(r"(?:m|month|monat)[ _]?(\d\d?)|(\d\d?)[月월]"),
    "quarter": re.compile(
        rf"(?:{_QUARTER}|t)[ ._]?(\d\d?)|(\d)(?:\.|st|nd|rd|th)? ?(?:{_QUARTER})"
    ),
    "half": re.compile(r"(?:half|[hs]) ?(\d\d?)|(\d)(?:st|nd) half"),
}
_WHOLE_YEAR = re.compile(
    r"a0?1|(ann(ual)?|year(ly)?|jahr)?[ ._]?(av(erage|g|e)?|mean|total|sum)?(?<=.)"
)


def stamp(cell: Cell) -> Stamp | None:
    """The date in a cell, or None. A number such as 1954.75 is a date only in its column."""
    if isinstance(cell, str):
        return _from_text(cell) if 4 <= len(cell) <= 48 else None
    if cell is pd.NaT:
        return None
    if isinstance(cell, datetime.datetime):
        second = 3600 * cell.hour + 60 * cell.minute + cell.second
        return Stamp("day", cell.year, cell.month, cell.day, second)
    if isinstance(cell, datetime.date):
        return Stamp("day", cell.year, cell.month, cell.day)
    if isinstance(cell, pd.Period):
        return _from_text(str(cell)) or Stamp("year", cell.year)
    return None


def year_of(cell: Cell) -> int | None:
    """The year in a cell that holds nothing else, or only a flag, as 2024 (p) does."""
    match = _LONE_YEAR.fullmatch(str(cell))
    return int(match[1]) if match else None


def part_of_year(cell: Cell) -> tuple[str, int] | None:
    """The kind and number of a month, quarter or half without its year: Jan, Qtr1, IV, HALF2."""
    word = _PART_FLAG.sub("", " ".join(str(cell).lower().split())).rstrip(".")
    if word in MONTHS:
        return "month", MONTHS[word]
    if word in ROMAN:
        return "quarter", ROMAN[word]
    if span := _MONTH_SPAN.fullmatch(word):
        first, last = (int(end) if end.isdecimal() else MONTHS.get(end, 0) for end in span.groups())
        if first in (1, 4, 7, 10) and last == first + 2:
            return "quarter", last // 3
    word = _ORDINAL.sub(lambda match: str(_ORDINALS[match[1]]), word)
    for kind, pattern in _PARTS.items():
        if match := pattern.fullmatch(word):
            number = int(match[1] or match[2])
            # The BLS numbers the annual average as one more month, quarter or half.
            if 1 <= number <= (last := _HIGHEST.get(kind, 12)) + 1:
                return (kind, number) if number <= last else ("year", 1)
    return ("year", 1) if _WHOLE_YEAR.fullmatch(word) else None


def spelled(year: int, part: tuple[str, int]) -> str:
    """A year and a part of it as one date that `stamp` reads."""
    kind, number = part
    return f"{year}y" if kind == "year" else f"{year}{kind[0].upper()}{number}"


def exists(year: int, month: int, day: int) -> bool:
    """Whether the calendar has this day."""
    try:
        datetime.date(year if year >= 100 else 2000 + year, month, day)
    except ValueError:
        return False
    return True


def _from_text(text: str) -> Stamp | None:
    text = " ".join(text.lower().replace("–", "-").replace("−", "-").split()).strip("'")
    text = _FLAG.sub("", _WEEKDAY.sub("", text))
    second = 0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        second = 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)
        text = text[: clock.start()]
    for kind, pattern in _SPELLINGS:
        if (match := pattern.fullmatch(text)) and (found := _checked(kind, match, second)):
            return found
    if match := _YEAR_AND_PART.fullmatch(text):
        part = part_of_year(match[2] or match[3])
        if part and part[0] == "quarter":
            return Stamp("quarter", int(match[1] or match[4]), part[1])
    return None


def _checked(kind: StampKind, match: re.Match[str], second: int) -> Stamp | None:
    pieces = match.groupdict()
    year, word, day = int(match["year"]), pieces.get("month", "1"), int(pieces.get("day", 1))
    month = int(word) if word.isdecimal() else (ROMAN if kind == "quarter" else MONTHS).get(word, 0)
    if not 1 <= month <= _HIGHEST.get(kind, 12):
        return None
    if kind == "day" and not exists(year, month, day):
        return None
    if kind == "either" and not (exists(year, month, day) or exists(year, day, month)):
        return None
    return Stamp(kind, year, month, day, second)
