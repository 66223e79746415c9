"""Forecast hot spots."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from analytics.core import wording
from analytics.core.progress import Progress, portion
from analytics.hotspots.alerts import alerts, mild_cells
from analytics.hotspots.analysis import find_hotspots, headline, history_of, question_of, sweep
from analytics.hotspots.config import FILLS, TARGETS, HotspotsConfig, Question
from analytics.hotspots.history import History
from analytics.hotspots.score import parse_term
from analytics.panel import Panel
from console.engines.engine import Job, Outcome
from console.engines.hotspots.tables import tables_of
from storage.results.hotspots import stored_score

SWEPT = {"horizon": (1, 2, 3, 5, 7, 10, 14, 22, 29), "window": (1, 2, 3, 5, 7, 10, 14, 21)}


def run(job: Job, config: HotspotsConfig) -> Outcome:
    return compute(job, **config.given)


def compute(job: Job, **options: Any) -> Outcome:
    job.progress(0, "scoring each day")
    history, question = _problem(job.panel, options)
    backtest = options.get("backtest", False)
    found = find_hotspots(
        history, question, options.get("models", ()), backtest=backtest, progress=portion(job.progress, 0.1, 0.9)
    )
    job.progress(0.9, "describing the cells")
    used, tables = list(map(str, history.terms)), tables_of(found, backtest)
    with job.dataset.reading(job.workspace) as session:
        tables |= {} if stored_score(session) == (used, history.hot_above) else {"hotspot_sweeps": pd.DataFrame()}
    terms = "Terms" if options.get("terms") else "Terms, set from the first week"
    chose = (
        f"{wording.count(question.horizon, 'day')} ahead, from the last {question.window}. A day is hot when its score "
        f"is above {history.hot_above:g}. {terms}: {'; '.join(used)}."
    )
    # Proposed terms are relative, so a cell of a healthy network can turn hot and be fine.
    mild = () if options.get("terms") else mild_cells(history)
    return Outcome(headline(found), chose, tables, alerts(found.ranked, found.today, found.day, mild))


def swept(panel: Panel, options: Mapping[str, Any], progress: Progress) -> pd.DataFrame:
    """The rows of `hotspot_sweeps`."""
    history, question = _problem(panel, options)
    rows = []
    for place, (varied, lengths) in enumerate(SWEPT.items()):
        changes: list[dict[str, Any]] = [{"target": target, varied: days} for target in TARGETS for days in lengths]
        found = sweep(
            history,
            [replace(question, **one) for one in changes],
            options.get("models", ()),
            portion(progress, place / 2, (place + 1) / 2),
        )
        rows += [
            (asked.target, model, varied, getattr(asked, varied), one.lift, *one.lift_bounds)
            for asked, model, one in found
        ]
    return pd.DataFrame(rows, columns=["target", "model", "varied", "days", "lift", "low", "high"])


def _problem(panel: Panel, options: Mapping[str, Any]) -> tuple[History, Question]:
    lengths = {
        name: wording.parse_days(options[name], name.replace("_", " "))
        for name in ("horizon", "window", "training_days")
        if name in options
    }
    terms = [parse_term(term, panel.kpis) for term in options.get("terms", ())]
    history = history_of(panel, terms, options.get("hot_above"), options.get("country"), options.get("fill", FILLS[0]))
    return history, question_of(history, **lengths)
