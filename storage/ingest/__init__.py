"""From staged tables to a dataset, and the report of the load. Start reading at `load.load_dumps`."""
