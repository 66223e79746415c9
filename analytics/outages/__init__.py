"""Whether each cell was in service in each period, and if not, whether that was planned."""
