"""Replay the past days, and let `auto` choose on each by what was known then."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytics.hotspots.history import WINDOW, History
from analytics.hotspots.models import AUTO, AVERAGE, FOREST, average_probability, forest_risk
from analytics.hotspots.record import Record, clearly_better, mark, record
from analytics.panel import Floats
from analytics.progress import Progress, portion, silent

JUDGED_DAYS = 28
"""The span of the record by which `auto` chooses, and of the one that is shown."""


@dataclass(frozen=True, eq=False)
class Forecast:
    risks: Mapping[str, Floats]
    """By model, cells by issue days: that the cell is hot a horizon later. NaN where none was issued."""
    model: str
    """The one that `auto` follows on the last day."""
    records: list[Record]


def forecast(history: History, horizon: int, *, backtest: bool = False, progress: Progress = silent) -> Forecast:
    """Without `backtest`, only as many days are replayed as the track record needs."""
    days = len(history.days)

    def judged_on(today: int) -> slice:
        stop = max(today - horizon + 1, 0)
        return slice(max(stop - JUDGED_DAYS, 0), stop)

    first_shown = max(0 if backtest else judged_on(days - 1).start, WINDOW - 1)
    replayed = range(max(judged_on(first_shown).start, WINDOW - 1), days)
    risks = {
        AUTO: np.full(history.hot.shape, np.nan),
        AVERAGE: np.where(np.arange(days) >= replayed.start, history.average, np.nan),
        FOREST: forest_risk(history, replayed, horizon, portion(progress, 0, 0.8)),
    }
    marks = {model: mark(risks[model], history.hot, horizon) for model in (AVERAGE, FOREST)}

    model = AVERAGE
    for today in range(first_shown, days):
        progress(0.8 + 0.2 * (today - first_shown) / (days - first_shown), "checking past forecasts")
        past, by_forest = judged_on(today), risks[FOREST][:, today]
        has_won = clearly_better(marks[FOREST].precision[past], marks[AVERAGE].precision[past])
        model = FOREST if has_won and not np.isnan(by_forest).all() else AVERAGE
        risks[AUTO][:, today] = by_forest if model == FOREST else average_probability(history, today, horizon)

    marks[AUTO] = mark(risks[AUTO], history.hot, horizon)
    records = (record(name, marks[name], marks[AVERAGE], np.arange(days) >= first_shown) for name in (AUTO, FOREST))
    return Forecast(risks, model, [found for found in records if found])
