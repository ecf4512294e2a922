"""How large each shock of a set of responses is, in words that are true."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import in_words
from jsvar.display.style import Style


class Scale(NamedTuple):
    """`size` times the fit's shock; or, with a `variable`, the shock that moves it by `size`."""

    size: float = 1.0
    variable: str | None = None
    horizon: int = 0
    cumulated: bool = False

    def agrees(self, other: "Scale") -> bool:
        return self[1:3] == other[1:3] and abs(self.size - other.size) <= 1e-9 * abs(self.size)


def in_deviations(state: State) -> bool:
    """Whether a unit shock has a standard deviation of one in the sample."""
    count = len(state.structure.selection)
    # A range of responses names more shocks than its fit has, or fewer.
    if len(state.names) != count:
        state = replace(state, names=tuple(map(str, range(count))))
    return state.standardised


def scaling_words(
    shocks: Sequence[str], scales: Sequence[Scale], deviations: bool, style: Style
) -> str:
    """What follows "Responses to". Shocks of one scale are named together, and plain ones last."""
    groups: dict[Scale, list[str]] = {}
    for name, scale in zip(shocks, scales, strict=True):
        groups.setdefault(scale, []).append(style.shock(name))
    if len(groups) == 1 and len(shocks) > 1:
        return _all_alike(scales[0], deviations, style)
    phrases = []
    for scale in sorted(groups, key=lambda scale: scale == Scale()):
        names = groups[scale]
        several = len(names) > 1
        subject = in_words(names)
        if several and scale == Scale():
            subject = "the other shocks"
        elif not all("shock" in name.lower() for name in names):
            subject = f"the {subject} shock{'s' * several}"
        if scale.variable is None:
            phrases.append(f"{subject}, of {_amount(scale.size, deviations)}")
        else:
            phrases.append(f"{subject}, scaled to {_effect(scale, style)}")
    return "; and to ".join(phrases)


def _all_alike(scale: Scale, deviations: bool, style: Style) -> str:
    if scale.variable is not None:
        return f"shocks that each {_effect(scale, style)}"
    if scale.size == 1 and not deviations:
        return "unit shocks"
    return f"shocks of {_amount(scale.size, deviations)}"


def _amount(size: float, deviations: bool) -> str:
    unit = "standard deviation" if deviations else "unit"
    return f"one {unit}" if size == 1 else f"{size:g} {unit}{'s' * (size != -1)}"


def _effect(scale: Scale, style: Style) -> str:
    name, later = str(scale.variable), scale.horizon > 0
    moved = "cumulated " * (scale.cumulated and later) + style.variable(name)
    amount = f"{abs(scale.size):g} {style.units.get(name, '')}".strip()
    when = f"at horizon {scale.horizon}" if later else "on impact"
    return f"{'lower' if scale.size < 0 else 'raise'} {moved} by {amount} {when}"
