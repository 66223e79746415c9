"""Issue warnings as they would have been issued at the time, with a model refitted every week."""

from dataclasses import dataclass

import numpy as np

from analytics.early_warning.history import History, Observations
from analytics.early_warning.model import Model, fit_model
from analytics.panel import Flags, Floats, Integers
from analytics.progress import Progress, silent

AUTO, BASELINE = "auto", "week_rate"
REFIT_DAYS = 7


@dataclass(frozen=True, eq=False)
class Risks:
    risk: Floats
    """For each observation. NaN where its window is too empty to judge."""
    alarm: Flags


@dataclass(frozen=True, eq=False)
class Replay:
    at: Observations
    by_model: dict[str, Risks]
    last_model: Model


def first_issue(history: History) -> int:
    """After a week of history, or more where a horizon is so long that a week holds few of them."""
    return max(REFIT_DAYS * history.day, 4 * history.ahead)


def past_issues(history: History) -> Integers:
    """A horizon apart, counted from the first midnight, so that they neither overlap nor leave holes."""
    times = history.panel.times
    since_midnight = (times[0] - times[0].normalize()) // history.panel.period
    issues = np.arange(first_issue(history), len(times))
    return issues[(issues + since_midnight) % history.ahead == 0]


def replay(history: History, at: Observations, progress: Progress = silent) -> Replay:
    """Refits fall on fixed days from the data's start, so later data never changes which model an issue uses."""
    fitted_at = at.issues - (at.issues - first_issue(history)) % (REFIT_DAYS * history.day)
    judgeable = history.judgeable[at.rows, at.issues]
    by_model = {name: Risks(np.full(len(at), np.nan), np.zeros(len(at), bool)) for name in (AUTO, BASELINE)}
    refits = np.unique(fitted_at)
    for place, refit in enumerate(refits):
        progress(place / len(refits), f"learning {history.condition.name}")
        model, served = fit_model(history, int(refit)), (fitted_at == refit) & judgeable
        for name, risk, threshold in (
            (AUTO, model.risk(history, at[served]), model.threshold),
            (BASELINE, history.weeks_rate(at[served]), model.baseline_threshold),
        ):
            by_model[name].risk[served], by_model[name].alarm[served] = risk, risk >= threshold
    return Replay(at, by_model, model)
