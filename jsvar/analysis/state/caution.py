"""A doubt about a result. One list of them serves warnings, summaries, JSON and the report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from jsvar.analysis.state.compute import warn
from jsvar.errors import InferenceWarning, JsvarWarning

# Worst first. A cause that is not listed counts as "method".
CAUSES = (
    *("not converged", "explosive", "dummy series", "outlier", "irrelevant instrument"),
    *("unsuited scheme", "wild scheme", "near Gaussian", "singular", "fits disagree"),
    *("split draws", "dependent shocks", "bounded series", "autocorrelation", "labels", "method"),
    *("near-zero unit effect", "uncorrected draws", "unit root", "volatility"),
    *("long blocks", "few draws", "failed draws", "asymptotic", "conservative test"),
)
# So many draws must be expected beyond each end of a band.
_BEYOND = 2.5


@dataclass(frozen=True)
class Caution:
    """`cause` is a short, stable name for the kind of doubt, and `message` says it in full."""

    cause: str
    message: str
    category: type[JsvarWarning] = InferenceWarning

    def __str__(self) -> str:
        return self.message


def worst_first(cautions: Iterable[Caution]) -> list[Caution]:
    place = lambda caution: CAUSES.index(caution.cause if caution.cause in CAUSES else "method")
    return sorted(dict.fromkeys(cautions), key=place)


def few_draws(count: int, level: float) -> list[Caution]:
    """Between the quantiles of few draws lies less than the level."""
    needed = math.ceil(2 * _BEYOND / (1 - level) - 1 - 1e-6)
    message = (
        f"{count} draws are too few for {100 * level:g}% bands, whose ends then rest on the most "
        f"extreme ones. Use at least {needed}, and {10 * (needed + 1)} for published figures."
    )
    return [Caution("few draws", message)] if count < needed else []


def give(*cautions: Caution, prefix: str = "") -> None:
    """Warn of each."""
    for caution in cautions:
        warn(prefix + caution.message, caution.category, caution.cause)
