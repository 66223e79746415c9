"""Backtest each KPI's forecast, continuing from where the last run stopped."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import zip_longest

import numpy as np

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.core.progress import Progress, subprogress
from analytics.drift.analysis import DriftAnalysis, analyze
from analytics.drift.config import LEARNED, STRATEGIES, DriftConfig
from analytics.drift.inputs import align_imported, daily_panel_of, fingerprint, samples_for
from analytics.drift.mitigation.decisions import Decision
from analytics.drift.models.learned import SavedState
from analytics.drift.samples import Samples
from analytics.panel import Panel
from console.engines.drift.tables import tables_of
from console.engines.engine import Job, Outcome
from storage.kpis.datasets import DatasetSession
from storage.results.batches import Batches
from storage.results.drift.imports import imported_forecasts, imported_kpis
from storage.results.drift.mitigations import (
    Mitigation,
    all_mitigations,
    record_effect,
    record_mitigation,
    record_roll_back,
)
from storage.results.drift.state import issued_before, last_checkpoint


def run(job: Job, config: DriftConfig) -> Outcome:
    """Analyze each KPI. The headline is that of the first one with an open drift."""
    with job.dataset.reading(job.workspace) as session:
        imports = imported_kpis(session)
    if config.strategy not in (*STRATEGIES, *imports):
        raise unknown_name("strategy", config.strategy, [*STRATEGIES, *imports])
    if config.strategy in imports and not config.kpis:
        config = replace(config, kpis=tuple(imports[config.strategy]))
    daily, configs = daily_panel_of(job.partitions, config.by, subprogress(job.progress, 0, 0.1)), config.per_kpi()
    analyses: list[DriftAnalysis] = []
    decided_before: list[list[Mitigation]] = []
    batches = Batches(job.scratch)
    for index, of_kpi in enumerate(configs):
        progress = subprogress(subprogress(job.progress, 0.1, 1), index / len(configs), (index + 1) / len(configs))
        analysis, stored = _analyze(job, daily, of_kpi, subprogress(progress, 0, 0.8))
        progress(0.8, "explaining the errors")
        analyses.append(analysis)
        decided_before.append(stored)
        digest = fingerprint(analysis.samples, of_kpi, analysis.backtest.decisions, len(daily.times) - 1)
        for frames in tables_of(analysis, index, digest):
            batches.add({name: frame.assign(kpi=analysis.samples.kpi) for name, frame in frames.items()})

    def record_decisions(session: DatasetSession, outcome: Outcome) -> Outcome:
        for analysis, stored in zip(analyses, decided_before, strict=True):
            _record_decisions(session, analysis, stored)
        return outcome

    return Outcome(
        headline=min(analyses, key=lambda analysis: analysis.summary.open_drift is None).summary.headline,
        chose=_choices_text(config, [analysis.samples for analysis in analyses]),
        tables=batches.tables,
        alerts=[alert for analysis in analyses for alert in analysis.alerts],
        finish=record_decisions,
    )


def _analyze(job: Job, daily: Panel, config: DriftConfig, progress: Progress) -> tuple[DriftAnalysis, list[Mitigation]]:
    strategy, kpi = config.strategy, config.kpi or ""
    with job.dataset.reading(job.workspace) as session:
        imported = None if strategy in STRATEGIES else imported_forecasts(session, strategy, kpi)
        mitigations = all_mitigations(session)
    if imported is not None and imported.empty:
        raise AnalysisError(f"'{strategy}' has no forecasts of {kpi}. Leave out --kpi to take those it has.")
    samples = samples_for(daily, config, imported)
    forecast = (samples.kpi, config.by, samples.horizon, strategy)
    stored = [mitigation for mitigation in mitigations if mitigation.forecast == forecast]
    decided = [_decision(mitigation) for mitigation in stored]
    aligned = None if imported is None else align_imported(samples, imported, strategy)
    saved = _saved_states(job, samples, config, decided)
    analysis = analyze(samples, config, decided, imported=aligned, saved=saved, progress=progress)
    return analysis, stored


def _saved_states(job: Job, samples: Samples, config: DriftConfig, decided: list[Decision]) -> dict[str, SavedState]:
    """By strategy. Empty unless the data, options and decisions behind the stored forecasts are still the same."""
    times, cells = samples.daily.times, samples.daily.cells
    with job.dataset.reading(job.workspace) as session:
        checkpoint = last_checkpoint(session, samples.kpi)
    if not checkpoint:
        return {}
    last_day, digest = checkpoint
    if last_day not in times or fingerprint(samples, config, decided, times.get_loc(last_day)) != digest:
        return {}
    with job.dataset.reading(job.workspace) as session:
        stored = {name: issued_before(session, samples.kpi, name, last_day) for name in LEARNED}
    states = {}
    for name, (frame, training_sets) in stored.items():
        if len(frame):
            forecasts = np.full((times.get_loc(last_day), len(cells)), np.nan)
            forecasts[times.get_indexer(frame["issued"]), cells.get_indexer(frame["cell"])] = frame["forecast"]
            states[name] = SavedState(forecasts, [np.asarray(rows) for rows in training_sets])
    return states


def _decision(stored: Mitigation) -> Decision:
    return Decision(
        stored.day, stored.since, stored.accepted, stored.rolled_back,
        unattended=stored.who is None, rolled_back_unattended=stored.rolled_back_unattended,
    )  # fmt: skip


def _record_decisions(session: DatasetSession, analysis: DriftAnalysis, stored: Sequence[Mitigation]) -> None:
    """Store what the replay decided unattended, and what each mitigation has done so far."""
    for decision, effect, known in zip_longest(analysis.backtest.decisions, analysis.backtest.effects, stored):
        mitigation = known or record_mitigation(session, _mitigation(analysis, decision))
        if decision.rolled_back and not mitigation.rolled_back:
            record_roll_back(session, mitigation, decision.rolled_back, unattended=True)
        if decision.accepted:
            days, change = (effect.record.days, effect.record.change) if effect.record else (0, None)
            record_effect(
                session, mitigation, days_scored=days, change=change, ended=effect.ended, ended_by=effect.ended_by
            )


def _mitigation(analysis: DriftAnalysis, decision: Decision) -> Mitigation:
    samples, config, preview = analysis.samples, analysis.config, decision.preview
    assert preview
    return Mitigation(
        kpi=samples.kpi, per=config.by, horizon_days=samples.horizon, strategy=config.strategy,
        day=decision.day, since=decision.since, accepted=decision.accepted, decided_at=datetime.now(),
        trial_days=preview.expected.days,
        error_current=preview.expected.error_of_reference, error_mitigated=preview.expected.error,
        advice=preview.advice.value,
        change_at_best=min(preview.changes, default=None), change_at_worst=max(preview.changes, default=None),
    )  # fmt: skip


def _choices_text(config: DriftConfig, by_kpi: Sequence[Samples]) -> str:
    kpis = ", ".join(samples.kpi for samples in by_kpi)
    horizons = " and ".join(dict.fromkeys(wording.count(samples.horizon, "day") for samples in by_kpi))
    method = STRATEGIES.get(config.strategy, "an imported forecast").replace("a model", config.family)
    unattended = " Mitigation runs unattended." if config.unattended_from else ""
    return f"Daily {kpis} per {config.by}, {horizons} ahead, by {config.strategy}: {method}.{unattended}"
