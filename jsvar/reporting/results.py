"""Everything that a report shows."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.hypotheses.assumptions import InstrumentTest, SignTest
from jsvar.analysis.hypotheses.breaks import BreakTest
from jsvar.analysis.hypotheses.comparison import Comparison
from jsvar.analysis.hypotheses.diagnostics import diagnose
from jsvar.analysis.hypotheses.rank import Rank
from jsvar.analysis.outputs.decompositions import VarianceShares
from jsvar.analysis.outputs.history import History
from jsvar.analysis.outputs.response_bounds import ResponseRange
from jsvar.analysis.outputs.responses import Responses
from jsvar.analysis.outputs.verdict import Test
from jsvar.analysis.state.caution import Caution, worst_first
from jsvar.batch.progress import waiting
from jsvar.display import document
from jsvar.display.document import Block, Heading
from jsvar.display.style import USUAL, Style
from jsvar.errors import DataWarning, JsvarWarning


@dataclass(frozen=True)
class Layout:
    """How results are shown. Empty `variables` or `shocks` stand for all.

    Each figure is also a file in `formats`, and `horizons` are the rows of the LaTeX tables.
    """

    style: Style = USUAL
    variables: tuple[str, ...] = ()
    shocks: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    horizons: tuple[int, ...] = ()


@dataclass
class Results:
    """A part that was not asked for is None.

    With an `identified_set`, `fit` is its representative member and `bounds` are its ends.
    """

    title: str
    command: str
    fit: Fit
    bootstrap: Bootstrap | None
    responses: Responses
    levels: tuple[float, ...] = (0.68, 0.95)
    band: str | None = None
    scales: list[str] = field(default_factory=list)
    layout: Layout = field(default_factory=Layout)
    identified_set: IdentifiedSet | None = None
    bounds: ResponseRange | None = None
    shares: VarianceShares | None = None
    history: History | None = None
    episode: History | None = None
    diagnostics: pd.DataFrame | None = None
    influence: pd.DataFrame | None = None
    comparison: Comparison | None = None
    robust: ResponseRange | None = None
    break_test: BreakTest | None = None
    rank_test: Rank | None = None
    volatility_test: pd.DataFrame | None = None
    chow_test: pd.DataFrame | None = None
    instrument_tests: dict[str, InstrumentTest] = field(default_factory=dict)
    sign_test: SignTest | None = None
    other_tests: list[Test] = field(default_factory=list)
    # The list goes on growing while the results are drawn and written.
    warnings: list[JsvarWarning] = field(default_factory=list)

    def describe(self, seed: int) -> None:
        """Add the decompositions and diagnostics, which every full report has."""
        with waiting("Decompositions and diagnostics"):
            self.shares = self.inference.fevd(max(len(self.responses.values) - 1, 1))
            self.history = self.fit.historical_decomposition()
            self.diagnostics = diagnose(self.fit, seed=seed)

    @property
    def inference(self) -> Fit | Bootstrap:
        """Where standard errors and bands come from."""
        return self.fit if self.bootstrap is None else self.bootstrap

    @property
    def subject(self) -> Fit | Bootstrap | IdentifiedSet:
        """Whose summary and cautions these are."""
        return self.inference if self.identified_set is None else self.identified_set

    @cached_property
    def estimates(self) -> list[Block]:
        """The summary without its cautions, which stand among the others."""
        doubt = lambda block: isinstance(block, document.Caution) or block == Heading("Cautions")
        return [block for block in self.subject.summary().blocks if not doubt(block)]

    @property
    def cautions(self) -> list[Caution]:
        """The subject's own and those given on the way, each once and worst first."""
        heard = [w for w in self.warnings if not isinstance(w, DataWarning)]
        given = [Caution(w.cause or "method", str(w), type(w)) for w in heard]
        every = [*given, *self.responses._cautions]
        every += [] if self.comparison is None else self.comparison.cautions
        own = {caution.message: caution for caution in self.subject.cautions}
        return worst_first([*own.values(), *(c for c in every if c.message not in own)])

    @property
    def notices(self) -> list[str]:
        """What was done to the data."""
        said = {caution.message for caution in self.cautions}
        return [text for text in dict.fromkeys(map(str, self.warnings)) if text not in said]
