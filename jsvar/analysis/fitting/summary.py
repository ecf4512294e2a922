"""The summary of a fit: the model, the estimates, and whatever is doubtful."""

import inspect
from typing import Any

import numpy as np
import pandas as pd

from jsvar.analysis.fitting.overidentification import overidentification
from jsvar.analysis.outputs.parameter_tables import shock_table
from jsvar.analysis.shocks.cautions import cautions_of
from jsvar.analysis.shocks.influence import refitted_turns
from jsvar.analysis.shocks.normality import shape_table
from jsvar.analysis.shocks.outliers import NAMED, extremes, leaving_out, outliers, variance_shares
from jsvar.analysis.state.caution import Caution, worst_first
from jsvar.analysis.state.fitted import State, singular
from jsvar.analysis.state.settings import Settings
from jsvar.analysis.state.spans import spans_in_words
from jsvar.analysis.storage.estimator_json import Absent, method_name
from jsvar.batch.progress import waiting
from jsvar.core.arrays import require_choice
from jsvar.data.notices import spelt
from jsvar.display import document
from jsvar.display.document import Block, Heading, Paragraph, Summary
from jsvar.display.tables import Table, matrix_table
from jsvar.inference.bootstrap.schemes import WITHOUT_BLOCKS
from jsvar.inference.covariance import KINDS
from jsvar.inference.structure import Structure

_TRENDS = {
    "n": "no constant",
    "c": "a constant",
    "ct": "a constant and a linear trend",
    "ctt": "a constant and a quadratic trend",
}
# Details that only serve the estimator.
_INTERNAL = ["at_bound", "density"]
_REFITS, _SHOWN = 3, 8
# A date carries the identification if it turns a shock by half of the greatest turn between two.
_FAR = np.pi / 8


def fit_summary(state: State, covariance: str) -> Summary:
    require_choice("covariance", covariance, KINDS)
    if isinstance(state.estimator, Absent) and covariance not in state.known:
        absent = Caution("method", f"No standard errors: {state.estimator.advice}")
        return _summary(state, None, "", [absent])
    errors = state.table(state.errors(Structure.impact, covariance))
    loose = state.undetermined(covariance)
    return _summary(state, errors, covariance, [singular(loose)] if loose else [])


def bootstrap_summary(
    state: State,
    settings: Settings,
    count: int,
    errors: pd.DataFrame,
    pattern_share: pd.Series | None,
    cautions: list[Caution],
) -> Summary:
    traits = [f"{count} draws", f"{settings.search} search", f"seed {settings.seed}"]
    traits += ["fixed design"] * settings.fixed_design + ["bias-corrected"] * settings.bias_correct
    scheme = settings.scheme
    if scheme not in WITHOUT_BLOCKS:
        scheme += f", in blocks of {settings.block_length}"
    scheme += f", chosen because {settings.reason}" if settings.reason else ""
    facts = [("Bootstrap", ", ".join(traits)), ("Scheme", scheme)]
    if pattern_share is not None:
        shares = (f"{name} {share:.0%}" for name, share in pattern_share.items())
        facts.append(("Draws with the signs", ", ".join(shares)))
    return _summary(state, errors, "bootstrap", cautions, facts)


def _summary(
    state: State,
    errors: pd.DataFrame | None,
    kind: str,
    cautions: list[Caution],
    facts: list[tuple[str, str]] | None = None,
) -> Summary:
    blocks: list[Block] = [
        Heading("Structural VAR"),
        Table((), [*_facts(state), *(facts or [])], labels=2),
        Heading(f"Impact of {state.unit_shocks}"),
        matrix_table(state.table(state.impact), errors),
    ]
    notes = [] if errors is None else [f"In parentheses: {kind} standard errors."]
    if not state.standardised:
        notes.append(
            "A unit shock has variance one under its fitted density. Its standard deviation in "
            "the sample is given below, and variance shares use that."
        )
    if state.structure.completion is not None:
        added = ", ".join(np.array(state.names)[~state.identified])
        notes.append(f"{added}: determined by the restrictions given, not by the method.")
    if state.partial:
        notes.append(
            f"Only {state.rank} of {len(state.variables)} shocks are identified. The rest are not "
            "shown, and form one remainder in decompositions; `complete` can determine them."
        )
    blocks += [Paragraph(" ".join(notes))] if notes else []
    own = shock_table(state).drop(columns=_INTERNAL, errors="ignore")
    own = own[[]] if _own_facts(state) else own
    shapes = shape_table(state.shocks[state.kept], state.names)
    if not state.standardised:
        shapes.insert(0, "deviation", state.sizes)
    shapes = shapes.join(own.drop(columns=shapes.columns, errors="ignore"))
    remarks, shape_errors = ["Kurtosis is in excess of the normal law's."], None
    if state.estimate.shape.size and not isinstance(state.estimator, Absent):
        # The draws do not keep the shapes.
        kind = kind if kind in KINDS else "sandwich"
        shape_errors = shock_table(state, kind)
        remarks.append(f"In parentheses: {kind} standard errors.")
    blocks += [Heading("Shocks"), matrix_table(shapes, shape_errors, by_row=False)]
    blocks.append(Paragraph(" ".join([*remarks, *state.estimator.remarks()])))
    blocks += _influential(state)
    if found := worst_first([*cautions_of(state), *cautions]):
        blocks += [Heading("Cautions"), *(document.Caution(c.message, c.cause) for c in found)]
    return Summary.of(blocks)


def _influential(state: State) -> list[Block]:
    """The dates that dominate a shock or carry the identification, among the most extreme."""
    sizes, dominant = extremes(state), outliers(state, NAMED)
    with waiting("Influential dates"):
        turns = {row: refitted_turns(state, row) for row in list(sizes)[:_REFITS]}
    carrying = [row for row, turn in turns.items() if turn is not None and turn.max() > _FAR]
    if not (rows := list(dict.fromkeys([*dominant, *carrying]))):
        return []
    shares, lines = variance_shares(state), []
    most = lambda each, form: f"{each.max():{form}} ({state.names[each.argmax()]})"
    for row in rows[:_SHOWN]:
        turn = "" if (own := turns.get(row)) is None else most(own, ".2f")
        lines.append([str(state.dates[row]), f"{sizes[row]:.1f}", most(shares[row], ".0%"), turn])
    words = (
        "The size is in standard deviations of the other residuals. The turn is that of the "
        "impacts when the date is left out, in radians; 0.79 mixes two shocks equally. "
        f"{spelt('influence()', '--influence')} gives it for every date. To see what rests on "
        f"these dates, fit again with {leaving_out(state, rows)}."
    )
    header = ["date", "size", "share of variance", "largest turn"]
    return [Heading("Influential dates"), Table(header, lines), Paragraph(words)]


def model_facts(state: State) -> list[tuple[str, str]]:
    """The lines that describe the VAR."""
    chosen = f", lags by {state.lag_criterion.upper()}" if state.lag_criterion else ""
    if state.var.mask is not None:
        chosen = f", only lags {', '.join(map(str, state.lags))}"
    span = f"{state.dates[0]} to {state.dates[-1]}"
    span = span if isinstance(state.dates, pd.PeriodIndex) else f"rows {span}"
    return [
        ("Model", f"VAR({state.var.lags}) with {_TRENDS[state.trend]}{chosen}"),
        ("Variables", ", ".join(state.variables)),
        *([] if state.exog is None else [("Exogenous", ", ".join(state.exog.columns))]),
        ("Sample", f"{span}, {state.var.nobs} observations"),
        *_weighting(state),
        *([("Covariance", "adjusted for degrees of freedom")] if state.dof_adjust else []),
        ("Largest root", f"{state.largest_root:.4f}"),
    ]


def _weighting(state: State) -> list[tuple[str, str]]:
    kept, facts = state.kept, []
    if not kept.all():
        dates = spans_in_words(state.dates, ~kept)
        facts.append(("Excluded", f"{dates}, which leaves {kept.sum()} observations"))
    if state.var.weights is not None and np.ptp(np.asarray(state.var.weights)[kept]) > 0:
        facts.append(("Weights", f"unequal, worth {float(state.var.count):.0f} equal observations"))
    return facts


def _facts(state: State) -> list[tuple[str, str]]:
    estimated = tuple(state.estimate.details) if state.estimate.shape.size else ()
    facts = [
        *model_facts(state),
        ("Method", _described(state.estimator, method_name(state.estimator), estimated)),
        ("Objective", f"{float(state.estimate.objective):.6f}"),
    ]
    if (loglik := state.estimator.loglik(state.estimate)) is not None:
        facts.append(("Log-likelihood", f"{float(loglik):.3f}"))
    if state.estimator.overidentifying(len(state.variables)):
        facts.append(("J test", _j_test(state)))
    dated = state.estimator.dated_facts(_details(state), state.dates.astype(str))
    return [*facts, *_own_facts(state).items(), *dated.items()]


def _own_facts(state: State) -> dict[str, str]:
    return state.estimator.facts(_details(state), state.variables)


def _details(state: State) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name, value in state.estimate.details.items()}


def _j_test(state: State) -> str:
    if isinstance(state.estimator, Absent):
        return f"{-state.var.count * float(state.estimate.objective):.2f}"
    test = overidentification(state)
    return f"{test.statistic:.2f} (df {test.df}, bootstrap p-value {test.pvalue:.3f})"


def _described(option: Any, name: str | None = None, estimated: tuple[str, ...] = ()) -> str:
    """An estimator or density as it would be typed, without the options left at their defaults.

    A density's `estimated` parameters were given only as starting values, which would mislead.
    """
    if isinstance(option, tuple | np.ndarray) and np.size(np.array(option, object)) > 8:
        return "…"
    if isinstance(option, tuple | np.ndarray) and np.ndim(np.array(option, object)):
        return f"[{', '.join(_described(each, None, estimated) for each in option)}]"
    if not hasattr(option, "__dataclass_fields__"):
        return f"{option:g}" if isinstance(option, float | np.ndarray) else str(option)[:40]
    if isinstance(option, Absent):
        return option.name
    shown = []
    for key, parameter in inspect.signature(type(option)).parameters.items():
        value = getattr(option, key, None)
        # A density is part of the method even when it is the default one.
        usual = name is not None and _described(value) == _described(parameter.default)
        if name is None and key in estimated:
            shown.append(f"{key} estimated")
        elif value is not None and (not usual or key == "densities"):
            shown.append(f"{key}={_described(value, None, estimated)}")
    return (name or type(option).__name__) + (f"({', '.join(shown)})" if shown else "")
