"""The screens, in the order of their keys."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PageEntry:
    name: str
    """Its module in `console.screens`, and for an engine's screen the engine's name too."""
    title: str
    class_name: str


PAGES = (
    PageEntry("triage", "Triage", "TriagePage"),
    PageEntry("drift", "Drift", "DriftPage"),
    PageEntry("hotspots", "Hot spots", "HotspotsPage"),
    PageEntry("early_warning", "Warnings", "WarningsPage"),
    PageEntry("rules", "Rules", "RulesPage"),
    PageEntry("cells", "Cells", "CellsPage"),
    PageEntry("data", "Data", "DataPage"),
)
