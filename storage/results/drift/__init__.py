"""Forecasts, their errors, their explanation, and what was done about them."""

EXPORTS = {
    "forecasts": """
        SELECT kpi, strategy, cell, issued, time, forecast, low, high FROM forecasts
        WHERE dataset = $dataset ORDER BY kpi, strategy, time, cell""",
    "forecast_errors": """
        SELECT kpi, strategy, day, nrmse, bias, mae, mape, r2 FROM drift_scores
        WHERE dataset = $dataset ORDER BY kpi, strategy, day""",
    "crossings": """
        SELECT kpi, cell, level, change, day FROM drift_crossings WHERE dataset = $dataset ORDER BY kpi, day, cell""",
}
