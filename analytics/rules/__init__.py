"""Anomalies mined into rules, after Isaac and Isaac, Active Rule Mining (2025). Section numbers are that paper's.

Start with `config` and `analysis`. Mining then goes through `groups`, `detection`, `episodes`, `records`, `conditions`
and `evidence`. Appraisal is in `patterns`, `rulebook`, `matching` and `hints`, and `alerts` grades an episode.
`miner` does the mining of one block, `areas` that of totals, and `changes` follows what has lasted.
"""
