"""Screen 5: rules, their episodes, and an episode's plots (the paper's figure 6)."""

from console.screens.rules.page import RulesPage

__all__ = ["RulesPage"]
