"""`sign_restricted`: the set of models that signs allow, from a VAR alone."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from jsvar.analysis.fitting.fit import Fit, state_of_fit
from jsvar.analysis.fitting.identified_set import IdentifiedSet, reidentified
from jsvar.analysis.shocks.labelling import Signs
from jsvar.analysis.shocks.sign_restrictions import restrictions_of
from jsvar.analysis.state.fitted import REMAINDER
from jsvar.analysis.state.names import Key, Matrix, distinct
from jsvar.analysis.storage.fit_format import Search
from jsvar.data.dates.index import DateLike
from jsvar.errors import InputError
from jsvar.estimators import Cholesky

Spared: TypeAlias = Mapping[Key, Sequence[Key]] | Matrix | None
Limits = tuple[float | None, float | None]


def sign_restricted(
    fit: Fit,
    signs: Signs,
    horizons: int | Sequence[int] = 0,
    *,
    zeros: Spared = None,
    long_run: Spared = None,
    ratios: Mapping[Key, Mapping[tuple[Key, Key], Limits]] | None = None,
    narrative: Mapping[Key, Mapping[DateLike, str | int]] | None = None,
    names: Sequence[str] | None = None,
    candidates: int = 100_000,
    seed: int = 0,
) -> IdentifiedSet:
    """The shocks that meet these restrictions. Only the fit's VAR is used, and not its shocks.

    Args:
        signs: `{"policy": {"rate": "+", "prices": "-"}}`, or a variable × shock matrix of 1, -1
            and 0 for free. Only these shocks are shown.
        horizons: Where the signs must hold: a list, or a number h for 0 to h.
        zeros, long_run: `{"policy": ["output"]}`, or a mask like `signs`: no effect on impact, or
            in the long run.
        ratios: `{"demand": {("output", "price"): (0, 0.1)}}` bounds one impact over another, whose
            sign must be given. None leaves an end open.
        narrative: `{"policy": {"1979-10": "+"}}` gives a shock's sign at a date.
        names: The shocks' names, if not those in `signs`.
        candidates, seed: The random rotations among which members are sought.
    """
    state = state_of_fit(fit)
    others = {"zeros": zeros, "long_run": long_run, "ratios": ratios, "narrative": narrative}
    restrictions, given = restrictions_of(state, signs, horizons, others)
    shocks = distinct(given if names is None else names, len(given))
    if REMAINDER in shocks:
        raise InputError(
            f"{REMAINDER!r} names the remainder in decompositions; choose another name"
        )
    every = [f"shock{j + 1}" for j in range(len(state.variables))]
    recursive = reidentified(state, Cholesky(), every)
    return IdentifiedSet(recursive, restrictions, Search(shocks, 0, candidates, seed), Fit)
