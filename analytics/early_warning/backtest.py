"""Issue warnings as they would have been issued at the time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analytics.core.progress import Progress, silent
from analytics.core.schedule import Schedule
from analytics.early_warning.config import AUTO, WEEK_RATE, YESTERDAY
from analytics.early_warning.explanation import Driver, classifier_drivers, riskiest
from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.auto import AutoModel
from analytics.early_warning.models.classifiers import fit_classifiers
from analytics.early_warning.models.store import LatestModel, ModelStore
from analytics.early_warning.models.training_data import examples_between
from analytics.panel import Flags, Floats

CHECK_EVERY_SEASONS = 2
DEGRADED_ERROR_RATIO = 1.1
"""A model is retrained early when its squared error is this many times that of the past week's rate."""
MOST_CHECKED, LEAST_BREACHES_CHECKED = 2_000, 50


@dataclass(eq=False)
class Risks:
    """One model's risk for each observation, and whether it warns. The risk is NaN where data is too scarce."""

    risk: Floats
    alarm: Flags
    threshold: float = np.nan
    """The risk from which it warns at the data's end."""
    held_back: int = 0
    """How many of its present warnings of a new onset a budget has no room for."""

    @classmethod
    def unknown(cls, observations: int) -> Self:
        return cls(np.full(observations, np.nan), np.zeros(observations, bool))

    def fill(self, which: Flags, risk: Floats, threshold: float) -> None:
        """Set the risks of some observations, and warn of those that reach the threshold."""
        self.risk[which], self.alarm[which], self.threshold = risk, risk.astype(float) >= threshold, threshold


@dataclass(frozen=True, eq=False)
class Backtest:
    """What each model would have said at these observations."""

    at: Observations
    by_model: dict[str, Risks]
    latest: LatestModel
    is_in_breach: Flags
    was_clear: Flags
    drivers: Sequence[tuple[int, Driver]] = ()
    """If the chosen model is one of the paper's, what drives its present risks. It is not kept to be asked later."""
    model: str = AUTO
    """The one that gives the warnings: the chosen one, or `auto` while that cannot be trained."""


def backtest(history: History, at: Observations, store: ModelStore, progress: Progress = silent) -> Backtest:
    """Predict each observation with models that were trained only on the data before it."""
    fit_times = history.schedule.fit_for(at.issues)
    has_data = history.has_enough_data(at)
    by_model = {name: Risks.unknown(len(at)) for name in (AUTO, WEEK_RATE, YESTERDAY, *history.config.classifiers)}
    schedule = np.unique(fit_times).tolist()
    for done, scheduled in enumerate(schedule):
        progress(done / len(schedule), f"training a model for {history.condition.name}")
        due, last = (fit_times == scheduled) & has_data, int(at.issues[fit_times == scheduled].max())
        for fitted, until, model in _models(history, scheduled, last, store):
            _predict(history, model, at, due & (fitted <= at.issues) & (at.issues < until), by_model)
        classifiers = dict(fit_classifiers(history, scheduled) if due.any() else ())
        for name, classifier in classifiers.items():
            by_model[name].fill(due, classifier.risk(history, at[due]), classifier.threshold)
    latest = LatestModel(model, fitted, retrained_early=fitted != scheduled, judged_from=int(at.issues.min()))
    store.put_latest(history, latest)
    result = Backtest(at, by_model, latest, history.in_breach(at), history.was_clear(at))
    if chosen := classifiers.get(history.config.model):
        is_now = at.issues == len(history.panel.times)
        explained = riskiest(at[is_now], by_model[history.config.model].risk[is_now], chosen.threshold)
        return replace(result, drivers=list(classifier_drivers(history, chosen, explained)), model=history.config.model)
    return result


def last_model_check(history: History) -> int:
    """The last issue at which a model was due to be fitted or checked. Only the data before it chose the model."""
    end = history.panel.offset + len(history.panel.times)
    return Schedule(history.schedule.fit_for(end), CHECK_EVERY_SEASONS * history.season).fit_for(end)


def predict_with_latest(history: History, latest: LatestModel) -> Backtest:
    """What `backtest` gives for the data's end, provided that no fit or check has been due since `latest`."""
    now, offset = history.now, history.panel.offset
    latest = replace(latest, fitted=latest.fitted - offset, judged_from=latest.judged_from - offset)
    by_model = {name: Risks.unknown(len(now)) for name in (AUTO, WEEK_RATE, YESTERDAY)}
    _predict(history, latest.model, now, history.has_enough_data(now), by_model)
    return Backtest(now, by_model, latest, history.in_breach(now), history.was_clear(now))


def _predict(history: History, model: AutoModel, at: Observations, which: Flags, into: dict[str, Risks]) -> None:
    """Fill in `auto` and the two baselines."""
    into[AUTO].fill(which, model.risk(history, at[which]), model.threshold)
    into[WEEK_RATE].fill(which, history.week_rate(at[which]), model.week_rate_threshold)
    into[YESTERDAY].fill(which, history.yesterday(at[which]), threshold=1)


def _models(history: History, scheduled: int, last: int, store: ModelStore) -> Iterator[tuple[int, int, AutoModel]]:
    """The scheduled model and any that replace it early, each with the span of issues that it serves."""
    fitted, model = scheduled, store.model(history, scheduled)
    every = CHECK_EVERY_SEASONS * history.season
    for check in range(scheduled + every, last + 1, every):
        if _has_degraded(history, model, since=max(fitted, check - every - history.ahead), now=check):
            yield fitted, check, model
            fitted, model = check, store.model(history, check)
    yield fitted, last + 1, model


def _has_degraded(history: History, model: AutoModel, since: int, now: int) -> bool:
    recent = examples_between(history, since, now - history.ahead, MOST_CHECKED)
    if recent.labels.sum() < LEAST_BREACHES_CHECKED:
        return False
    if not model.blends:  # there is something to learn from at last
        return True
    error, baseline_error = (
        (risk - recent.labels) ** 2 @ recent.weights
        for risk in (model.risk(history, recent.at), history.week_rate(recent.at))
    )
    return bool(error > DEGRADED_ERROR_RATIO * baseline_error)
