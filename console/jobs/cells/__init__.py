"""Looking at cells: the worst ones, all about one, and the effect of a change."""
