"""The hot-spot engine in the console: `job` computes, `tables` is what it stores, `command` and `screen` show that."""
