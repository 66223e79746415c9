"""Run the early warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import pandas as pd

from analytics.core import wording
from analytics.core.progress import Progress, subprogress
from analytics.early_warning.alerts import folded, shortlisted
from analytics.early_warning.analysis import sweep
from analytics.early_warning.budget import spent_by
from analytics.early_warning.conditions import Condition, LabelledSpans
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.history import History
from analytics.early_warning.inputs import (
    Candidate,
    histories_for,
    histories_of,
)
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.feed import Feed
from analytics.panel import Panel
from console.engines.early_warning.choosing import choose_conditions, last_weeks
from console.engines.early_warning.labels import labels_of
from console.engines.early_warning.predicting import Known, Predicted, Tally, predict
from console.engines.early_warning.sentences import LEFT_OUT
from console.engines.early_warning.tables import LOG, OUTLOOKS
from console.engines.engine import Job, Outcome
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import open_keys
from storage.results.batches import Batches
from storage.results.early_warning import logged_warnings, replace_log_since, stored_models, stored_outlooks

NEWS_DAYS = 7
SWEPT_CLASSIFIER = "neural"


def run(job: Job, config: EarlyWarningConfig) -> Outcome:
    """Choose the conditions and train the models on the first partition, and predict for all."""
    with job.dataset.reading(job.workspace) as session:
        store, keys = ModelStore(stored_models(session)), open_keys(session, "early_warning")
        labels = labels_of(session, job.partitions.stored, config)
    needs_all_cells = labels or config.budget or config.full_backtest or config.classifiers
    partitions = job.partitions.joined() if needs_all_cells else job.partitions
    candidates, is_quick, by_condition, left_out = choose_conditions(partitions, config, labels, store, job.changes)
    histories = [history for of_condition in by_condition for history in of_condition]
    # Logged warnings are judged again from here on.
    since = job.changes.changed_from - histories[-1].horizon if is_quick and job.changes else None

    def log_of(number: int) -> pd.DataFrame:
        with job.dataset.reading(job.workspace) as session:
            return logged_warnings(session, since, partitions.cells_of(number))

    known = Known(store.stored, keys, log_of(0), len(partitions.stored.cells), has_latest_models=is_quick)
    known = _with_budget(known, job, histories) if config.budget else known
    first_share = 1 / len(partitions.rows)
    first = predict(by_condition, known, subprogress(job.progress, 0, first_share))
    # From here on they only give their settings, and the sample must not stay in memory.
    histories = [replace(history, panel=partitions.stored) for history in histories]
    del by_condition

    batches, alerts, tally = Batches(job.scratch), [list(each) for each in first.alerts], first.tally
    batches.add(first.tables)
    latest = ModelStore({**store.stored, **first.models}).latest_of(histories)
    known = replace(known, models=latest, has_latest_models=True)
    for predicted in partitions.map(
        partial(_predict_partition, config, candidates),
        lambda number: [replace(known, log=log_of(number))],
        subprogress(job.progress, first_share, 1),
        first=1,
    ):
        batches.add({table: frame for table, frame in predicted.tables.items() if table != OUTLOOKS})
        alerts = [[*earlier, *more] for earlier, more in zip(alerts, predicted.alerts, strict=True)]
        tally += predicted.tally
    if not is_quick:
        batches.add({"warning_models": pd.DataFrame({**store.used, **first.models}.items(), columns=["name", "model"])})
    log = batches.tables.pop(LOG)

    def save_log(session: DatasetSession, outcome: Outcome) -> Outcome:
        replace_log_since(session, since or datetime.min, log)
        return outcome

    conditions = [condition for condition, reason in candidates if not reason]
    queued = [shortlisted(its, condition, keys) for its, condition in zip(alerts, conditions, strict=True)]
    sampled = f" The models and their track record are from {partitions.sample_text}." if partitions.is_split else ""
    # A condition that is left out is news only if the user asked for it.
    return Outcome(
        headline=_headline(histories, tally) + _ended_lists(histories) + _renewed(histories) + sampled,
        chose=_choices(histories, [] if config.conditions else left_out),
        tables=batches.tables,
        alerts=folded([alert for of_condition in queued for alert in of_condition]),
        finish=save_log,
        remark=f"{LEFT_OUT} {' '.join(left_out)}" if config.conditions and left_out else "",
    )


def _predict_partition(
    config: EarlyWarningConfig, candidates: Sequence[Candidate], feed: Feed, known: Known, progress: Progress
) -> Predicted:
    return predict(histories_for(last_weeks(feed, config, candidates), config, candidates)[0], known, progress)


def _with_budget(known: Known, job: Job, histories: Sequence[History]) -> Known:
    with job.dataset.reading(job.workspace) as session:
        log = logged_warnings(session)
        threshold = stored_outlooks(session)[0].threshold if known.has_latest_models else None
    keys = zip(log["condition"], pd.to_timedelta(log["horizon_seconds"], "s"), log["cell"], strict=True)
    return replace(known, spent=spent_by(zip(log["issued"], keys, strict=True), histories), threshold=threshold)


def _headline(histories: Sequence[History], tally: Tally) -> str:
    panel, horizon = histories[0].panel, histories[-1].horizon
    span = f"the {wording.duration(horizon)} to {wording.moment(panel.end + horizon, panel.period)}"
    if not tally.judged:
        return f"Too little recent data to judge any cell for {span}."
    new, unlisted = tally.warned[CellState.CLEAR], tally.warned[CellState.UNLISTED]
    headline = f"{wording.count(new, 'warning') if new else 'No warning'} of a new onset for {span}."
    if unlisted:
        headline = (
            f"{wording.count(new + unlisted, 'warning')} for {span}, {unlisted:,} past the end of a list of incidents."
        )
    if in_breach := tally.warned[CellState.IN_BREACH]:
        headline += f" In breach now: {in_breach:,}."
    if recurring := tally.warned[CellState.RECENT]:
        headline += f" Recurring: {recurring:,}."
    if tally.held_back:
        headline += f" The budget held back {wording.count(tally.held_back, 'warning')} of a new onset."
    if tally.is_fallback:
        headline += f" Where {histories[0].config.model} has too few breaches to train on, auto stands in."
    if tally.unjudged:
        headline += f" Too little data to judge {wording.count(tally.unjudged, 'cell')}."
    return headline


def _ended_lists(histories: Sequence[History]) -> str:
    ends = {
        history.condition.name: max(end for _, _, end in history.condition.spans)
        for history in histories
        if isinstance(history.condition, LabelledSpans) and not history.condition.is_complete
    }
    now = histories[0].panel.end
    return "".join(f" '{name}' ends on {wording.day(end)}." for name, end in ends.items() if end < now - wording.DAY)


def _renewed(histories: Sequence[History]) -> str:
    lately = histories[0].panel.end - NEWS_DAYS * wording.DAY
    changes = {history.condition.name: history.condition.changed for history in histories}
    return "".join(
        f" Since {wording.day(day)} it warns of {name}." for name, day in changes.items() if day and day > lately
    )


def _choices(histories: Sequence[History], left_out: Sequence[str]) -> str:
    conditions = "; ".join(dict.fromkeys(_described(history.condition) for history in histories))
    horizons = ", ".join(dict.fromkeys(wording.duration(history.horizon) for history in histories))
    return " ".join([f"Looks {horizons} ahead for: {conditions}.", *left_out])


def _described(condition: Condition) -> str:
    return f"{condition.text} (relative)" if condition.is_relative else condition.text


def sweep_table(
    panel: Panel, config: EarlyWarningConfig, labels: Mapping[str, LabelledSpans], progress: Progress
) -> pd.DataFrame:
    """The rows of `warning_sweeps`: each condition's track record with windows of several lengths."""
    # The paper's models see nothing but the window, so its length shows in them most.
    config = replace(config, models=(config.model, *config.classifiers, SWEPT_CLASSIFIER))
    histories = [history for of_condition in histories_of(panel, config, labels)[0] for history in of_condition]
    return pd.DataFrame(
        {
            "condition": history.condition.text,
            "horizon_seconds": int(history.horizon.total_seconds()),
            "window_seconds": int(window.total_seconds()),
            "model": model,
            "average_precision": record.average_precision,
            "onset_gain": record.onset_gain,
        }
        for index, history in enumerate(histories)
        for window, records in sweep(
            history, subprogress(progress, index / len(histories), (index + 1) / len(histories))
        )
        for model, record in records.items()
    )
