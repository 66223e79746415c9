"""Capacity forecasts and their drift, after Liu et al., LEAF (2023)."""
