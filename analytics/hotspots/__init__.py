"""Hot-spot scores and forecasts, after Serrà et al., Hot or not? (2017).

Read `config`, then `analysis`, the entry. It calls `definitions` (which runs `score`), `history`, `backtest` (which
runs `models`) and `ranking`, in that order.
 `metrics`, `alerts` and `dynamics` describe the result.
"""
