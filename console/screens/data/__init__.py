"""Screen 7: loading, what is loaded, and what it means."""

from console.screens.data.page import DataPage

__all__ = ["DataPage"]
