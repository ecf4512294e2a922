"""Everything that one run of the command line has computed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.outputs.decompositions import History, VarianceShares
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
    robust: Any = None
    break_test: Any = None
    rank_test: Any = None
    # The list goes on growing while the results are drawn and written.
    warnings: list[str] = field(default_factory=list)

    @property
    def inference(self) -> Fit | Bootstrap:
        """Where standard errors and bands come from."""
        return self.fit if self.bootstrap is None else self.bootstrap

    @property
    def scaling(self) -> str:
        exceptions = f", except as scaled by {', '.join(self.scales)}" if self.scales else ""
        return f"shocks of one standard deviation{exceptions}"

    @cached_property
    def summary(self) -> Summary:
        return self.inference.summary()
