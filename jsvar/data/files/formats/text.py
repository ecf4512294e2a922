"""Delimited text, and JMulTi's dialect of it, as a grid of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import pandas as pd

from jsvar.data.dates.parse_cell import stamp
from jsvar.data.files.cells import kind
from jsvar.data.files.grid import BLANKS, Grid, spread
from jsvar.data.limits import check_table
from jsvar.data.notices import notify, option
from jsvar.errors import InputError

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": BLANKS, "blank": BLANKS}
_JMULTI_START = re.compile(r"\s*<\s*([12]\d{3})\s*(?:([QqMm])\s*(\d\d?))?\s*>\s*")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def read_text(content: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    """Split a text file into cells, finding the encoding and the delimiter unless given."""
    text = _INVISIBLE.sub("", _decode(content, encoding))
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[{\[]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise InputError("It holds HTML, XML or JSON, not a table. Save the data as CSV or xlsx.")
    if text.lstrip().startswith("/*") and (end := text.find("*/")) > 0:
        text = "\n" * len(re.findall(r"\r\n|\r|\n", text[:end])) + text[end + 2 :]
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    del text
    check_table(len(lines), 0)

    start = None
    for row, line in enumerate(lines[:200]):
        if match := _JMULTI_START.fullmatch(line):
            start, lines[row] = _jmulti_start(match), ""
        elif match := re.fullmatch(r'"?sep=(.)"?[,;\t]*', line, re.IGNORECASE):  # Excel's hint
            delimiter, lines[row] = delimiter or match[1], ""
    delimiter = _DELIMITER_NAMES.get(delimiter, delimiter) if delimiter else _sniff(lines)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, 'tab' or 'space': {delimiter!r}.")

    rows: list[list[str]] = []
    numbers: list[int] = []
    done = 0
    # A long file repeats its labels in every row, and one copy of each is enough.
    shared: dict[str, str] = {}
    try:
        for cells, reached in _split(lines, delimiter):
            if reached > done + 1 and any(
                _share_of_values([line], delimiter) > 0.9 for line in lines[done + 1 : reached]
            ):
                raise InputError(f"A quotation mark opened in line {done + 1} swallows data rows.")
            if cells:
                rows.append(list(map(shared.setdefault, cells, cells)))
                if len(shared) > 100_000:
                    shared.clear()
                numbers.append(done + 1)
            done = reached
    except csv.Error as error:
        raise InputError(f"Line {done + 1} cannot be split; is a quotation mark open?") from error
    if delimiter == BLANKS:
        _rejoin(rows, [lines[number - 1] for number in numbers[:200]])
    return Grid(rows, numbers, delimiter, start)


def _decode(content: bytes, encoding: str | None) -> str:
    known = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if not known and head.count(0) > 0.3 * len(head):
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is unknown.") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"It is not valid {known} text: {error}.") from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x1a\x00")  # how DOS ends a file
    advice = f"give the encoding with {option('encoding')}."
    if re.search(r"[\x00-\x08]", text):
        raise InputError(
            "It is in a binary format that is not supported: neither text nor Excel, Stata, "
            f"MATLAB or Parquet. Export it as CSV, or if it is text, {advice}"
        )
    if guessed:
        notify(f"The file is not UTF-8 and was read as Windows-1252. If names look wrong, {advice}")
    return text


def _jmulti_start(match: re.Match[str]) -> pd.Period:
    if not match[2]:
        return pd.Period(year=int(match[1]), freq="Y")
    if not stamp("".join(match.groups())):
        raise InputError(f"The first date, {match[0].strip()}, is not a date.")
    return pd.Period(year=int(match[1]), month=1, freq=match[2].upper()) + (int(match[3]) - 1)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """The cells of each row, and the line on which it ends."""

    def tidy(line: str) -> str:
        if line.startswith("#") and line.count('"') % 2:
            line = line.replace('"', "")
        return (line.replace("\t", " ").strip() if delimiter == BLANKS else line) + "\n"

    reader = csv.reader(map(tidy, lines), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield list(map(str.strip, cells)), reader.line_num


def _sniff(lines: list[str]) -> str:
    """The delimiter that turns the lines into numbers and dates.

    `csv.Sniffer` counts characters, and so takes a decimal comma for the delimiter.
    """
    whole = [line for line in spread(lines, 60) if re.search(r"\d", line)]
    sample = [line[:2000] for line in whole]
    # A title splits at its blanks too, which must not count against the tabs of the data.
    tabbed = [line for line in sample if "\t" in line.strip()]
    sample = tabbed if 2 * len(tabbed) > len(sample) else sample
    shares = {mark: _share_of_values(sample, mark) for mark in (";", "|", "\t", ",", BLANKS)}
    # Blanks also part flags from numbers and words from words, so they come last.
    values = {mark: shares[mark] * _table_width(whole, mark) for mark in ";|\t,"}
    best = max(values, key=lambda mark: values[mark])
    # Only a comma can be part of a number, and so have a rival in the blank.
    if values[best] > (best == ",") * shares[BLANKS] * _table_width(whole, BLANKS):
        return best
    for mark in ";|":  # never part of a number or a date
        if shares[mark] > 0 and 2 * sum(mark in line for line in sample) > len(sample):
            return mark
    best = max(shares, key=lambda mark: shares[mark])
    return best if shares[best] > 0 else "\t"


def _table_width(lines: list[str], delimiter: str) -> int:
    """Into how many cells most lines split, with no cell holding several values; else 0."""
    widths: Counter[int] = Counter()
    for line in lines:
        try:
            cells = next(_split([line], delimiter))[0]
        except csv.Error:
            continue
        if len(cells) > 1 and not any(map(_runs_together, cells[:40])):
            widths[len(cells)] += 1
    return next((width for width, count in widths.items() if 2 * count > len(lines)), 0)


def _runs_together(cell: str) -> bool:
    pieces = re.split(r"[\s;|]+", cell)
    if len(pieces) < 2 or kind(cell) != "text":
        return False
    return "\t" in cell or 2 * sum(kind(piece) != "text" for piece in pieces) > len(pieces)


def _share_of_values(lines: list[str], delimiter: str) -> float:
    total = 0.0
    for line in lines:
        try:
            cells = next(_split([line], delimiter))[0]
        except csv.Error:
            continue
        if len(cells) > 1 and (kinds := [kind(cell) for cell in cells[:40] if cell]):
            total += 1 - kinds.count("text") / len(kinds)
    return total / max(len(lines), 1)


def _rejoin(rows: list[list[str]], first_lines: list[str]) -> None:
    """Mend the names and dates that contain a blank in a file delimited by blanks."""
    for row in rows:
        for count in (3, 2):
            pieces = row[:count]
            kinds = {kind(piece) for piece in pieces} if len(row) > count else {"number"}
            if not kinds <= {"number", "missing"} and stamp(" ".join(pieces)):
                row[:count] = [" ".join(pieces)]
                break
    width = len(rows[len(rows) // 2]) if rows else 0
    for row, line in zip(rows, first_lines, strict=False):
        names = re.split(r"\s{2,}|\t", line.strip())
        words = sum(kind(cell) == "text" for cell in row)
        if len(row) > len(names) >= max(width - 1, 2) and words >= len(names):
            row[:] = [name.strip('"') for name in names]
