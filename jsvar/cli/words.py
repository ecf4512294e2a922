"""The small notations within options: signs, zeros, scales, spans and names."""

import contextlib
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jsvar.data.selection import find_column
from jsvar.errors import InputError

Words = Sequence[str] | None
Limits = tuple[float | None, float | None]


def value(word: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(word)
    return {"true": True, "false": False, "none": None}.get(word.lower(), word)


def split(word: str, mark: str, option: str, example: str, last: bool = True) -> tuple[str, str]:
    left, _, right = word.rpartition(mark) if last else word.partition(mark)
    if not left or not right:
        raise InputError(f"{option} must look like {example}, got {word!r}")
    return left, right


def variables(words: Words, names: pd.Index) -> bool | list[str]:
    """False for an option that is absent, and True for one without names."""
    return words is not None and ([find_column(names, word) for word in words] or True)


def shock(word: str, names: Sequence[str]) -> str | int:
    """A name, or a position from 0 as in the library."""
    return int(word) if word.isdecimal() and word not in names else word


def signs(words: Words, names: pd.Index, option: str = "--signs") -> dict[str, dict[str, str]]:
    found = _signed(words, option, "policy:rate=+,output=-")
    return {
        key: {find_column(names, name): own[name] for name in own} for key, own in found.items()
    }


def narrative(words: Words) -> dict[str, dict[str, str]]:
    return _signed(words, "--narrative", "policy:1979-10=+")


def zeros(words: Words, names: pd.Index, option: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for word in words or ():
        key, spared = split(word, ":", option, "policy:output,prices", last=False)
        found.setdefault(key, []).extend(find_column(names, name) for name in spared.split(","))
    return found


def ratios(words: Words, names: pd.Index) -> dict[str, dict[tuple[str, str], Limits]]:
    found: dict[str, dict[tuple[str, str], Limits]] = {}
    form = "--ratio", "demand:output/price=0..0.1"
    for word in words or ():
        target, limits = split(word, "=", *form)
        key, pair = split(target, ":", *form, last=False)
        top, bottom = (find_column(names, name) for name in split(pair, "/", *form))
        low, high = (value(end) if end else None for end in span(limits, *form))
        found.setdefault(key, {})[top, bottom] = low, high
    return found


def span(word: str, option: str, example: str) -> tuple[str | None, str | None]:
    """The ends of FIRST..LAST, of which either may be left open."""
    first, mark, last = word.partition("..")
    if not mark:
        raise InputError(f"{option} must look like {example}, got {word!r}")
    return first or None, last or None


def scale(word: str, names: pd.Index) -> tuple[Any, str, str | None]:
    """The size, shock and variable for `Responses.scaled`."""
    target, size = split(word, "=", "--scale", "policy:rate=0.25")
    key, _, variable = target.partition(":")
    return value(size), key, find_column(names, variable) if variable else None


def texts(words: Words, names: Sequence[str], option: str, example: str) -> dict[str, str]:
    """From NAME=TEXT."""
    pairs = [split(word, "=", option, example, last=False) for word in words or ()]
    try:
        return {find_column(pd.Index(names), name): text for name, text in pairs}
    except InputError as error:
        raise InputError(f"{option}: {error}".replace("column", "name")) from None


def _signed(words: Words, option: str, example: str) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for word in words or ():
        key, _, entries = word.partition(":")
        for entry in entries.split(","):
            name, sign = entry.strip()[:-1].removesuffix("="), entry.strip()[-1:]
            if not key or not name or sign not in ("+", "-"):
                raise InputError(f"{option} must look like {example}, got {word!r}")
            found.setdefault(key, {})[name] = sign
    return found
