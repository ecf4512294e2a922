"""A doubt about a result. One list of them serves warnings, summaries, JSON and the report."""

from collections.abc import Iterable
from dataclasses import dataclass

from jsvar.analysis.state.compute import warn
from jsvar.errors import InferenceWarning, JsvarWarning

# Worst first. A cause that is not listed counts as "method".
CAUSES = (
    *("not converged", "explosive", "unsuited scheme", "wild scheme", "near Gaussian"),
    *("singular", "method", "near-zero unit effect", "uncorrected draws", "unit root"),
    *("volatility", "many regressors", "long blocks", "failed draws", "asymptotic"),
)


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


def give(*cautions: Caution, prefix: str = "") -> None:
    """Warn of each."""
    for caution in cautions:
        warn(prefix + caution.message, caution.category, caution.cause)
