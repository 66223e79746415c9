"""Screen 4: what will fail in the next hours."""

from console.screens.early_warning.page import WarningsPage

__all__ = ["WarningsPage"]
