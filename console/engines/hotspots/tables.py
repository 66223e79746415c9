"""Lay an analysis out as the rows of the `hotspot_` tables. Each stored column is named here."""

import numpy as np
import pandas as pd

from analytics.core.wording import DAY
from analytics.hotspots import dynamics
from analytics.hotspots.analysis import HotspotsAnalysis, track_records
from analytics.hotspots.backtest import Backtest, coming_week
from analytics.hotspots.config import BE, BECOME
from analytics.hotspots.history import History, windows
from analytics.panel import as_list_column

OUTLOOKS = "hotspot_outlooks"
STORED_DAYS, STRIP_DAYS = 126, 14
CELLS_COMPARED = 1_000


def tables_of_cells(analysis: HotspotsAnalysis) -> dict[str, pd.DataFrame]:
    """The frames that every partition adds to, by the name of the table. The outlooks have no `rank` yet."""
    history = analysis.history
    return {
        "hotspot_forecasts": pd.concat(_forecasts(history, replay) for replay in analysis.backtests.values()),
        OUTLOOKS: _outlooks(analysis),
        "hotspot_scores": _scores(history),
    }


def tables_of_network(analysis: HotspotsAnalysis) -> dict[str, pd.DataFrame]:
    """The frames for which one partition stands for all."""
    history, backtests = analysis.history, analysis.backtests
    run = {
        "issued": analysis.today,
        "day": analysis.day,
        "terms": list(map(str, history.terms)),
        "hot_above": history.hot_above,
        "model": analysis.model,
        "relative_terms": [str(term) for term in history.terms if term.is_relative],
        "changed": history.scores.days[history.since] if history.earlier else pd.NaT,
        "followed_be": backtests[BE].followed,
        "followed_become": backtests[BECOME].followed,
    }
    return {
        "hotspot_runs": pd.DataFrame([run]),
        "hotspot_records": _track_records(analysis),
        "hotspot_importances": pd.DataFrame(
            {
                "target": target,
                "model": model,
                "variable": row.variable,
                "lag": row.lag,
                "share": row.share,
                "hours": row.hours,
            }
            for target, replay in backtests.items()
            for model, shares in replay.importances.items()
            for row in shares.itertuples()
        ),
        "hotspot_dynamics": pd.DataFrame(
            {
                "place": index,
                "title": chart.title,
                "labels": chart.labels,
                "amounts": chart.amounts,
                "finding": chart.finding,
            }
            for index, chart in enumerate(dynamics.distributions(history))
        ),
    }


def _forecasts(history: History, replay: Backtest) -> pd.DataFrame:
    kept = slice(None if history.config.backtest else -1, None)
    risks = np.stack([risk[:, kept] for risk in replay.risks.values()])
    models, rows, days = np.nonzero(~np.isnan(risks))
    issued = history.scores.days[kept][days]
    return pd.DataFrame(
        {
            "target": replay.task.target,
            "model": pd.Categorical.from_codes(models, list(replay.risks)),
            "cell": pd.Categorical.from_codes(rows, history.panel.cells),
            "issued": issued,
            "day": issued + replay.task.horizon * DAY,
            "risk": risks[models, rows, days],
        }
    )


def _outlooks(analysis: HotspotsAnalysis) -> pd.DataFrame:
    history, ranked, cells = analysis.history, analysis.ranked, analysis.history.panel.cells
    rows = cells.get_indexer([outlook.cell for outlook in ranked])
    alike = dynamics.most_alike(history, rows[:CELLS_COMPARED])
    locations = history.panel.attributes.iloc[rows].filter(["site", "region", "latitude", "longitude"])
    return locations.reset_index(drop=True).assign(
        cell=cells[rows],
        risk=[_rounded(outlook.risk) for outlook in ranked],
        risk_to_become=[_rounded(outlook.risk_to_become) for outlook in ranked],
        state=[outlook.state.value for outlook in ranked],
        tag=[outlook.tag.value for outlook in ranked],
        is_news=[outlook.is_news for outlook in ranked],
        trend=np.round([outlook.trend for outlook in ranked], 3) + 0.0,
        past=as_list_column(
            windows(np.where(np.isnan(history.hot), np.nan, history.scores.daily), STRIP_DAYS)[rows, -1]
        ),
        coming=as_list_column(coming_week(history, analysis.backtests[BE])[rows]),
        reason=[outlook.reason for outlook in ranked],
        kpi=[outlook.kpi for outlook in ranked],
        alike=[", ".join(f"{cells[other]} ({value:.2f})" for other, value in alike.get(row, ())) for row in rows],
    )


def _rounded(risk: float | None) -> float:
    """Two digits, which is all that a risk can claim, and never a certainty."""
    return np.nan if risk is None else min(float(f"{round(risk, 4):.2g}"), 0.99)


def _scores(history: History) -> pd.DataFrame:
    scores = history.scores
    index = pd.MultiIndex.from_product([history.panel.cells, scores.days[-STORED_DAYS:]], names=["cell", "day"])
    hours = as_list_column(scores.hourly[:, -STORED_DAYS:].reshape(len(index), -1))
    return pd.DataFrame({"score": scores.daily[:, -STORED_DAYS:].ravel(), "hours": hours}, index).reset_index()


def _track_records(analysis: HotspotsAnalysis) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "target": target,
            "model": model,
            "days": metrics.days,
            "hot": metrics.hot,
            "enough": metrics.enough,
            "precision": metrics.precision,
            "precision_bounds": metrics.precision_bounds,
            "lift": metrics.lift,
            "lift_bounds": metrics.lift_bounds,
            "gain": metrics.gain,
            "gain_bounds": metrics.gain_bounds,
            "top": metrics.top,
            "top_hot": metrics.top_hot,
            "top_hot_of_baseline": metrics.top_hot_of_baseline,
            "last_top_hot": metrics.last_top_hot,
            "last_day": analysis.history.scores.days[metrics.last_day],
            "stability": metrics.stability,
            "said": metrics.mean_risk,
            "came": metrics.hot_share,
            "curve": metrics.curve,
        }
        for replay in analysis.backtests.values()
        for (target, model), metrics in track_records(replay).items()
    )
