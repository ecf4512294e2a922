"""The report: one HTML file that needs no other file, no script and no network."""

import html
from collections.abc import Iterator
from typing import Any

import pandas as pd

import jsvar
from jsvar.analysis.fitting.fit import state_of_fit
from jsvar.analysis.outputs.responses import plot_responses
from jsvar.analysis.shocks.cautions import near_gaussian
from jsvar.display.document import Block, Caution, Heading, Paragraph, Picture
from jsvar.display.images import png
from jsvar.display.tables import frame_table
from jsvar.reporting.results import Results

# More panels than this a side can be neither read nor drawn in a reasonable time.
MOST_PANELS = 8
# The figure of the responses is also a file of its own, for print.
PRINT_DPI, _DPI = 300, 150
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2128;max-width:54em;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;margin-bottom:.2em} h3{font-size:1em;margin:1.6em 0 .4em}
h2{font-size:1.25em;margin-top:2em;padding-bottom:.2em;border-bottom:1px solid #d0d7de}
h1,p,code,td{overflow-wrap:anywhere} a{color:#0b5c9c} nav a{margin-right:1em;white-space:nowrap}
section{overflow-x:auto} code,figcaption,footer{color:#57606a;font-size:.9em} footer{margin:3em 0}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;margin:.5em 0;font-size:.95em}
td,th{padding:.1em .7em;white-space:pre-wrap;vertical-align:top} th{border-bottom:1px solid}
figure{margin:1.2em 0;break-inside:avoid} img{max-width:100%}
"""


def page(results: Results, responses: bytes) -> str:
    """`responses` is the image of the main figure, which is drawn only once."""
    sections = {
        "Estimates": list(results.summary.blocks) + list(_notices(results)),
        "Responses": list(_responses(results, responses)),
        "Decompositions": list(_decompositions(results)),
        "Shocks": list(_shocks(results)),
        "Diagnostics": list(_diagnostics(results)),
        "Break": list(_break(results)),
    }
    sections = {name: blocks for name, blocks in sections.items() if blocks}
    title = html.escape(f"Structural VAR of {results.source}")
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f"<p><code>{html.escape(results.command)}</code></p>",
        "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in sections) + "</nav>",
    ]
    for name, blocks in sections.items():
        lines += [
            f'<section id="{name}"><h2>{name}</h2>',
            *(b.html() for b in blocks),
            "</section>",
        ]
    return "\n".join([*lines, f"<footer>jsvar {jsvar.__version__}</footer></body></html>\n"])


def panels(results: Results) -> dict[str, Any]:
    """The variables and shocks that figures show."""
    shown = results.responses
    return {"variables": shown.variables[:MOST_PANELS], "shocks": shown.shocks[:MOST_PANELS]}


def _picture(figure: Any, caption: str) -> Picture:
    return Picture(png(figure, _DPI), _DPI, caption)


def _notices(results: Results) -> Iterator[Block]:
    said = {block.words for block in results.summary.blocks if isinstance(block, Caution)}
    if others := [message for message in results.warnings if message not in said]:
        yield Heading("Notices")
        yield from map(Caution, others)


def _responses(results: Results, image: bytes) -> Iterator[Block]:
    if len(results.responses.variables) > MOST_PANELS:
        yield Paragraph(f"Figures show the first {MOST_PANELS} variables; the CSV files have all.")
    if results.robust is None and near_gaussian(state_of_fit(results.fit)):
        yield Caution(
            "These bands may be too narrow, because some shocks cannot be told from Gaussian. "
            "Run again with --robust for bands that stay valid."
        )
    yield Picture(
        image, PRINT_DPI, f"Responses to {results.scaling}, by shock (columns) and variable (rows)."
    )
    if (robust := results.robust) is not None:
        ordinary = results.inference.irf(len(robust.lower) - 1, robust.cumulative)
        yield Heading("Bands that are robust to weak identification")
        yield _picture(
            robust.plot(ordinary, robust.level, results.band),
            "Responses to shocks of one standard deviation. The dashed band stays valid however "
            "close to Gaussian the shocks are. It assumes that they are independent, and names "
            "those of each rotation after the closest estimated shocks.",
        )


def _decompositions(results: Results) -> Iterator[Block]:
    variables = panels(results)["variables"]
    if (shares := results.shares) is not None:
        yield Heading("Forecast error variance")
        yield _picture(shares.plot(variables=variables), "Each shock's share of the variance.")
        steps = len(shares.values)
        yield Paragraph(f"Percent of the variance, {steps} step{'s' * (steps > 1)} ahead:")
        yield frame_table(pd.DataFrame(100 * shares.values[-1], shares.variables, shares.shocks), 1)
    if results.history is not None:
        yield Heading("History")
        yield _picture(
            results.history.plot(variables=variables),
            "What each shock has added to the baseline, which is the path without any shock.",
        )


def _shocks(results: Results) -> Iterator[Block]:
    if results.diagnostics is None:
        return
    fit, shocks = results.fit, panels(results)["shocks"]
    yield _picture(fit.plot_shocks(shocks=shocks), "The shocks, in standard deviations.")
    width = float(getattr(fit.estimator, "variance_bandwidth", None) or fit.nobs**0.5)
    widths = [each for each in (width, width / 2, width * 2) if each > 1]
    yield _picture(
        fit.plot_variances(widths, shocks=shocks),
        "The local variances of these shocks, at several bandwidths in periods.",
    )
    yield _picture(
        fit.plot_qq(shocks=shocks), "A Gaussian shock would lie on the line. At most one may."
    )
    # The fourth-order cumulants number n⁴.
    if len(results.responses.variables) <= 4 * MOST_PANELS:
        yield _picture(
            fit.plot_singular_values(),
            "Singular values of the whitened residuals' cumulants. Each that is clearly above "
            "zero stands for one non-Gaussian shock.",
        )
    if (rank := results.rank_test) is not None:
        yield Heading("Number of non-Gaussian shocks")
        yield Paragraph(f"The rank test finds {rank.rank}.")
        yield frame_table(rank.to_frame())


def _diagnostics(results: Results) -> Iterator[Block]:
    if results.diagnostics is not None:
        yield Paragraph(
            "Stability is the largest root's modulus, which should be below 1. A small p-value "
            "speaks for autocorrelation (portmanteau, Ljung-Box), changing volatility (ARCH-LM, "
            "McLeod-Li), non-Gaussianity (skewness, kurtosis, Jarque-Bera), or dependence and "
            "common volatility among the shocks (the last two). The shocks were chosen to be "
            "non-Gaussian, so their own tests of it reject too readily."
        )
        yield frame_table(results.diagnostics.rename(columns={"pvalue": "p-value"}))


def _break(results: Results) -> Iterator[Block]:
    if (test := results.break_test) is None:
        return
    yield Paragraph(
        f"{test.name}. The regimes are {' and '.join(test.periods)}. Under the null hypothesis "
        f"{test.null}; its p-value is {test.pvalue:.3f}."
    )
    yield frame_table(test.table.rename(columns={"pvalue": "p-value"}))
    yield Heading("Impact in each regime")
    yield frame_table(test.impact)
    regimes = test.irf(len(results.responses.values) - 1, results.responses.cumulative)
    yield _picture(
        plot_responses(regimes, max(results.levels), results.band, **panels(results)),
        "Each regime's responses to shocks of one standard deviation.",
    )
