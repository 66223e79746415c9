"""Replay the past days, and let `auto` choose on each by what was known then."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytics.core.model_selection import clearly_better
from analytics.core.progress import Progress, silent, subprogress
from analytics.hotspots.config import AUTO, LIGHTGBM, WEEK, WEEKDAY, ForecastTask
from analytics.hotspots.history import History
from analytics.hotspots.metrics import daily_precision
from analytics.hotspots.models import calibration
from analytics.hotspots.models.baselines import BASELINES, baseline
from analytics.hotspots.models.classifiers import train_and_predict
from analytics.hotspots.models.registry import MODELS
from analytics.panel import Floats

JUDGED_DAYS = 28
"""The span of the track record by which `auto` chooses, and of the one that is shown."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each model's forecasts for one task, on the last day and on the days replayed before it."""

    task: ForecastTask
    risks: Mapping[str, Floats]
    """By model, cells by issue days. NaN where none was issued."""
    followed: str
    """The model that `auto` follows on the last day."""
    importances: Mapping[str, pd.DataFrame]


def backtest(history: History, task: ForecastTask, *, every_day: bool = False, progress: Progress = silent) -> Backtest:
    """Replay the baselines, LightGBM, `auto` and the config's further models: the last weeks, or `every_day`."""
    days = history.hot.shape[1]

    def judged_on(today: int) -> slice:
        stop = max(today - task.wait + 1, 0)
        return slice(max(stop - JUDGED_DAYS, 0), stop)

    first_shown = max(0 if every_day else judged_on(days - 1).start, WEEK - 1)
    risks = {name: baseline(name, history, task) for name in BASELINES}
    names, importances = [name for name in MODELS if name in (LIGHTGBM, *history.config.models)], {}
    for index, name in enumerate(names):
        first = max(judged_on(first_shown).start, WEEK - 1) if name == LIGHTGBM else first_shown
        share = subprogress(progress, 0.9 * index / len(names), 0.9 * (index + 1) / len(names))
        trained = train_and_predict(name, history, task, range(first, days), share)
        risks[name], importances[name] = trained.risk, trained.importance

    progress(0.9, "checking past forecasts")
    outcomes, recent = history.outcomes(task), replace(task, training_days=JUDGED_DAYS)
    challenger, incumbent = (daily_precision(risks[name], outcomes) for name in (LIGHTGBM, WEEKDAY))
    auto, followed = np.full(history.hot.shape, np.nan), WEEKDAY
    for today in range(first_shown, days):
        past = judged_on(today)
        has_won = clearly_better(challenger[past], incumbent[past]) and not np.isnan(risks[LIGHTGBM][:, today]).all()
        followed, curve = (LIGHTGBM, calibration.from_probability) if has_won else (WEEKDAY, calibration.from_score)
        auto[:, today] = curve(history, recent, risks[followed], today)
    is_shown = np.arange(days) >= first_shown
    shown = {name: np.where(is_shown, risk, np.nan) for name, risk in {AUTO: auto, **risks}.items()}
    return Backtest(task, shown, followed, importances)


def coming_week(history: History, replay: Backtest) -> Floats:
    """Cells by the next seven days: the risk of being hot. Only the task's own day has model selection."""
    today, risks = history.hot.shape[1] - 1, []
    for horizon in range(1, WEEK + 1):
        task = replace(replay.task, horizon=horizon, training_days=JUDGED_DAYS)
        if horizon == replay.task.horizon:
            risks.append(replay.risks[AUTO][:, today])
        else:
            risks.append(calibration.from_score(history, task, baseline(WEEKDAY, history, task), today))
    return np.column_stack(risks)
