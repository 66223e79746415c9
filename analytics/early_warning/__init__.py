"""Early warnings from KPI curves, after Ben Slimen, Allio and Jacques (2017).

Read `config`, `conditions` and `history` for the terms; `inputs` and `analysis` for the entry; then `backtest`,
`models/`, `budget`, `metrics`, `explanation` and `alerts`.
"""
