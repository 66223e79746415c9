"""Run the early warnings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.blocks import each, workers
from analytics.core.progress import Progress, portion, silent
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.analysis import Request, histories_of
from analytics.early_warning.backtest import last_choice
from analytics.early_warning.conditions import Marked
from analytics.early_warning.config import VARIANCE_KEPT, Budget, EarlyWarningConfig, Plan
from analytics.early_warning.forecast import outlook_now, outlook_of
from analytics.early_warning.history import History
from analytics.early_warning.models.store import Shelf
from analytics.early_warning.state import Standing
from analytics.panel import Flags
from analytics.triage.alert import Alert
from console.engines.early_warning.labels import labels_for
from console.engines.early_warning.sentences import LEFT_OUT
from console.engines.early_warning.tables import LOG, log_of_others, tables
from console.engines.engine import Job, Outcome
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import open_keys
from storage.results.early_warning import replace_log_since, shown_warnings, stored_models, warnings_logged_since

ARRAYS_AT_WORK = 12
"""About what two conditions hold at once."""


@dataclass(frozen=True)
class Task:
    stored: Mapping[str, str]
    standing: Collection[str]
    logged: pd.DataFrame
    only_now: bool
    backtest: bool
    balanced: bool


@dataclass(frozen=True)
class Found:
    """Of one condition."""

    tables: Sequence[Mapping[str, pd.DataFrame]]
    models: Mapping[str, str]
    alerts: Sequence[Alert]
    warned: Sequence[Standing]
    """A cell that is warned at several horizons counts once."""
    is_blind: Flags
    """Horizons by cells."""


def run(job: Job, config: EarlyWarningConfig) -> Outcome:
    return compute(job, **config.given)


def compute(
    job: Job,
    when: Sequence[str] = (),
    horizons: Sequence[str] = (),
    window: str | None = None,
    step: str | None = None,
    retrain: str | None = None,
    curves: Sequence[str] = (),
    variance: float = VARIANCE_KEPT,
    budget: str | None = None,
    area: str | None = None,
    models: Sequence[str] = (),
    backtest: bool = False,
    balanced: bool = False,
) -> Outcome:
    plan = Plan(
        _length(window),
        _length(step),
        _length(retrain),
        tuple(curves),
        variance,
        Budget.parse(budget) if budget and budget != "none" else None,
        area if area != "none" else None,
        tuple(dict.fromkeys(models)),
    )
    request = Request([labels_for(job, text) for text in when], list(map(wording.parse_duration, horizons)), plan)
    by_condition, left_out = histories_of(job.panel, request)
    histories = [one for of_condition in by_condition for one in of_condition]
    with job.dataset.reading(job.workspace) as session:
        shelf, standing = Shelf(stored_models(session)), open_keys(session, "early_warning")
        since = None if backtest else _open_since(job, histories, shelf)
        logged = warnings_logged_since(session, since) if since else shown_warnings(session)
    look = partial(_look, Task(shelf.stored, standing, logged, bool(since), backtest, balanced))
    is_heavy = len(job.panel.cells) * len(job.panel.times) * ARRAYS_AT_WORK > workers().values_held
    places = range(0, len(histories), len(by_condition[0]))
    found = each(
        look, list(zip(by_condition, places, strict=True)), "warning", job.progress, reporting=True, heavy=is_heavy
    )
    parts = [part for one in found for part in one.tables]
    saved = {name: pd.concat(part[name] for part in parts) for name in parts[0]}
    log = pd.concat([saved.pop(LOG), log_of_others(histories, logged)])
    if not since:
        fitted = [pair for one in found for pair in one.models.items()]
        saved["warning_models"] = pd.DataFrame(fitted, columns=["name", "model"])

    def save_log(session: DatasetSession, outcome: Outcome) -> Outcome:
        replace_log_since(session, since or datetime.min, log)
        return outcome

    alerts = [alert for one in found for alert in one.alerts]
    # Of the user's own conditions, one that is left out is news.
    chose = _chose(histories, [] if when else left_out)
    remark = f"{LEFT_OUT} {' '.join(left_out)}" if when and left_out else ""
    return Outcome(_headline(histories, found), chose, saved, alerts, save_log, remark)


def _open_since(job: Job, histories: Sequence[History], shelf: Shelf) -> datetime | None:
    """From when warnings may yet turn out otherwise, if the stored models serve on and the record is of today."""
    if not job.changes or not job.changes.is_same_day:
        return None
    known = (job.changes.changed_from - job.panel.times[0]) // job.panel.period
    serve_on = all(
        shelf.has_latest(one)
        and last_choice(one) <= known
        and not (one.plan.classifiers or isinstance(one.condition, Marked))
        for one in histories
    )
    return job.changes.changed_from - histories[-1].horizon if serve_on else None


def _look(task: Task, histories: Sequence[History], place: int, progress: Progress = silent) -> Found:
    """At one condition. Its large arrays go when this ends."""
    shelf = Shelf(task.stored)
    outlooks = [
        outlook_now(replace(one), shelf)
        if task.only_now
        else outlook_of(
            replace(one), shelf, task.backtest, portion(progress, turn / len(histories), (turn + 1) / len(histories))
        )
        for turn, one in enumerate(histories)
    ]
    return Found(
        [
            tables(one, task.logged, place + turn, backtest=task.backtest, balanced=task.balanced)
            for turn, one in enumerate(outlooks)
        ],
        shelf.used,
        list(alerts_of(outlooks, task.standing)),
        list({row: one.standing[row] for one in outlooks for row in np.flatnonzero(one.now().alarm).tolist()}.values()),
        np.array([[standing is Standing.NO_DATA for standing in one.standing] for one in outlooks]),
    )


def _length(text: str | None) -> timedelta | None:
    return wording.parse_duration(text) if text else None


def _headline(histories: Sequence[History], found: Sequence[Found]) -> str:
    panel, warned = histories[0].panel, [standing for one in found for standing in one.warned]
    kinds = {Standing.CLEAR: "new", Standing.RECENT: "recurring", Standing.IN_BREACH: "already in breach"}
    kinds[Standing.UNLISTED] = "past the end of a list of incidents"
    parts = [f"{amount:,} {words}" for kind, words in kinds.items() if (amount := warned.count(kind))]
    horizon = histories[-1].horizon
    span = f"the {wording.duration(horizon)} to {wording.moment(panel.end + horizon, panel.period)}"
    is_blind = np.concatenate([one.is_blind for one in found])
    if is_blind.all():
        return f"Too little recent data to judge any cell for {span}.{_lists_ended(histories)}"
    headline = f"No warnings for {span}."
    if parts:
        headline = f"{wording.count(len(warned), 'warning')} for {span}: {', '.join(parts)}."
    if blind := int(is_blind.any(axis=0).sum()):
        headline += f" Too little data to judge {wording.count(blind, 'cell')}."
    return headline + _lists_ended(histories)


def _lists_ended(histories: Sequence[History]) -> str:
    ends = {
        condition.name: max(end for _, _, end in condition.spans)
        for condition in (one.condition for one in histories)
        if isinstance(condition, Marked) and not condition.is_complete
    }
    now = histories[0].panel.end
    return "".join(f" '{name}' ends on {wording.day(end)}." for name, end in ends.items() if end < now - wording.DAY)


def _chose(histories: Sequence[History], left_out: Sequence[str]) -> str:
    conditions = "; ".join(dict.fromkeys(one.condition.text for one in histories))
    horizons = ", ".join(dict.fromkeys(wording.duration(one.horizon) for one in histories))
    return " ".join([f"Looks {horizons} ahead for: {conditions}.", *left_out])
