"""Capacity forecasts and their drift, after Liu et al., LEAF (2023).

Read `config`, then `analysis` (the entry), `inputs` and `samples` (what is forecast), `backtest`, `models`, `metrics`,
`summary` and `alerts`. The paper's method is in `detection`, `explanation`, `mitigation` and `comparison`.
"""
