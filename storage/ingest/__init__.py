"""From tidy tables to a dataset, and the report of the load."""
