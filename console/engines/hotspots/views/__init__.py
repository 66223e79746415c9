"""Screen 3: which cells will be hot, and why."""

from console.screens.hotspots.page import HotspotsPage

__all__ = ["HotspotsPage"]
