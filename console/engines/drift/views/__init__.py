"""The plots, dialogs and further pages of the engine's screen."""
