"""The cautions and tests in words and tables, for the page and for the summary alike."""

from collections.abc import Iterator

import pandas as pd

from jsvar.analysis.hypotheses.assumptions import InstrumentTest, SignTest
from jsvar.analysis.hypotheses.breaks import BreakTest
from jsvar.analysis.hypotheses.rank import Rank
from jsvar.analysis.outputs.verdict import Test
from jsvar.display.document import Block, Caution, Heading, Paragraph, Summary
from jsvar.display.tables import Table, frame_table
from jsvar.reporting.results import Results

_SIGNS_SHOWN = 12


def summary(results: Results) -> Summary:
    """The cautions come last, where a terminal leaves them in view."""
    blocks = [*results.estimates, *comparison(results), *tests(results)]
    if doubts := cautions(results):
        blocks += [Heading("Cautions"), *doubts]
    if notices := results.notices:
        blocks += [Heading("Notes on the data"), *map(Paragraph, notices)]
    return Summary.of(blocks)


def cautions(results: Results) -> list[Block]:
    return [Caution(caution.message, caution.cause) for caution in results.cautions]


def comparison(results: Results) -> list[Block]:
    return [] if results.comparison is None else list(results.comparison.summary().blocks)


def tests(results: Results) -> Iterator[Block]:
    """Those that were asked for. The break test is last, next to its figure."""
    if results.rank_test is not None:
        yield from _rank(results.rank_test)
    if results.volatility_test is not None:
        yield Heading("Do the variances identify the shocks?")
        yield Paragraph(
            "Under the null hypothesis the two shocks' variances move in proportion. A shock is "
            "identified if that is rejected for every pair that it is in."
        )
        yield table(results.volatility_test.dropna(axis=1, how="all"))
    for name, test in results.instrument_tests.items():
        yield from _instrument(name, test)
    if results.sign_test is not None:
        yield from _signs(results.sign_test)
    for other in results.other_tests:
        yield Heading(other.name)
        yield Paragraph(_outcome(other))
    if results.chow_test is not None:
        yield Heading("Chow tests of the reduced form")
        yield Paragraph(
            "The sample split tests that the coefficients stay the same, and the break point that "
            "the residual covariance does too. The p-values come from a bootstrap."
        )
        yield table(results.chow_test)
    if results.break_test is not None:
        yield from _break(results.break_test)


def table(frame: pd.DataFrame) -> Table:
    return frame_table(frame.rename(columns={"pvalue": "p-value"}))


def _outcome(test: Test) -> str:
    pvalue = "below 0.001" if test.pvalue < 0.001 else f"{test.pvalue:.3f}"
    return f"Under the null hypothesis {test.null}. Its p-value is {pvalue}."


def _rank(rank: Rank) -> Iterator[Block]:
    source = "skewness and kurtosis" if rank.cumulants == "both" else rank.cumulants
    names = {"lambda": "λ", "wald": "Wald", "wald_pvalue": "Wald p-value"}
    names |= {"lr": "LR", "lr_pvalue": "LR p-value"}
    yield Heading("Rank test: how many shocks are non-Gaussian?")
    yield Paragraph(
        f"Each row tests that r shocks are non-Gaussian, against more, with {rank.draws} draws "
        f"(Guay 2021). By {source}, at {100 * rank.alpha:g}%, the rank is {rank.rank}. "
        f"It takes {rank.to_frame()['r'].max()} to identify every shock. {rank.remark}"
    )
    yield frame_table(rank.table[list(names)].rename(columns=names))


def _instrument(name: str, test: InstrumentTest) -> Iterator[Block]:
    yield Heading(f"Test of the instrument {name}".strip())
    yield Paragraph(
        f"{_outcome(test)} {test.verdict} That it is related to no shock has a p-value of "
        f"{test.relevance.pvalue:.3f}. Each row tests that this shock is the only one."
    )
    yield table(test.table)


def _signs(test: SignTest) -> Iterator[Block]:
    yield Heading(test.name)
    yield Paragraph(
        f"At 5% the pattern is {test.verdict}. {_outcome(test)} That no shocks have them has a "
        f"p-value of {test.support_pvalue:.3f}. The signs that hold least firmly come first."
    )
    yield table(test.table.nsmallest(_SIGNS_SHOWN, "t").reset_index(drop=True))


def _break(test: BreakTest) -> Iterator[Block]:
    yield Heading("Break test")
    yield Paragraph(f"{test.name}. The regimes are {' and '.join(test.periods)}. {_outcome(test)}")
    yield table(test.table)
    yield Heading("Impact in each regime")
    yield frame_table(test.impact)
    yield Heading("How the regimes' shocks were matched")
    yield frame_table(test.matching, 2)
