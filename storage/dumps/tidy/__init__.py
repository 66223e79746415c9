"""From a table of text to tidy Parquet: cell names, numbers and duplicates."""
