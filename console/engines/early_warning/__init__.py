"""The early warnings in the console: `job` runs them and `tables` lays them out; `command` and `screen` show them."""
