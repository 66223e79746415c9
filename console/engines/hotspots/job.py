"""Forecast hot spots, and lay the results out as tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.progress import Progress, portion
from analytics.hotspots import dynamics
from analytics.hotspots.alerts import alerts, mild_cells
from analytics.hotspots.analysis import Hotspots, find_hotspots, headline, history_of, question_of, records, sweep
from analytics.hotspots.backtest import coming_week
from analytics.hotspots.config import BE, FILLS, TARGETS, HotspotsConfig, Question
from analytics.hotspots.history import History, windows
from analytics.hotspots.score import parse_term
from analytics.panel import Panel, as_lists
from console.engines.engine import Job, Outcome
from storage.results.hotspots import stored_score

STORED_DAYS, STRIP_DAYS = 126, 14
CELLS_COMPARED = 1_000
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
    used, days = list(map(str, history.terms)), history.scores.days
    followed = {f"followed_{target}": one.followed for target, one in found.forecasts.items()}
    run = {"issued": found.today, "day": found.day, "terms": used, "hot_above": history.hot_above, **followed}
    tables = {
        "hotspot_runs": pd.DataFrame([run]),
        "hotspot_forecasts": pd.concat([_forecasts(found, target, backtest) for target in TARGETS]),
        "hotspot_outlooks": _outlooks(found),
        "hotspot_scores": _scores(history),
        "hotspot_records": pd.DataFrame(
            {"target": target, "model": model, **vars(one), "last_day": days[one.last_day]}
            for target, forecast in found.forecasts.items()
            for model, one in records(history, forecast).items()
        ),
        "hotspot_importances": pd.DataFrame(
            {"target": target, "model": model, **row}
            for target, forecast in found.forecasts.items()
            for model, shares in forecast.importances.items()
            for row in shares.to_dict("records")
        ),
        "hotspot_dynamics": pd.DataFrame(
            {"place": n, **vars(one)} for n, one in enumerate(dynamics.distributions(history))
        ),
    }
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


def _forecasts(found: Hotspots, target: str, backtest: bool) -> pd.DataFrame:
    forecast, kept = found.forecasts[target], slice(None if backtest else -1, None)
    risks = np.stack([risk[:, kept] for risk in forecast.risks.values()])
    models, rows, days = places = np.nonzero(~np.isnan(risks))
    issued = found.history.scores.days[kept][days]
    return pd.DataFrame(
        {
            "target": target,
            "model": pd.Categorical.from_codes(models, list(forecast.risks)),
            "cell": pd.Categorical.from_codes(rows, found.history.panel.cells),
            "issued": issued,
            "day": issued + forecast.question.horizon * wording.DAY,
            "risk": risks[places],
        }
    )


def _outlooks(found: Hotspots) -> pd.DataFrame:
    history, cells = found.history, found.history.panel.cells
    ranked = pd.DataFrame(map(vars, found.ranked)).drop(columns="since")
    rows = cells.get_indexer(ranked["cell"])
    alike = dynamics.most_alike(history, rows[:CELLS_COMPARED])
    known = (
        history.panel.attributes.iloc[rows].filter(["site", "region", "latitude", "longitude"]).reset_index(drop=True)
    )
    return (
        pd.concat([ranked, known], axis=1)
        .astype({"state": str, "tag": str, "risk": float, "risk_to_become": float})
        .assign(
            rank=np.arange(len(rows)),
            past=as_lists(windows(history.scores.daily, STRIP_DAYS)[rows, -1]),
            coming=as_lists(coming_week(history, found.forecasts[BE])[rows]),
            alike=[", ".join(f"{cells[other]} ({value:.2f})" for other, value in alike.get(row, ())) for row in rows],
        )
    )


def _scores(history: History) -> pd.DataFrame:
    scores = history.scores
    index = pd.MultiIndex.from_product([history.panel.cells, scores.days[-STORED_DAYS:]], names=["cell", "day"])
    hours = as_lists(scores.hourly[:, -STORED_DAYS:].reshape(len(index), -1))
    return pd.DataFrame({"score": scores.daily[:, -STORED_DAYS:].ravel(), "hours": hours}, index).reset_index()
