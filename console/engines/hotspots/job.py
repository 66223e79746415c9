"""Forecast hot spots, or judge the models at other horizons and windows."""

from dataclasses import replace
from typing import Any

import pandas as pd

from analytics.core import wording
from analytics.core.progress import Progress, subprogress
from analytics.hotspots.alerts import alerts_of, mild_cells
from analytics.hotspots.analysis import analyze, headline, history_of, sweep
from analytics.hotspots.config import BE, TARGETS, HotspotsConfig
from analytics.panel import Panel
from console.engines.engine import Job, Outcome
from console.engines.hotspots.tables import tables_of
from storage.results.hotspots import stored_score

SWEPT_DAYS = {"horizon": (1, 2, 3, 5, 7, 10, 14, 22, 29), "window": (1, 2, 3, 5, 7, 10, 14, 21)}


def run(job: Job, config: HotspotsConfig) -> Outcome:
    """Rank the cells, and raise alerts for the emerging ones. A change of the score discards the stored sweep."""
    analysis = analyze(job.panel, config, subprogress(job.progress, 0, 0.9))
    job.progress(0.9, "describing the cells")
    history, task, tables = analysis.history, analysis.backtests[BE].task, tables_of(analysis)
    terms = list(map(str, history.terms))
    with job.dataset.reading(job.workspace) as session:
        if stored_score(session) != (terms, history.hot_above):
            tables["hotspot_sweeps"] = pd.DataFrame()
    labelled = [f"{term} (relative)" if term.is_relative else str(term) for term in history.terms]
    level = f"{history.hot_above:g} (relative)" if config.hot_above is None else f"{history.hot_above:g}"
    chose = (
        f"{wording.count(task.horizon, 'day')} ahead, from the last {wording.count(task.window, 'day')}. "
        f"A day is hot when its score is above {level}. "
        f"Terms, each after its weight: {'; '.join(labelled)}."
    )
    if history.earlier:
        before, since = history.earlier[-1], wording.day(history.scores.days[history.since], year=True)
        changed = [str(term) for term in before.terms if term not in history.terms]
        changed += [f"the level {before.hot_above:g}"] if before.hot_above != history.hot_above else []
        chose += f" Until {since} it had: {'; '.join(changed) or 'fewer terms'}."
    # Proposed terms are relative, so a cell of a healthy network can turn hot and be fine.
    mild = () if config.terms else mild_cells(history)
    return Outcome(headline(analysis), chose, tables, alerts_of(analysis.ranked, analysis.today, analysis.day, mild))


def run_sweep(panel: Panel, config: HotspotsConfig, progress: Progress) -> pd.DataFrame:
    """The rows of `hotspot_sweeps`: each model's lift at each horizon and window where it can be judged."""
    history, rows = history_of(panel, config), []
    for index, (varied, lengths) in enumerate(SWEPT_DAYS.items()):
        changes: list[dict[str, Any]] = [{varied: days} for days in lengths]
        tasks = [replace(history.task(target), **change) for target in TARGETS for change in changes]
        results = sweep(history, tasks, subprogress(progress, index / 2, (index + 1) / 2))
        rows += [
            {"target": target, "model": model, "varied": varied, "days": getattr(task, varied)}
            | {"lift": metrics.lift, "low": metrics.lift_bounds[0], "high": metrics.lift_bounds[1]}
            for task, by_model in zip(tasks, results, strict=True)
            for (target, model), metrics in by_model.items()
            if metrics.enough
        ]
    return pd.DataFrame(rows)
