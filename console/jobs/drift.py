"""Replay the forecast, and lay the results out as tables."""

import numpy as np
import pandas as pd

from analytics import wording
from analytics.drift.analysis import analyze_drift
from analytics.drift.replay import Replay, rms
from analytics.drift.strategies import AUTO, BASELINE, STRATEGIES
from analytics.panel import Panel
from analytics.progress import Progress
from console.jobs.engines import Outcome


def compute(
    panel: Panel, progress: Progress, kpi: str | None = None, horizon: str | None = None, strategy: str = AUTO
) -> Outcome:
    found = analyze_drift(panel, kpi, wording.parse_duration(horizon) if horizon else None, strategy, progress)
    replay, days = found.replay, found.replay.days
    run = {"kpi": replay.kpi, "horizon_days": replay.horizon, "strategy": strategy, "drifting": bool(found.alerts)}
    of_baseline = rms(replay.errors(BASELINE)[:, found.area.cells])
    errors = pd.DataFrame({"day": days, "error": found.errors, "error_of_baseline": of_baseline})
    tables = {
        "drift_runs": pd.DataFrame([{**run, "area": found.area.name, "recent_from": days[found.recent][0]}]),
        "forecasts": _forecasts(replay),
        "drift_errors": errors[errors["day"] < replay.daily.end],
        "drift_events": pd.DataFrame(
            [(days[one.since], days[one.detected], one.before, one.after) for one in found.drifts],
            columns=["since", "detected", "error_before", "error_after"],
        ),
        "drift_records": pd.DataFrame(map(vars, found.records)),
        "leaplots": pd.DataFrame(
            {"rank": rank, "features": plot.group, "edges": plot.edges, **plot.errors}
            for rank, plot in enumerate(found.leaplots, 1)
        ),
    }
    chose = f"Daily {replay.kpi}, {wording.count(replay.horizon, 'day')} ahead, by {strategy}: {STRATEGIES[strategy]}."
    return Outcome(found.headline, chose, tables, found.alerts)


def _forecasts(replay: Replay) -> pd.DataFrame:
    forecasts = np.stack(list(replay.forecasts.values()))
    strategies, days, cells = places = np.nonzero(~np.isnan(forecasts))
    return pd.DataFrame(
        {
            "kpi": replay.kpi,
            "strategy": pd.Categorical.from_codes(strategies, list(replay.forecasts)),
            "cell": pd.Categorical.from_codes(cells, replay.daily.cells),
            "issued": replay.daily.times[days],
            "time": replay.days[days],
            "forecast": forecasts[places],
        }
    )
