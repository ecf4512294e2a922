"""The report's figures. Each is drawn once, for the page and for any files of its own."""

from collections.abc import Iterator, Sequence
from typing import Any

from jsvar.analysis.hypotheses.anderson_rubin import AndersonRubin
from jsvar.analysis.outputs.responses import plot_responses
from jsvar.display.canvas import Figure
from jsvar.display.document import Picture
from jsvar.display.images import PRINT_DPI, close, image
from jsvar.reporting.results import Results

# More panels than this a side can be neither read nor drawn in a reasonable time.
MOST_PANELS = 8
_SCREEN_DPI = 150

# A file's name without its ending, the figure, and its caption.
Drawing = Iterator[tuple[str, Figure, str]]


def drawn(results: Results) -> tuple[dict[str, Picture], dict[str, bytes]]:
    """The page's pictures by name, and the image files."""
    pictures: dict[str, Picture] = {}
    files: dict[str, bytes] = {}
    for part in (_responses, _decompositions, _shocks):
        for name, figure, caption in part(results):
            # The figure of the responses is always a file too, for print.
            formats = {*results.layout.formats, *["png"] * (name == "irf")}
            dpi = PRINT_DPI if "png" in formats else _SCREEN_DPI
            try:
                images = {kind: image(figure, kind, dpi) for kind in sorted({"png", *formats})}
            finally:
                close(figure)
            pictures[name] = Picture(images["png"], dpi, caption)
            files |= {f"{name}.{kind}": images[kind] for kind in formats}
    return pictures, files


def _panels(results: Results, shocks: Sequence[str]) -> dict[str, Any]:
    """The options that choose the panels of a result with these shocks."""
    layout = results.layout
    return {
        "variables": layout.variables or results.responses.variables[:MOST_PANELS],
        "shocks": [name for name in layout.shocks if name in shocks] or shocks[:MOST_PANELS],
        "style": layout.style,
    }


def _responses(results: Results) -> Drawing:
    responses, levels, band = results.responses, results.levels, results.band
    panels, horizon = _panels(results, responses.shocks), len(responses.values) - 1
    caption = f"Responses to {responses._scaling(panels['shocks'], results.layout.style)}."
    if results.bounds is None or results.bounds is responses:
        figure = responses.plot(levels=levels, kind=band, **panels)
    else:
        figure = results.bounds.plot(responses, levels, **panels)
    if results.identified_set is not None:
        caption += " Every model that meets the restrictions lies within the identified set."
    elif responses._centred:
        caption += (
            " The bands are built around the solid line, which is corrected for the bias of least "
            "squares. The dotted line is the plain estimate."
        )
    yield "irf", figure, caption

    if (robust := results.robust) is not None:
        ordinary = results.inference.irf(len(robust.values) - 1, robust.cumulative)
        caption = (
            "The dashed band stays valid however close to Gaussian the shocks are. It assumes that "
            "they are independent, and names those of each rotation after the closest estimated "
            "shocks. The shaded band is the ordinary one."
        )
        if isinstance(robust, AndersonRubin):
            caption = "The dashed Anderson–Rubin band stays valid however weak the instrument is."
            caption += " Here it is unbounded." * (not robust.bounded)
        own = _panels(results, robust.shocks)
        yield "robust_irf", robust.plot(ordinary, robust.level, band, **own), caption
    if (fits := results.comparison) is not None:
        own = _panels(results, fits.shocks)
        figure = fits.plot(horizon, responses.cumulative, min(levels, default=0.68), **own)
        yield "comparison", figure, "Each fit's responses to its own match of the shock."
    if (test := results.break_test) is not None:
        regimes = test.irf(horizon, responses.cumulative)
        figure = plot_responses(regimes, max(levels), band, **panels)
        yield "break_irf", figure, "Each regime's responses, with bands from the test's draws."


def _decompositions(results: Results) -> Drawing:
    panels = _panels(results, results.responses.shocks)
    stacks = {"variables": panels["variables"], "style": panels["style"]}
    if results.shares is not None:
        caption = "Each shock's share of the forecast error variance."
        yield "fevd", results.shares.plot(**stacks), caption
    if results.history is not None:
        caption = "What each shock has added to the baseline, which is the path without any shock."
        yield "history", results.history.plot(**stacks), caption
    if (episode := results.episode) is not None:
        banded = episode.draws is not None
        levels, kind = (results.levels, results.band) if banded else ((), None)
        figure = episode.plot(levels, kind, stacked=False, **_panels(results, episode.shocks))
        yield "history_window", figure, "Each part alone, beside the data less their baseline."


def _shocks(results: Results) -> Drawing:
    if results.diagnostics is None:
        return
    fit, style = results.fit, results.layout.style
    panels: dict[str, Any] = {"shocks": results.responses.shocks[:MOST_PANELS], "style": style}
    yield "shocks", fit.plot_shocks(**panels), "The shocks."
    if results.influence is not None:
        caption = "From derivatives in the dates' weights. The leading dates come from refitting."
        yield "influence", fit.plot_influence(**panels), caption
    if fit.variances is not None:
        yield "variances", fit.plot_variances(**panels), "The variances that the method estimates."
    else:
        widths = [each * fit.nobs**0.5 for each in (1, 0.5, 2)]
        caption = "The local variances of these shocks, at several bandwidths in periods."
        yield "variances", fit.plot_variances([x for x in widths if x > 1], **panels), caption
    by_shape = fit.estimator.statistical
    caption = "A Gaussian shock would lie on the line." + " At most one may." * by_shape
    yield "qq", fit.plot_qq(**panels), caption
    # The fourth-order cumulants number n⁴.
    if by_shape and len(results.responses.variables) <= 4 * MOST_PANELS:
        caption = (
            "Singular values of the whitened residuals' cumulants. Each that is clearly above "
            "zero stands for one non-Gaussian shock."
        )
        yield "singular_values", fit.plot_singular_values(style=style), caption
