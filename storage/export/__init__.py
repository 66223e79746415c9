"""Getting data out: CSV, xlsx and the SQL prompt."""
