"""The drift engine in the console. Read `job` and `tables` (computing), then `command`, `screen` and `sentences`."""
