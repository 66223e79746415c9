"""Run the early warnings."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.blocks import current_workers, map_in_parallel
from analytics.core.progress import Progress, silent, subprogress
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.analysis import analyze, analyze_with_latest
from analytics.early_warning.backtest import last_model_check
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.history import History
from analytics.early_warning.inputs import histories_of
from analytics.early_warning.models.store import ModelStore
from analytics.early_warning.state import CellState
from analytics.panel import Flags
from analytics.triage.alert import Alert
from console.engines.early_warning.labels import labels_for
from console.engines.early_warning.sentences import LEFT_OUT
from console.engines.early_warning.tables import LOG, log_of_other_conditions, tables_of
from console.engines.engine import Job, Outcome
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import open_keys
from storage.results.early_warning import replace_log_since, shown_warnings, stored_models, warnings_logged_since

ARRAYS_IN_MEMORY = 12
"""About what two conditions hold at once."""
STATE_WORDS = {
    CellState.CLEAR: "new",
    CellState.RECENT: "recurring",
    CellState.IN_BREACH: "already in breach",
    CellState.UNLISTED: "past the end of a list of incidents",
}


@dataclass(frozen=True)
class _LastRun:
    models: Mapping[str, str]
    open_keys: Collection[str]
    log: pd.DataFrame
    is_still_valid: bool
    """If so, its latest models and its track record stand, and only the present risks are worked out."""


@dataclass(frozen=True)
class _ConditionResults:
    tables: Sequence[Mapping[str, pd.DataFrame]]
    models: Mapping[str, str]
    alerts: Sequence[Alert]
    warned: Sequence[CellState]
    """A cell that is warned at several horizons counts once."""
    lacks_data: Flags
    """Horizons by cells."""


def run(job: Job, config: EarlyWarningConfig) -> Outcome:
    """Analyze each condition at each horizon, the conditions in parallel."""
    labels = {text: spans for text in config.conditions if (spans := labels_for(job, text))}
    by_condition, left_out = histories_of(job.panel, config, labels)
    histories = [history for of_condition in by_condition for history in of_condition]
    with job.dataset.reading(job.workspace) as session:
        models = stored_models(session)
        since = _quick_update_from(job, config, histories, ModelStore(models))
        logged = warnings_logged_since(session, since) if since else shown_warnings(session)
        last_run = _LastRun(models, open_keys(session, "early_warning"), logged, is_still_valid=bool(since))
    is_heavy = len(job.panel.cells) * len(job.panel.times) * ARRAYS_IN_MEMORY > current_workers().values_held
    work = partial(_analyze_condition, last_run)
    results = map_in_parallel(
        work, list(enumerate(by_condition)), "predicting", job.progress, reporting=True, heavy=is_heavy
    )
    parts = [part for result in results for part in result.tables]
    tables = {name: pd.concat(part[name] for part in parts) for name in parts[0]}
    log = pd.concat([tables.pop(LOG), log_of_other_conditions(histories, logged)])
    if not since:
        fitted = [pair for result in results for pair in result.models.items()]
        tables["warning_models"] = pd.DataFrame(fitted, columns=["name", "model"])

    def save_log(session: DatasetSession, outcome: Outcome) -> Outcome:
        replace_log_since(session, since or datetime.min, log)
        return outcome

    # A condition that is left out is news only if the user asked for it.
    return Outcome(
        headline=_headline(histories, results) + _ended_lists(histories),
        chose=_choices(histories, [] if config.conditions else left_out),
        tables=tables,
        alerts=[alert for result in results for alert in result.alerts],
        finish=save_log,
        remark=f"{LEFT_OUT} {' '.join(left_out)}" if config.conditions and left_out else "",
    )


def _quick_update_from(
    job: Job, config: EarlyWarningConfig, histories: Sequence[History], store: ModelStore
) -> datetime | None:
    """From when logged warnings must be judged again, if the stored models and today's track record still hold."""
    if not job.changes or not job.changes.is_same_day or config.full_backtest or config.classifiers:
        return None
    unchanged = (job.changes.changed_from - job.panel.times[0]) // job.panel.period
    models_hold = all(
        store.has_latest(history)
        and last_model_check(history) <= unchanged
        and not isinstance(history.condition, LabelledSpans)
        for history in histories
    )
    return job.changes.changed_from - histories[-1].horizon if models_hold else None


def _analyze_condition(
    last_run: _LastRun, number: int, histories: Sequence[History], progress: Progress = silent
) -> _ConditionResults:
    store, analyses, tables = ModelStore(last_run.models), [], []
    for index, history in enumerate(map(replace, histories)):  # copies, whose large cached arrays go when this ends
        share = subprogress(progress, index / len(histories), (index + 1) / len(histories))
        analysis = analyze_with_latest(history, store) if last_run.is_still_valid else analyze(history, store, share)
        analyses.append(analysis)
        tables.append(tables_of(analysis, last_run.log, place=number * len(histories) + index))
    warned = {row: analysis.states[row] for analysis in analyses for row in analysis.warned_rows}
    return _ConditionResults(
        tables,
        models=store.used,
        alerts=list(alerts_of(analyses, last_run.open_keys)),
        warned=list(warned.values()),
        lacks_data=np.isnan([analysis.now().risk for analysis in analyses]),
    )


def _headline(histories: Sequence[History], results: Sequence[_ConditionResults]) -> str:
    panel, horizon = histories[0].panel, histories[-1].horizon
    span = f"the {wording.duration(horizon)} to {wording.moment(panel.end + horizon, panel.period)}"
    lacks_data = np.concatenate([result.lacks_data for result in results])
    if lacks_data.all():
        return f"Too little recent data to judge any cell for {span}."
    headline, warned = f"No warnings for {span}.", [state for result in results for state in result.warned]
    if parts := [f"{amount:,} {words}" for state, words in STATE_WORDS.items() if (amount := warned.count(state))]:
        headline = f"{wording.count(len(warned), 'warning')} for {span}: {', '.join(parts)}."
    if unjudged := int(lacks_data.any(axis=0).sum()):
        headline += f" Too little data to judge {wording.count(unjudged, 'cell')}."
    return headline


def _ended_lists(histories: Sequence[History]) -> str:
    ends = {
        history.condition.name: max(end for _, _, end in history.condition.spans)
        for history in histories
        if isinstance(history.condition, LabelledSpans) and not history.condition.is_complete
    }
    now = histories[0].panel.end
    return "".join(f" '{name}' ends on {wording.day(end)}." for name, end in ends.items() if end < now - wording.DAY)


def _choices(histories: Sequence[History], left_out: Sequence[str]) -> str:
    conditions = "; ".join(dict.fromkeys(history.condition.text for history in histories))
    horizons = ", ".join(dict.fromkeys(wording.duration(history.horizon) for history in histories))
    return " ".join([f"Looks {horizons} ahead for: {conditions}.", *left_out])
