"""Replay the past days, and let `auto` choose on each by what was known then."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytics.core.model_selection import clearly_better
from analytics.core.progress import Progress, silent, subprogress
from analytics.hotspots.config import AUTO, BECOME, LIGHTGBM, WEEK, WEEKDAY, ForecastTask
from analytics.hotspots.history import History
from analytics.hotspots.metrics import daily_precision
from analytics.hotspots.models import calibration
from analytics.hotspots.models.baselines import BASELINES, baseline
from analytics.hotspots.models.classifiers import train_and_predict
from analytics.hotspots.models.registry import MODELS
from analytics.panel import Flags, Floats

JUDGED_DAYS = 28
"""The span of the track record by which `auto` chooses, and of the one that is shown."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each model's forecasts for one task, on the last day and on the days replayed before it."""

    task: ForecastTask
    risks: Mapping[str, Floats]
    """By model, cells by issue days. NaN where none was issued."""
    outcomes: Floats
    """As they are judged: by the definition that was in force on the issue day."""
    is_fine: Flags
    followed: str
    """The model that `auto` follows on the last day."""
    importances: Mapping[str, pd.DataFrame]

    def leading(self, chosen: str) -> str:
        """The model that ranks the list: the chosen one, or `auto` while that cannot be trained."""
        return AUTO if np.isnan(self.risks[chosen][:, -1]).all() else chosen


def backtest(history: History, task: ForecastTask, *, every_day: bool = False, progress: Progress = silent) -> Backtest:
    """Replay the baselines, LightGBM, `auto` and the config's further models: the last weeks, or `every_day`."""
    days = history.hot.shape[1]
    first_shown = max(0 if every_day else _judged_on(days - 1, task).start, WEEK - 1)
    replay = _replay(history, task, range(max(first_shown, history.since), days), progress)
    stop = history.since
    for definition in reversed(history.earlier):
        if stop > first_shown:
            earlier = _replay(history.as_of(definition), task, range(max(first_shown, definition.since), stop), silent)
            replay = _joined(earlier, replay, is_earlier=np.arange(days) < stop)
        stop = definition.since
    return replay


def _judged_on(today: int, task: ForecastTask) -> slice:
    stop = max(today - task.wait + 1, 0)
    return slice(max(stop - JUDGED_DAYS, 0), stop)


def _replay(history: History, task: ForecastTask, shown: range, progress: Progress) -> Backtest:
    """The forecasts of these issue days, under one definition of hot."""
    risks, chosen = {name: baseline(name, history, task) for name in BASELINES}, history.config.model
    names, importances = [name for name in MODELS if name in (LIGHTGBM, *history.config.models)], {}
    for index, name in enumerate(names):
        # These two are calibrated on their own earlier forecasts.
        first = max(_judged_on(shown.start, task).start, WEEK - 1) if name in (LIGHTGBM, chosen) else shown.start
        share = subprogress(progress, 0.9 * index / len(names), 0.9 * (index + 1) / len(names))
        trained = train_and_predict(name, history, task, range(first, shown.stop), share)
        risks[name], importances[name] = trained.risk, trained.importance

    progress(0.9, "checking past forecasts")
    outcomes, recent = history.outcomes(task), replace(task, training_days=JUDGED_DAYS)
    if task.target == BECOME:  # leaving out the cells that are hot already takes no skill
        outcomes = np.where(history.weekly > history.hot_above, np.nan, outcomes)
    challenger, incumbent = (daily_precision(risks[name], outcomes) for name in (LIGHTGBM, WEEKDAY))
    signs = calibration.signs_of_onset(history, task, risks[WEEKDAY])
    auto, of_chosen = np.full((2, *history.hot.shape), np.nan)
    for today in shown:
        past = _judged_on(today, task)
        has_won = clearly_better(challenger[past], incumbent[past]) and not np.isnan(risks[LIGHTGBM][:, today]).all()
        followed = LIGHTGBM if has_won else WEEKDAY
        if has_won:
            auto[:, today] = calibration.from_probability(history, recent, risks[LIGHTGBM], today)
        else:
            auto[:, today] = _from_weekday(history, task, risks[WEEKDAY], signs, today)
        if chosen != AUTO:
            of_chosen[:, today] = calibration.from_probability(history, recent, risks[chosen], today)
    risks = {AUTO: auto, **risks, **({} if chosen == AUTO else {chosen: of_chosen})}
    is_shown = np.isin(np.arange(history.hot.shape[1]), shown)
    risks = {name: np.where(is_shown, risk, np.nan) for name, risk in risks.items()}
    return Backtest(task, risks, outcomes, history.is_fine, followed, importances)


def _from_weekday(history: History, task: ForecastTask, weekday: Floats, signs: Floats, today: int) -> Floats:
    """Fine cells seldom turn hot, so they have a curve of their own, fitted on a longer past."""
    of_all = calibration.from_score(history, replace(task, training_days=JUDGED_DAYS), weekday, today)
    return np.where(history.is_fine[:, today], calibration.from_signs(history, task, signs, today), of_all)


def _joined(earlier: Backtest, later: Backtest, is_earlier: Flags) -> Backtest:
    return replace(
        later,
        risks={name: np.where(is_earlier, earlier.risks[name], risk) for name, risk in later.risks.items()},
        outcomes=np.where(is_earlier, earlier.outcomes, later.outcomes),
        is_fine=np.where(is_earlier, earlier.is_fine, later.is_fine),
    )


def coming_week(history: History, replay: Backtest) -> Floats:
    """Cells by the next seven days: the risk of being hot. Only the task's own day has model selection."""
    today, risks = history.hot.shape[1] - 1, []
    for horizon in range(1, WEEK + 1):
        task = replace(replay.task, horizon=horizon)
        if horizon == replay.task.horizon:
            risks.append(replay.risks[replay.leading(history.config.model)][:, today])
        else:
            weekday = baseline(WEEKDAY, history, task)
            signs = calibration.signs_of_onset(history, task, weekday)
            risks.append(_from_weekday(history, task, weekday, signs, today))
    return np.column_stack(risks)
