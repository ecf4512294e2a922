"""`save_figure`: a figure as a file that a publisher accepts."""

import os
from collections.abc import Sequence

from jsvar.analysis.state.disk import Location, checked_path, write
from jsvar.display.canvas import Figure
from jsvar.display.images import FORMATS, image
from jsvar.errors import InputError


def save_figure(figure: Figure, path: Location) -> None:
    """Write a .pdf with TrueType fonts embedded, an .svg, or a .png at 300 dots an inch."""
    if not hasattr(figure, "savefig"):
        raise InputError(f"expected a figure, such as fit.irf().plot(), got {figure!r}")
    write(path, image(figure, format_of(path, FORMATS)))


def format_of(path: Location, formats: Sequence[str]) -> str:
    if (ending := checked_path(path).suffix[1:].lower()) not in formats:
        endings = ", ".join(f".{name}" for name in formats)
        raise InputError(f"the name {os.fspath(path)!r} must end in one of {endings}")
    return ending
