"""The report: one HTML file that needs no other file, no script and no network."""

import html
from collections.abc import Iterator, Mapping

import pandas as pd

import jsvar
from jsvar.display.document import Block, Folded, Heading, Paragraph, Picture
from jsvar.display.tables import frame_table
from jsvar.reporting import findings
from jsvar.reporting.figures import MOST_PANELS
from jsvar.reporting.results import Results

Pictures = Mapping[str, Picture]

# A wide table or figure scrolls by itself, and the text around it stays put.
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2128;max-width:58em;margin:2em auto;padding:0 1em}
h1{font-size:1.6em;line-height:1.25;margin-bottom:.2em} h3{font-size:1em;margin:1.6em 0 .4em}
h2{font-size:1.25em;margin-top:2em;padding-bottom:.2em;border-bottom:1px solid #d0d7de}
h1,h3,p,figcaption{overflow-wrap:anywhere} a{color:#0b5c9c} summary{cursor:pointer;color:#0b5c9c}
nav{display:flex;flex-wrap:wrap;gap:0 1em} table,.wide{display:block;overflow-x:auto}
code,figcaption,footer{color:#57606a;font-size:.9em} footer{margin:3em 0}
table{border-collapse:collapse;font-variant-numeric:tabular-nums;margin:.5em 0;font-size:.95em}
td,th{padding:.1em .7em;vertical-align:top} th{border-bottom:1px solid;vertical-align:bottom}
td:first-child,th:first-child{padding-left:0} thead~tbody td{white-space:nowrap}
figure{margin:1.2em 0;break-inside:avoid} img{max-width:100%}
@media print{nav{display:none} img{min-width:0!important} table{font-size:.8em}}
"""
_REPRESENTATIVE = (
    "The set as a whole has no shocks. These are of one member, that nearest its median responses "
    "(Fry and Pagan 2011). Other members fit the data as well, and can tell another story."
)


def page(results: Results, pictures: Pictures) -> str:
    sections = {
        "Estimates": results.estimates,
        "Responses": list(_responses(results, pictures)),
        "Comparison": [*findings.comparison(results)[1:], *_some(pictures, "comparison")],
        "Tests": [*findings.tests(results), *_some(pictures, "break_irf")],
        "Decompositions": list(_decompositions(results, pictures)),
        "Shocks": _some(pictures, "shocks", "influence", "variances", "qq", "singular_values"),
        "Diagnostics": list(_diagnostics(results)),
    }
    if results.identified_set is not None:
        for name in ("Decompositions", "Shocks"):
            sections[name] = [Paragraph(_REPRESENTATIVE), *sections[name]]
    # Made last, since making the others can add to it.
    sections = {"Cautions": list(_cautions(results))} | sections
    sections = {name: blocks for name, blocks in sections.items() if blocks}
    title = html.escape(results.title)
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f"<p><code>{html.escape(results.command)}</code></p>" * bool(results.command),
        "<nav>" + " ".join(f'<a href="#{name}">{name}</a>' for name in sections) + "</nav>",
    ]
    for name, blocks in sections.items():
        body = (block.html() for block in blocks)
        lines += [f'<section id="{name}"><h2>{name}</h2>', *body, "</section>"]
    return "\n".join([*lines, f"<footer>jsvar {jsvar.__version__}</footer></body></html>\n"])


def _some(pictures: Pictures, *names: str) -> list[Block]:
    return [pictures[name] for name in names if name in pictures]


def _cautions(results: Results) -> Iterator[Block]:
    yield from findings.cautions(results) or [Paragraph("None of jsvar's checks raised a doubt.")]
    if notices := results.notices:
        yield Heading("Notes on the data")
        yield from map(Paragraph, notices)


def _responses(results: Results, pictures: Pictures) -> Iterator[Block]:
    if len(results.responses.variables) > MOST_PANELS and not results.layout.variables:
        yield Paragraph(f"Figures show the first {MOST_PANELS} variables; the CSV files have all.")
    yield pictures["irf"]
    if "robust_irf" in pictures:
        yield Heading("Bands that are robust to weak identification")
        yield pictures["robust_irf"]


def _decompositions(results: Results, pictures: Pictures) -> Iterator[Block]:
    if (shares := results.shares) is not None:
        steps = len(shares.values)
        yield Heading("Forecast error variance")
        yield pictures["fevd"]
        yield Paragraph(f"Percent of the variance, {steps} step{'s' * (steps > 1)} ahead:")
        yield frame_table(pd.DataFrame(100 * shares.values[-1], shares.variables, shares.shocks), 1)
    if histories := _some(pictures, "history", "history_window"):
        yield Heading("History")
        yield from histories


def _diagnostics(results: Results) -> Iterator[Block]:
    if (rows := results.diagnostics) is None:
        return
    yield Paragraph(
        "Stability is the largest root's modulus, which should be below 1. A small p-value "
        "speaks for autocorrelation (portmanteau, Ljung-Box), changing volatility (ARCH-LM, "
        "McLeod-Li), non-Gaussianity (skewness, kurtosis, Jarque-Bera), or dependence and common "
        "volatility among the shocks (independence, co-heteroskedasticity)."
        + " The shocks were chosen to be non-Gaussian, so their own tests of it reject too readily."
        * results.fit.estimator.statistical
    )
    joint = rows["series"] == ""
    yield findings.table(rows[joint].drop(columns="series").reset_index(drop=True))
    yield Folded("Tests of each series", [findings.table(rows[~joint].reset_index(drop=True))])
