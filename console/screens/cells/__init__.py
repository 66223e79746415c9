"""Screen 6: the worst cells by any KPI, and a page for each cell."""

from console.screens.cells.page import CellsPage

__all__ = ["CellsPage"]
