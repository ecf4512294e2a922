"""From replications to the battery's table, and the rule that each cell must meet."""

import collections
import itertools
import warnings
from typing import NamedTuple

import numpy as np

from benchmarks.calibration.worlds import FITTED, WORLDS

MEAN, WORST, SIZES, CAUTIONED, FALSE_ALARMS = 90, 85, (2.5, 8), 80, 10
# Cautions that say nothing about a level.
_BESIDE = {"few draws", "failed draws"}


class Cell(NamedTuple):
    """Figures are in percent. `level` is a band's coverage or a test's size."""

    group: str
    claim: str
    world: str
    method: str
    count: int
    level: float
    worst: float
    width: float
    spread: float
    power: float
    cautioned: float
    cause: str
    verdict: str


def cells(row, replications):
    own = WORLDS[row.world].causes if row.world not in FITTED else FITTED[row.world][2]
    for claim in dict.fromkeys(name for one in replications for name in one):
        found = [one[claim] for one in replications if claim in one]
        stack = lambda key, found=found: np.array([x[key] for x in found if key in x], float)
        causes = [set(x["causes"]) - _BESIDE for x in found if "causes" in x]
        with warnings.catch_warnings(action="ignore"):
            figures, holds = _band(stack) if len(stack("hits")) else _test(stack)
        # Only a caution that names the cause excuses a miss, but any is an alarm.
        seldom = ["conservative test"] if figures[0] < SIZES[0] else []
        named = [given & {*own, *row.causes, *seldom} for given in causes]
        excused = 100 * np.mean(list(map(bool, named))) >= CAUTIONED
        counted = causes if holds else named
        common = collections.Counter(itertools.chain(*counted)).most_common(1)
        yield Cell(
            *(row.group, claim, row.world, row.method, len(causes), *figures),
            100 * np.mean(list(map(bool, counted))),
            common[0][0] if common else "",
            "holds" if holds else "warns" if excused else "MISSES",
        )


def _band(stack):
    shares = 100 * np.nanmean(stack("hits"), axis=0)
    mean, worst = np.nanmean(shares), np.nanmin(shares)
    spread = np.nan
    if len(stack("spread")):
        spread = np.mean(np.median(stack("spread"), axis=0) / stack("estimate").std(axis=0))
    width = np.median(stack("width"), axis=0).mean()
    return (mean, worst, width, spread, np.nan), mean >= MEAN and worst >= WORST


def _test(stack):
    size, power = 100 * stack("rejected").mean(), 100 * stack("power").mean()
    return (size, np.nan, np.nan, np.nan, power), SIZES[0] <= size <= SIZES[1]


def _number(value, digits):
    return "" if np.isnan(value) else f"{value:.{digits}f}"


def _columns(cell):
    columns = {"claim": cell.claim, "world": cell.world, "method": cell.method}
    if np.isnan(cell.worst):
        columns |= {"size": _number(cell.level, 1), "power": _number(cell.power, 0)}
    else:
        columns |= {"covers": _number(cell.level, 1), "worst entry": _number(cell.worst, 1)}
        columns |= {"width": _number(cell.width, 2), "spread": _number(cell.spread, 2)}
    caution = f"{cell.cautioned:.0f} ({cell.cause})" if cell.cautioned >= 0.5 else "0"
    return columns | {"cautioned": caution, "samples": str(cell.count), "verdict": cell.verdict}


def plain(found):
    return "\n".join(" | ".join(_columns(cell).values()) for cell in found)


def page(found):
    counts = collections.Counter(cell.verdict for cell in found)
    lines = [
        "# Calibration table",
        "",
        "`python -m benchmarks.calibration --data FOLDER --page` writes this page. "
        "[Calibration](calibration.md) explains the worlds and the columns. "
        f"Of {len(found)} cells, {counts['holds']} hold their level, {counts['warns']} miss it "
        f"and warn, and {counts['MISSES']} miss it with too few warnings.",
    ]
    for group in dict.fromkeys(cell.group for cell in found):
        own = [cell for cell in found if cell.group == group]
        lines += ["", f"## {group[0].upper()}{group[1:]}"]
        for tests in (False, True):
            lines += _table([cell for cell in own if np.isnan(cell.worst) == tests])
    return "\n".join(lines) + "\n"


def _table(found):
    if not found:
        return []
    claims = list(dict.fromkeys(cell.claim for cell in found))
    rows = [_columns(cell) for cell in sorted(found, key=lambda cell: claims.index(cell.claim))]
    shown = [name for name in rows[0] if any(row[name] for row in rows)]
    table = [shown, ["---"] * len(shown), *([row[name] for name in shown] for row in rows)]
    return ["", *("| " + " | ".join(line) + " |" for line in table)]
