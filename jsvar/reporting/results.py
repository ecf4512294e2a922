"""Everything that one run of the command line has computed."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.hypotheses.breaks import BreakTest
from jsvar.analysis.hypotheses.rank import Rank
from jsvar.analysis.hypotheses.weak_identification import RobustResponses
from jsvar.analysis.outputs.decompositions import VarianceShares
from jsvar.analysis.outputs.history import History
from jsvar.analysis.outputs.responses import Responses
from jsvar.display.document import Summary


@dataclass
class Results:
    """`source` names the data. A part that was not asked for is None."""

    source: str
    command: str
    fit: Fit
    bootstrap: Bootstrap | None
    responses: Responses
    levels: tuple[float, ...] = (0.68, 0.95)
    band: str | None = None
    scales: list[str] = field(default_factory=list)
    shares: VarianceShares | None = None
    history: History | None = None
    diagnostics: pd.DataFrame | None = None
    robust: RobustResponses | None = None
    break_test: BreakTest | None = None
    rank_test: Rank | None = None
    # The list goes on growing while the results are drawn and written.
    warnings: list[str] = field(default_factory=list)

    @property
    def inference(self) -> Fit | Bootstrap:
        """Where standard errors and bands come from."""
        return self.fit if self.bootstrap is None else self.bootstrap

    @property
    def scaling(self) -> str:
        exceptions = f", except as scaled by {', '.join(self.scales)}" if self.scales else ""
        return f"{state_of_fit(self.fit).unit_shocks}{exceptions}"

    @cached_property
    def summary(self) -> Summary:
        return self.inference.summary()
