"""Replay the past days, and let `auto` choose on each by what was known then."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analytics.core.model_selection import clearly_better
from analytics.core.progress import Progress, portion, silent
from analytics.hotspots.config import AUTO, BASELINES, CLASSIFIERS, LIGHTGBM, WEEK, WEEKDAY, Question
from analytics.hotspots.history import History
from analytics.hotspots.metrics import daily_precision
from analytics.hotspots.models import calibration
from analytics.hotspots.models.baselines import baseline
from analytics.hotspots.models.classifiers import learn
from analytics.panel import Floats

JUDGED_DAYS = 28
"""The span of the record by which `auto` chooses, and of the one that is shown."""


@dataclass(frozen=True, eq=False)
class Forecast:
    question: Question
    risks: Mapping[str, Floats]
    """By model, cells by issue days. NaN where none was issued."""
    followed: str
    """By `auto`, on the last day."""
    first_shown: int
    importances: Mapping[str, pd.DataFrame]


def forecast(
    history: History,
    question: Question,
    models: Sequence[str] = (),
    *,
    backtest: bool = False,
    progress: Progress = silent,
) -> Forecast:
    """The baselines, LightGBM, `auto`, and any further `models`. Without `backtest`, replays the last weeks only."""
    days = history.hot.shape[1]

    def judged_on(today: int, span: int = JUDGED_DAYS) -> slice:
        stop = max(today - question.wait + 1, 0)
        return slice(max(stop - span, 0), stop)

    first_shown = max(0 if backtest else judged_on(days - 1).start, WEEK - 1)
    risks = {name: baseline(name, history, question) for name in BASELINES}
    names, importances = [name for name in CLASSIFIERS if name in (LIGHTGBM, *models)], {}
    for place, name in enumerate(names):
        first = max(judged_on(first_shown).start, WEEK - 1) if name == LIGHTGBM else first_shown
        share = portion(progress, 0.9 * place / len(names), 0.9 * (place + 1) / len(names))
        learned = learn(name, history, question, range(first, days), share)
        risks[name], importances[name] = learned.risk, learned.importance

    progress(0.9, "checking past forecasts")
    outcomes, recent = history.outcomes(question), replace(question, training_days=JUDGED_DAYS)
    challenger, holder = (daily_precision(risks[name], outcomes) for name in (LIGHTGBM, WEEKDAY))
    auto, followed = np.full(history.hot.shape, np.nan), WEEKDAY
    for today in range(first_shown, days):
        past = judged_on(today)
        has_won = clearly_better(challenger[past], holder[past]) and not np.isnan(risks[LIGHTGBM][:, today]).all()
        followed, curve = (LIGHTGBM, calibration.from_probability) if has_won else (WEEKDAY, calibration.from_score)
        auto[:, today] = curve(history, recent, risks[followed], today)
    is_shown = np.arange(days) >= first_shown
    shown = {name: np.where(is_shown, risk, np.nan) for name, risk in {AUTO: auto, **risks}.items()}
    return Forecast(question, shown, followed, first_shown, importances)


def coming_week(history: History, found: Forecast) -> Floats:
    """Cells by the next seven days: the risk of being hot. Only the forecast's own day had the contest of models."""
    today, risks = history.hot.shape[1] - 1, []
    for horizon in range(1, WEEK + 1):
        question = replace(found.question, horizon=horizon, training_days=JUDGED_DAYS)
        if horizon == found.question.horizon:
            risks.append(found.risks[AUTO][:, today])
        else:
            risks.append(calibration.from_score(history, question, baseline(WEEKDAY, history, question), today))
    return np.column_stack(risks)
