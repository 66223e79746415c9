"""Issue warnings as they would have been issued at the time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from analytics.core.progress import Progress, silent
from analytics.core.schedule import Schedule
from analytics.early_warning.config import AUTO, WEEK_RATE, YESTERDAY
from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.auto import Model
from analytics.early_warning.models.classifiers import fit_classifiers
from analytics.early_warning.models.store import Latest, Shelf
from analytics.early_warning.models.training_data import examples_between
from analytics.panel import Flags, Floats

CHECK_EVERY_SEASONS = 2
SLIP = 1.1
"""A model has slipped when its squared error is this many times that of the past week's rate."""
MOST_CHECKED, LEAST_BREACHES_CHECKED = 2_000, 50


@dataclass(frozen=True, eq=False)
class Risks:
    risk: Floats
    """For each observation. NaN where its window is too empty to judge."""
    alarm: Flags


@dataclass(frozen=True, eq=False)
class Replay:
    at: Observations
    by_model: dict[str, Risks]
    latest: Latest


def replay(history: History, at: Observations, shelf: Shelf, progress: Progress = silent) -> Replay:
    due = history.schedule.fit_for(at.issues)
    judgeable = history.judgeable[at.rows, at.issues]
    names = (AUTO, WEEK_RATE, YESTERDAY, *history.plan.classifiers)
    by_model = {name: Risks(np.full(len(at), np.nan), np.zeros(len(at), bool)) for name in names}

    def issue(name: str, served: Flags, risk: Floats, threshold: float) -> None:
        by_model[name].risk[served], by_model[name].alarm[served] = risk, risk.astype(float) >= threshold

    schedule = np.unique(due)
    for place, scheduled in enumerate(map(int, schedule)):
        progress(place / len(schedule), f"learning {history.condition.name}")
        in_turn = (due == scheduled) & judgeable
        for fitted, until, model in _models(history, scheduled, int(at.issues[due == scheduled].max()), shelf):
            served = in_turn & (fitted <= at.issues) & (at.issues < until)
            issue(AUTO, served, model.risk(history, at[served]), model.threshold)
            issue(WEEK_RATE, served, history.weeks_rate(at[served]), model.week_rate_threshold)
        issue(YESTERDAY, in_turn, history.yesterday(at[in_turn]), 1)
        for name, classifier in fit_classifiers(history, scheduled) if in_turn.any() else ():
            issue(name, in_turn, classifier.risk(history, at[in_turn]), classifier.threshold)
    shelf.put_latest(history, latest := Latest(model, fitted, fitted != scheduled, int(at.issues.min())))
    return Replay(at, by_model, latest)


def last_choice(history: History) -> int:
    """The last issue at which a model was due to be fitted or checked. The choice rests on the data before it."""
    end = len(history.panel.times)
    return Schedule(history.schedule.fit_for(end), CHECK_EVERY_SEASONS * history.season).fit_for(end)


def go_on(history: History, at: Observations, latest: Latest) -> Replay:
    """What `replay` gives for the data's end, if no model has had to be chosen since `latest` was."""
    judgeable, model = history.judgeable[at.rows, at.issues], latest.model

    def issued(risk_of: Callable[[Observations], Floats], threshold: float) -> Risks:
        risk = np.full(len(at), np.nan)
        risk[judgeable] = risk_of(at[judgeable])
        return Risks(risk, risk >= threshold)

    by_model = {
        AUTO: issued(partial(model.risk, history), model.threshold),
        WEEK_RATE: issued(history.weeks_rate, model.week_rate_threshold),
        YESTERDAY: issued(history.yesterday, 1),
    }
    return Replay(at, by_model, latest)


def _models(history: History, scheduled: int, last: int, shelf: Shelf) -> Iterator[tuple[int, int, Model]]:
    """The scheduled model and any that replace it, each with the span of issues that it serves."""
    fitted, model = scheduled, shelf.model(history, scheduled)
    every = CHECK_EVERY_SEASONS * history.season
    for check in range(scheduled + every, last + 1, every):
        if _has_slipped(history, model, max(fitted, check - every - history.ahead), check):
            yield fitted, check, model
            fitted, model = check, shelf.model(history, check)
    yield fitted, last + 1, model


def _has_slipped(history: History, model: Model, since: int, now: int) -> bool:
    recent = examples_between(history, since, now - history.ahead, MOST_CHECKED)
    if recent.labels.sum() < LEAST_BREACHES_CHECKED:
        return False
    if not model.blends:  # there is something to learn from at last
        return True
    ours, baseline = (
        (risk - recent.labels) ** 2 @ recent.weights
        for risk in (model.risk(history, recent.at), history.weeks_rate(recent.at))
    )
    return bool(ours > SLIP * baseline)
