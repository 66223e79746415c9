"""Outlier detection. `scan` runs every check and joins what they find."""
