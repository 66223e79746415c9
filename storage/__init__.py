"""The workspace and the dump readers: the only place with SQL or file formats."""
