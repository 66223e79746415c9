"""The screens that the number keys open."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from console.engines.engine import Lazy
from console.engines.registry import ENGINES

if TYPE_CHECKING:
    from console.screens.page import Page


@dataclass(frozen=True)
class PageEntry:
    """A screen and its tab."""

    key: str
    name: str
    """The page's `NAME`."""
    title: str
    page: "Lazy[type[Page]]"


_ENTRIES = (
    PageEntry("0", "network", "Network", Lazy("console.screens.network:NetworkPage")),
    PageEntry("1", "triage", "Triage", Lazy("console.screens.triage:TriagePage")),
    *(PageEntry(engine.screen_key, engine.name, engine.title, engine.screen) for engine in ENGINES.values()),
    PageEntry("6", "cells", "Cells", Lazy("console.screens.cells:CellsPage")),
    PageEntry("7", "data", "Data", Lazy("console.screens.data:DataPage")),
)
PAGES = sorted(_ENTRIES, key=lambda entry: entry.key)
