"""The content of each output file. All are made in memory, before any is written."""

import pandas as pd

from jsvar.analysis.fitting.fit import state_of_fit
from jsvar.analysis.storage.fit_format import packed
from jsvar.display.images import png
from jsvar.display.tables import csv_text
from jsvar.reporting.folder import RECORD
from jsvar.reporting.page import PRINT_DPI, page, panels
from jsvar.reporting.record import record
from jsvar.reporting.results import Results


def contents(results: Results) -> dict[str, bytes]:
    state, draws = state_of_fit(results.fit), results.bootstrap
    image = png(results.responses.plot(results.levels, results.band, **panels(results)), PRINT_DPI)
    texts = {f"{name}.csv": csv_text(table) for name, table in _tables(results).items()}
    texts |= {"impact.tex": results.inference.to_latex(), "summary.txt": results.summary + "\n"}
    texts["report.html"] = page(results, image)
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    files |= {"irf.png": image, "fit.jsvar": packed(state)}
    if draws is not None:
        files["bootstrap.jsvar"] = packed(state, draws._draws, draws.settings)
    return files | {RECORD: record(results, sorted([*files, RECORD])).encode() + b"\n"}


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    fit, bands = results.fit, (results.levels, results.band)
    keyed = lambda table, key: table.reset_index(names=key, allow_duplicates=True)
    dated = isinstance(fit.shocks.index, pd.PeriodIndex)
    tables = {
        "impact": keyed(fit.impact, "variable"),
        "impact_se": keyed(results.inference.impact_se, "variable"),
        "irf": results.responses.to_frame(*bands),
        "shocks": keyed(fit.shocks, "date" if dated else "row"),
    }
    if results.shares is not None:
        tables["fevd"] = results.shares.to_frame(*bands)
    if results.diagnostics is not None:
        tables["diagnostics"] = results.diagnostics
    if results.break_test is not None:
        tables["break_test"] = results.break_test.table
    others = {"history": results.history, "robust_irf": results.robust, "rank": results.rank_test}
    return tables | {name: part.to_frame() for name, part in others.items() if part is not None}
