"""The content of each output file. All are made in memory, before any is written."""

import pandas as pd

from jsvar.analysis.fitting.fit import state_of_fit
from jsvar.analysis.storage.fit_format import packed
from jsvar.batch.progress import waiting
from jsvar.display.tables import csv_text
from jsvar.reporting.figures import drawn
from jsvar.reporting.findings import summary
from jsvar.reporting.folder import PAGE, RECORD, SUMMARY
from jsvar.reporting.page import page
from jsvar.reporting.record import record
from jsvar.reporting.results import Results


def contents(results: Results) -> dict[str, bytes]:
    state, draws = state_of_fit(results.fit), results.bootstrap
    with waiting("Drawing the report"):
        texts = {f"{name}.csv": csv_text(table) for name, table in _tables(results).items()}
        texts |= {f"{name}.tex": table for name, table in _latex(results).items()}
        pictures, files = drawn(results)
        texts |= {PAGE: page(results, pictures), SUMMARY: summary(results) + "\n"}
    files |= {name: text.encode(errors="replace") for name, text in texts.items()}
    files["fit.jsvar"] = packed(state)
    if draws is not None:
        files["bootstrap.jsvar"] = packed(state, draws._draws, draws.settings)
    if results.identified_set is not None:
        files["set.jsvar"] = results.identified_set._packed()
    return files | {RECORD: record(results, sorted([*files, RECORD])).encode() + b"\n"}


def _keyed(table: pd.DataFrame, key: str) -> pd.DataFrame:
    return table.reset_index(names=key, allow_duplicates=True)


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    fit, bands = results.fit, (results.levels, results.band)
    when = "date" if isinstance(fit.shocks.index, pd.PeriodIndex) else "row"
    tables = {"irf": results.responses.to_frame(*bands), "shocks": _keyed(fit.shocks, when)}
    if results.identified_set is None:
        tables["impact"] = _keyed(fit.impact, "variable")
        tables["impact_se"] = _keyed(results.inference.impact_se, "variable")
    if results.shares is not None:
        # One member of a set has no bands of its own.
        own = bands if results.identified_set is None else ((), None)
        tables["fevd"] = results.shares.to_frame(*own)
    if (episode := results.episode) is not None:
        own = bands if episode.draws is not None else ((), None)
        tables["history_window"] = episode.to_frame(*own)
    if results.diagnostics is not None:
        tables["diagnostics"] = results.diagnostics
    if results.influence is not None:
        tables["influence"] = _keyed(results.influence, when)
    if results.break_test is not None:
        tables["break_test"] = results.break_test.table
    if tests := results.instrument_tests:
        each = {name: test.table for name, test in tests.items()}
        tables["instrument_test"] = pd.concat(each, names=["instrument"]).reset_index()
    indexed = {"volatility_test": results.volatility_test, "chow_test": results.chow_test}
    tables |= {name: table.reset_index() for name, table in indexed.items() if table is not None}
    others = {
        "history": results.history,
        "robust_irf": results.robust,
        "identified_set": results.bounds,
        "comparison": results.comparison,
        "rank": results.rank_test,
        "sign_test": results.sign_test,
    }
    return tables | {name: part.to_frame() for name, part in others.items() if part is not None}


def _latex(results: Results) -> dict[str, str]:
    layout, style = results.layout, results.layout.style
    tables = {"impact": results.subject.to_latex(style=style)}
    chosen = layout.variables or None, layout.shocks or None
    level, kind = results.levels[-1:], results.band
    if layout.horizons:
        responses = results.responses.pick(*chosen)
        tables["irf"] = responses.to_latex(layout.horizons, level=level, kind=kind, style=style)
    if results.shares is not None and (steps := [h for h in layout.horizons if h > 0]):
        level = level if results.identified_set is None else ()
        tables["fevd"] = results.shares.pick(*chosen).to_latex(
            steps, level=level, kind=kind, style=style
        )
    return tables
