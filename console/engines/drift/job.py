"""Replay each KPI's forecast, going on from where the last replay stopped."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from analytics.core.progress import Progress, portion
from analytics.drift.analysis import DriftAnalysis, analyze
from analytics.drift.config import LEARNED, STRATEGIES, Decision, DriftConfig, Plan, Trial
from analytics.drift.inputs import align_imported, daily_panel, fingerprint, samples_for
from analytics.drift.models.learned import SavedState
from analytics.drift.samples import Samples
from analytics.panel import Panel
from console.engines.drift.options import plans_of
from console.engines.drift.tables import tables_of
from console.engines.engine import Job, Outcome
from storage.kpis.datasets import DatasetSession
from storage.results.drift.imports import imported_forecasts, imported_kpis
from storage.results.drift.mitigations import Mitigation, all_mitigations, record_mitigation
from storage.results.drift.state import issued_before, last_checkpoint


def run(job: Job, config: DriftConfig) -> Outcome:
    return compute(job, **config.given)


def compute(job: Job, **options: Any) -> Outcome:
    plans = plans_of(options)
    with job.dataset.reading(job.workspace) as session:
        imports = imported_kpis(session)
    strategy = plans[0].strategy
    if strategy not in (*STRATEGIES, *imports):
        raise unknown("strategy", strategy, [*STRATEGIES, *imports])
    if strategy in imports and plans[0].kpi is None:
        plans = [replace(plans[0], kpi=kpi) for kpi in imports[strategy]]
    daily = daily_panel(job.panel, plans[0].by)
    analyses: list[DriftAnalysis] = []
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for place, plan in enumerate(plans):
        progress = portion(job.progress, place / len(plans), (place + 1) / len(plans))
        found, decisions = _analyze(job, daily, plan, portion(progress, 0, 0.8))
        progress(0.8, "explaining the errors")
        analyses.append(found)
        stop = fingerprint(found.samples, plan, decisions, len(daily.times) - 1)
        for name, frame in tables_of(found, place, stop).items():
            tables[name] += [frame.assign(kpi=found.samples.kpi)] if len(frame) else []

    def record_unattended(session: DatasetSession, outcome: Outcome) -> Outcome:
        for one in analyses:
            for taken in one.replayed.decisions:
                facts = (
                    taken.day,
                    taken.since,
                    taken.accepted,
                    *vars(taken.trial).values(),
                    None,
                    None,
                    datetime.now(),
                )
                record_mitigation(session, Mitigation(*_forecast(one.samples, one.plan), *facts))
        return outcome

    gravest = min(analyses, key=lambda one: one.story.open_drift is None)
    return Outcome(
        gravest.story.headline,
        _chose(analyses),
        {name: pd.concat(frames) if frames else pd.DataFrame() for name, frames in tables.items()},
        [alert for one in analyses for alert in one.story.alerts],
        record_unattended,
    )


def _analyze(job: Job, daily: Panel, plan: Plan, progress: Progress) -> tuple[DriftAnalysis, list[Decision]]:
    imported = None
    if plan.strategy not in STRATEGIES:
        with job.dataset.reading(job.workspace) as session:
            imported = imported_forecasts(session, plan.strategy, plan.kpi or "")
        if imported.empty:
            raise AnalysisError(
                f"'{plan.strategy}' has no forecasts of {plan.kpi}. Leave out --kpi to take those it has."
            )
    samples = samples_for(daily, plan, imported)
    with job.dataset.reading(job.workspace) as session:
        decided = [_decision(one) for one in all_mitigations(session) if one.forecast == _forecast(samples, plan)]
    given = None if imported is None else align_imported(samples, imported, plan.strategy)
    found = analyze(samples, plan, decided, given, _saved(job, samples, plan, decided), progress)
    return found, [*decided, *found.replayed.decisions]


def _saved(job: Job, samples: Samples, plan: Plan, decided: Sequence[Decision]) -> dict[str, SavedState]:
    """Nothing, unless the data, options and decisions that the stored forecasts came from are still the same."""
    times = samples.daily.times
    with job.dataset.reading(job.workspace) as session:
        stop = last_checkpoint(session, samples.kpi)
    if (
        not stop
        or stop.today not in times
        or fingerprint(samples, plan, decided, times.get_loc(stop.today)) != stop.fingerprint
    ):
        return {}
    with job.dataset.reading(job.workspace) as session:
        stored = {name: issued_before(session, samples.kpi, name, stop.today) for name in LEARNED}
    saved = {}
    for name, (frame, training_sets) in stored.items():
        if len(frame):
            forecasts = np.full((times.get_loc(stop.today), len(samples.daily.cells)), np.nan)
            forecasts[times.get_indexer(frame["issued"]), samples.daily.cells.get_indexer(frame["cell"])] = frame[
                "forecast"
            ]
            saved[name] = SavedState(forecasts, [np.asarray(rows) for rows in training_sets])
    return saved


def _forecast(samples: Samples, plan: Plan) -> tuple[str, str, int, str]:
    return samples.kpi, plan.by, samples.horizon, plan.strategy


def _decision(one: Mitigation) -> Decision:
    trial = Trial(one.trial_days, one.error_current, one.error_mended)
    return Decision(one.day, one.since, one.accepted, trial, one.rolled_back, unattended=one.who is None)


def _chose(analyses: Sequence[DriftAnalysis]) -> str:
    plan, horizons = (
        analyses[0].plan,
        " and ".join(dict.fromkeys(wording.count(one.samples.horizon, "day") for one in analyses)),
    )
    how = STRATEGIES.get(plan.strategy, "an imported forecast").replace("a model", plan.family)
    unattended = " Mitigation runs unattended." if plan.unattended_from else ""
    kpis = ", ".join(one.samples.kpi for one in analyses)
    return f"Daily {kpis} per {plan.by}, {horizons} ahead, by {plan.strategy}: {how}.{unattended}"
