"""Anomalies mined into rules, after Isaac and Isaac, Active Rule Mining (2025)."""
