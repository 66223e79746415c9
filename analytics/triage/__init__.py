"""Alerts as the engines raise them, the checks for missing data, and the grouping of alerts into incidents."""
