"""Forecast hot spots, and lay the results out as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics import wording
from analytics.hotspots.alerts import alerts
from analytics.hotspots.analysis import Hotspots, find_hotspots, headline
from analytics.hotspots.score import parse_term
from console.jobs.engines import Job, Outcome

PLOTTED_DAYS = 70


def compute(
    job: Job,
    terms: Sequence[str] = (),
    hot_above: float | None = None,
    horizon: str | None = None,
    backtest: bool = False,
) -> Outcome:
    panel, progress = job.panel, job.progress
    found = find_hotspots(
        panel,
        [parse_term(term, panel.kpis) for term in terms],
        hot_above,
        None if horizon is None else wording.parse_duration(horizon),
        backtest=backtest,
        progress=progress,
    )
    used = list(map(str, found.terms))
    run = {"issued": found.today, "day": found.day, "terms": used, "hot_above": found.hot_above}
    ranked = pd.DataFrame(map(vars, found.ranked)).drop(columns="since").astype({"state": str, "risk": float})
    tables = {
        "hotspot_runs": pd.DataFrame([{**run, "model": found.forecast.model}]),
        "hotspot_forecasts": _forecasts(panel.cells, found, backtest),
        "hotspot_outlooks": ranked.reset_index(names="rank"),
        "hotspot_scores": _scores(panel.cells, found),
        "hotspot_records": pd.DataFrame(map(vars, found.forecast.records)),
    }
    chose = (
        f"{wording.count(found.horizon.days, 'day')} ahead. A day is hot when its score is above {found.hot_above:g}. "
        f"Terms{'' if terms else ', set from the first week'}: {'; '.join(used)}."
    )
    return Outcome(headline(found), chose, tables, alerts(found.ranked, found.today, found.day))


def _forecasts(cells: pd.Index, found: Hotspots, backtest: bool) -> pd.DataFrame:
    kept = slice(None if backtest else -1, None)
    risks = np.stack([risk[:, kept] for risk in found.forecast.risks.values()])
    models, rows, days = places = np.nonzero(~np.isnan(risks))
    issued = found.scores.days[kept][days]
    return pd.DataFrame(
        {
            "target": "be",
            "model": pd.Categorical.from_codes(models, list(found.forecast.risks)),
            "cell": pd.Categorical.from_codes(rows, cells),
            "issued": issued,
            "day": issued + found.horizon,
            "risk": risks[places],
        }
    )


def _scores(cells: pd.Index, found: Hotspots) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([cells, found.scores.days[-PLOTTED_DAYS:]], names=["cell", "day"])
    return pd.DataFrame({"score": found.scores.daily[:, -PLOTTED_DAYS:].ravel()}, index).reset_index()
