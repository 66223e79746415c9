"""Early warnings from KPI curves, after Ben Slimen, Allio and Jacques (2017)."""
