"""The ways in which files arrange series, each with a recogniser that gives a wide table."""

from collections.abc import Callable
from typing import NamedTuple

from jsvar.data.files.layouts import long, year_grid
from jsvar.data.files.layouts.page import Page, Wide
from jsvar.data.notices import listing, option
from jsvar.errors import InputError


class Layout(NamedTuple):
    name: str
    description: str
    recognise: Callable[[Page], Wide | None]
    needs_dates: bool = True


# The first that fits is taken, so the most particular come first.
LAYOUTS = [
    Layout("long", "long, a row per observation", long.observations),
    Layout("year-grid", "a grid of years by months or quarters", year_grid.recognise),
    Layout("rows", "a row per series, the dates across", lambda page: page.turned, False),
    Layout("long", "long, a row per date and unit", long.panel),
    Layout("columns", "a column per series", lambda page: Wide(page.upright), False),
]


def arranged(page: Page) -> tuple[Wide, Layout]:
    """The page as a wide table, and the layout that it was found to have."""
    asked, names = page.request.layout, dict.fromkeys(layout.name for layout in LAYOUTS)
    if asked is not None and asked not in names:
        raise InputError(f"Unknown layout {asked!r}. Use one of {listing(names)}.")
    for layout in LAYOUTS:
        allowed = asked in (None, layout.name) and (page.request.dates or not layout.needs_dates)
        if allowed and (wide := layout.recognise(page)):
            return wide, layout
    raise InputError(f"It does not have the layout {asked!r}. Try without {option('layout')}.")
