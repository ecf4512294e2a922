"""`report`: the command line's report, for results made in Python."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.hypotheses.assumptions import InstrumentTest, SignTest
from jsvar.analysis.hypotheses.breaks import BreakTest
from jsvar.analysis.hypotheses.comparison import Comparison
from jsvar.analysis.hypotheses.rank import Rank
from jsvar.analysis.outputs.history import History
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Cumulative, Responses
from jsvar.analysis.outputs.verdict import Test
from jsvar.analysis.state.compute import warn
from jsvar.analysis.state.disk import Location, checked_path, write
from jsvar.analysis.state.names import Keys, check_level, in_words, selected
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice
from jsvar.display.images import FORMATS
from jsvar.display.style import Style, checked
from jsvar.errors import InputError, JsvarWarning
from jsvar.reporting import folder
from jsvar.reporting.figures import drawn
from jsvar.reporting.files import contents
from jsvar.reporting.page import page
from jsvar.reporting.results import Layout, Results

# Each kind of result that has one place in a report. A subclass stands before its base.
_PLACES = (
    (Comparison, "comparison"),
    (Rank, "rank_test"),
    (BreakTest, "break_test"),
    (SignTest, "sign_test"),
    (History, "episode"),
    (ResponseRange, "robust"),
    (Responses, "responses"),
)


def report(
    result: Fit | Bootstrap | IdentifiedSet,
    path: Location,
    horizon: int = 20,
    cumulative: Cumulative = False,
    *,
    include: Iterable[object] = (),
    levels: float | Sequence[float] = (0.68, 0.95),
    kind: str | None = None,
    variables: Keys = None,
    shocks: Keys = None,
    style: Style | None = None,
    figures: str | Sequence[str] = (),
    title: str | None = None,
) -> Path:
    """Write the cautions, estimates, figures and diagnostics as one page, and return its path.

    Args:
        result: A bootstrap; a fit, whose bands then come from the delta method; or a set.
        path: A name that ends in .html; or a folder, which also gets the tables and saved results.
        include: Further results of the same fit: tests, a comparison, the dates' influence,
            robust bands, a history over a window, or scaled responses, which replace the plain.
        levels, kind: Those of the bands.
        variables, shocks: Those that the figures of responses show.
        figures: "pdf", "svg" or "png", or several: a folder gets every figure in these too.
    """
    if not isinstance(result, Fit | Bootstrap | IdentifiedSet):
        raise InputError(f"report takes a fit, a bootstrap or a set, not {type(result).__name__}")
    target, formats = checked_path(path), tuple(np.ravel(figures).tolist())
    alone = target.suffix.lower() in (".html", ".htm")
    for name in formats:
        require_choice("format of a figure", name, FORMATS)
    if not alone and target.suffix and not target.is_dir():
        raise InputError(f"the name {str(target)!r} must end in .html, or be that of a folder")
    if alone and formats:
        raise InputError("figures are files of their own, so give a folder as the path")
    if alone and not target.absolute().parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if not alone:
        folder.check(target)

    with _heard() as heard:
        results = _gathered(result, horizon, cumulative, levels, kind)
        for part in include if isinstance(include, list | tuple | Iterator) else [include]:
            _include(results, part)
        shown = results.responses
        chosen = lambda keys, *among: () if keys is None else tuple(selected(keys, *among)[1])
        rows = chosen(variables, shown.variables, "variable")
        columns = chosen(shocks, shown.shocks, "shock")
        results.layout = Layout(checked(style), rows, columns, formats)
        results.title, results.warnings = results.title if title is None else str(title), heard
        if results.bounds is results.responses:
            results.levels = ()
        results.describe(seed=0)
        if alone:
            with waiting("Drawing the report"):
                write(target, page(results, drawn(results)[0]).encode(errors="replace"))
            return target
        folder.publish(target, contents(results))
        return target / folder.PAGE


def _gathered(
    result: Fit | Bootstrap | IdentifiedSet,
    horizon: int,
    cumulative: Cumulative,
    levels: float | Sequence[float],
    kind: str | None,
) -> Results:
    chosen = tuple(sorted(set(map(check_level, np.ravel(levels).tolist()))))
    if not chosen:
        raise InputError("levels is empty")
    responses = result.irf(horizon, cumulative)
    title = f"Structural VAR of {in_words(responses.variables)}"
    if isinstance(result, IdentifiedSet):
        results = Results(title, "", result.representative(horizon), None, responses, chosen, kind)
        results.identified_set, results.bounds = result, responses  # type: ignore[assignment]
        return results
    fit, draws = (result, None) if isinstance(result, Fit) else (result.fit, result)
    return Results(title, "", fit, draws, responses, chosen, kind)


def _include(results: Results, part: object) -> None:
    place = next((name for kind, name in _PLACES if isinstance(part, kind)), None)
    if isinstance(part, Responses | History):
        own = set(results.fit.impact.index), set(results.fit.impact.columns)
        if set(part.variables) != own[0] or not own[1] & set(part.shocks):
            raise InputError(f"{part!r} is not a whole result of this fit, with its labels")
    if place == "robust" and results.identified_set is not None:
        place = "responses"
    if place is not None or isinstance(part, pd.DataFrame) and (place := _table_place(part)):
        setattr(results, place, part)
    elif isinstance(part, InstrumentTest):
        count = len(results.instrument_tests)
        results.instrument_tests[str(count + 1) if count else ""] = part
    elif isinstance(part, Test):
        results.other_tests.append(part)
    else:
        raise InputError(
            "include takes tests, a comparison, robust bands, responses or a history, "
            f"not {type(part).__name__}"
        )


def _table_place(table: pd.DataFrame) -> str | None:
    """Three results are plain tables, which are known by their form."""
    if "refitted" in table.attrs:
        return "influence"
    if "pvalue" not in table.columns or isinstance(table.index, pd.RangeIndex):
        return None
    return "volatility_test" if table.index.nlevels == 2 else "chow_test"


@contextmanager
def _heard() -> Iterator[list[JsvarWarning]]:
    """jsvar's warnings in the block, whatever the filters. Each is then given once."""
    ours: list[JsvarWarning] = []
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def note(message: Warning | str, *rest: object) -> None:
            if not isinstance(message, JsvarWarning):
                usual(message, *rest)  # type: ignore[arg-type]
            elif str(message) not in map(str, ours):
                ours.append(message)

        warnings.simplefilter("always", JsvarWarning)
        warnings.showwarning = note  # type: ignore[assignment]
        yield ours
    for warning in ours:
        warn(str(warning), type(warning), warning.cause)
