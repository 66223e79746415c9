"""Screen 2: whether the forecast still holds, and where it does not."""

from console.screens.drift.page import DriftPage

__all__ = ["DriftPage"]
