"""The plot and the dialogs of the Rules screen."""
