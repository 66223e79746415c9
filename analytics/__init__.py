"""The methods: arrays and frames in, typed results out. No files, SQL, terminal or wall clock."""
