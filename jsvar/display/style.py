"""`Style`: the names, units and inks of a paper's figures and tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from jsvar.errors import InputError

# After Okabe and Ito, so that readers who are colour-blind can tell them apart.
COLOURS = ("#0b5c9c", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c6d31")
_LINE_GREYS = ("#000000", "#4d4d4d", "#737373", "#262626")
# Four greys are as many as print keeps apart, so further areas are hatched.
_AREA_GREYS = ("#4d4d4d", "#c8c8c8", "#8c8c8c", "#f0f0f0")
_HATCHES = ("", "////", "....", "xxxx")
_DASHES = ("-", "--", "-.", ":")
_REMAINDER = "#b8b8b8"


@dataclass(frozen=True)
class Style:
    """How figures and LaTeX tables look. Make one, and give it to each as `style=`.

    Names that a result lacks are passed over, so one style serves several fits.

    Args:
        variables, shocks: The name to show for each, as in `{"GDPC1": "Real GDP"}`.
        units: Each variable's unit, as in `{"GDPC1": "percent"}`.
        greyscale: Greys, dashes and hatching in place of colours.
        width: The figure's width in inches. The lettering keeps its size.
        heading: False leaves out the line that states the scaling, for a caption to say it.
    """

    variables: Mapping[str, str] = field(default_factory=dict)
    shocks: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    greyscale: bool = False
    width: float | None = None
    heading: bool = True

    def __post_init__(self) -> None:
        for option in ("variables", "shocks", "units"):
            given = getattr(self, option)
            if not isinstance(given, Mapping):
                raise InputError(f"{option} must be a dict from names to words, got {given!r}")
            object.__setattr__(self, option, {str(key): str(given[key]) for key in given})
        width = self.width
        if width is not None and not (isinstance(width, Real) and 2 <= float(width) <= 50):
            raise InputError(f"width must be from 2 to 50 inches, got {width!r}")

    def variable(self, name: str) -> str:
        return self.variables.get(name, name)

    def shock(self, name: str) -> str:
        """An exogenous series that is a part of a history has its name among the variables."""
        return self.shocks.get(name, self.variable(name))

    def measure(self, name: str, cumulated: bool = False) -> str:
        """What a variable's axis shows: its unit, and whether it is cumulated."""
        return ", ".join(filter(None, [self.units.get(name), "cumulative" * cumulated]))

    def colour(self, index: int) -> str:
        inks = _LINE_GREYS if self.greyscale else COLOURS
        return inks[index % len(inks)]

    def dashes(self, index: int) -> str:
        return _DASHES[index % len(_DASHES)]

    def area(self, index: int | None) -> dict[str, str]:
        """The fill of a stack's part. None stands for the unidentified remainder."""
        if not self.greyscale:
            if index is None:
                return {"facecolor": _REMAINDER}
            colour, hatch = self.colour(index), _HATCHES[index // len(COLOURS) % len(_HATCHES)]
            return {"facecolor": colour, "hatch": hatch, "edgecolor": "white"}
        if index is None:
            return {"facecolor": "white", "hatch": "\\\\\\\\", "edgecolor": "#737373"}
        turn, shade = divmod(index, len(_AREA_GREYS))
        hatch, ink = _HATCHES[turn % len(_HATCHES)], "black" if shade else "white"
        return {"facecolor": _AREA_GREYS[shade], "hatch": hatch, "edgecolor": ink}


USUAL = Style()


def checked(style: Style | None) -> Style:
    if style is not None and not isinstance(style, Style):
        raise InputError(f"style must be a jsvar.Style, such as Style(greyscale=True): {style!r}")
    return style or USUAL


def measured(name: str, measure: str) -> str:
    return f"{name} ({measure})" if measure else name
