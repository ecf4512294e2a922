"""What is doubtful about a bootstrap's bands."""

import numpy as np

from jsvar.analysis.shocks.influence import directions
from jsvar.analysis.state.caution import Caution, few_draws, worst_first
from jsvar.analysis.state.fitted import State, largest_root
from jsvar.analysis.state.names import in_words
from jsvar.analysis.state.settings import Settings
from jsvar.data.notices import spelt
from jsvar.errors import ConvergenceWarning, IdentificationWarning, StabilityWarning
from jsvar.inference.bootstrap.draws import Draw
from jsvar.inference.bootstrap.schemes import WILD

# T (1 − root), for the corrected root, below which no correction of the bias is enough.
_NEAR_ONE = 12
# Uncorrected draws need T (1 − root) above this for each variable and one more.
_MILD = 20
# The observations from which an estimated transition passes without a caution.
_LONG = 1000
_FEW_REGRESSORS, _SHORT_BLOCKS = 0.05, 0.08
# Two groups of draws are clusters from this gap on, in their own deviations and in radians. The
# halves of a normal law are 2.7 deviations apart, and those of a uniform one 3.5.
_APART, _WIDE = 5.0, 0.3
_NEEDS = {
    "block": "the method needs blocks of the residuals as they are",
    "volatility": "the shocks' variances shift over the sample",
    "garch": "the shocks' variances cluster",
}


def draw_cautions(state: State, draws: Draw, settings: Settings) -> list[Caution]:
    found, converged, nobs = [], np.asarray(draws.converged), float(state.var.count)
    if failed := int((~converged).sum()):
        message = (
            f"{failed} of {len(converged)} bootstrap draws did not converge, and enter no band or "
            "standard error; `converged` marks them."
        )
        found.append(Caution("failed draws", message, ConvergenceWarning))
    found += few_draws(int(converged.sum()), 0.95)
    found += _split(state, np.asarray(draws.impact)[converged])
    scheme = "block" if settings.scheme == "iid" else settings.scheme
    if scheme in WILD:
        message = (
            f"The {scheme} scheme erases skewness and freezes or inflates the even moments, so its "
            f"bands can be far too narrow or too wide. {_scheme('auto')} keeps both."
        )
        found.append(Caution("wild scheme", message))
    elif settings.suited not in ("", scheme):
        message = (
            f"The {settings.scheme} scheme does not suit this fit: {_NEEDS[settings.suited]}, "
            f"which its draws lose, so its bands miss their level. Use {_scheme(settings.suited)}."
        )
        found.append(Caution("unsuited scheme", message))
    elif settings.suited == "garch":
        message = (
            "The shocks' variances cluster, so the sample says little about their long-run size. "
            "Bands for a shock's own impact can then cover as little as 85 to 90% for 95%. "
            "Responses scaled to a unit effect do not depend on that size."
        )
        found.append(Caution("volatility", message))
    if scheme == "volatility" and getattr(state.estimator, "searches_path", False):
        message = (
            "The draws take the fitted transition for the true one, though a short sample says "
            "little about its location and speed. Bands for a shock's own impact can then cover "
            "as little as 80 to 90% for 95%."
        )
        found += [Caution("method", message)] * (nobs < _LONG)
    if settings.block_length > _SHORT_BLOCKS * nobs and not settings.reason:
        message = (
            f"With blocks of {settings.block_length} a draw has few blocks, and bands run narrow."
        )
        found.append(Caution("long blocks", message))
    return worst_first([*found, *slope_cautions(state, draws, settings)])


def slope_cautions(state: State, draws: Draw, settings: Settings) -> list[Caution]:
    """What the bias of least squares does to the bands."""
    found, nobs, root = [], float(state.var.count), state.largest_root
    if settings.bias_correct:
        root = largest_root(np.asarray(draws.slopes)[np.asarray(draws.converged)].mean(axis=0))
    elif state.var.lags and (
        nobs * (1 - root) < _MILD * (len(state.variables) + 1)
        or state.var.used > _FEW_REGRESSORS * nobs
    ):
        message = (
            "These draws are not corrected for the bias of least squares, which matters in a VAR "
            "of this size and persistence, so their bands cover too little. "
            "The default corrects it."
        )
        found.append(Caution("uncorrected draws", message))
    if state.var.lags and nobs * (1 - root) < _NEAR_ONE:
        hall = spelt('kind="hall"', "--band hall")
        message = (
            f"The VAR may have a unit root: its largest root is {state.largest_root:.3f}, in "
            f"{nobs:.0f} observations. Bands at long horizons then cover less than their level, "
            "about 75 to 90% for 95%. Short horizons are much less affected. The bands of "
            f"{hall} are wider, and cover about 90%."
        )
        found.append(Caution("unit root", message, StabilityWarning))
    return found


def _scheme(name: str) -> str:
    return spelt(f'scheme="{name}"', f"--scheme {name}")


def _split(state: State, impacts: np.ndarray) -> list[Caution]:
    labels = np.asarray(state.structure.selection)[: state.rank, state.identified]
    columns = directions(state, impacts[..., : state.rank] @ labels)
    names = np.array(state.names)[state.identified].tolist()
    split = [name for j, name in enumerate(names) if _clustered(columns[..., j])]
    message = (
        f"The draws of {in_words(split)} fall into separate clusters, so the data support more "
        "than one answer. Bands span the gap between them, and standard errors mean little. Look "
        "at the dates' influence, and compare other methods."
    )
    return [Caution("split draws", message, IdentificationWarning)] if split else []


def _clustered(points: np.ndarray) -> bool:
    """Whether the best cut across the longest axis leaves two groups of a tenth or more apart."""
    count = len(points)
    if count < 50:
        return False
    centred = points - points.mean(axis=0)
    line = np.sort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1])
    below = np.arange(1, count)
    cut = below[(np.cumsum(line)[:-1] ** 2 / (below * (count - below))).argmax()]
    gap = line[cut:].mean() - line[:cut].mean()
    spread = np.sqrt((line[cut:].var() + line[:cut].var()) / 2)
    return bool(min(cut, count - cut) >= count / 10 and gap > max(_APART * spread, _WIDE))
