"""Lay out the early warnings for storage."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from analytics.core.expression_evaluation import evaluate
from analytics.early_warning.analysis import EarlyWarningAnalysis
from analytics.early_warning.history import History, Observations
from analytics.early_warning.metrics import count_hits
from analytics.early_warning.models.classifiers import balanced_test
from analytics.panel import Integers, as_list_column

OUTLOOKS, LOG, LOGGED_SEASONS = "warning_outlooks", "warning_log", 28
# The columns, each with the attribute that fills it.
DRIVER_COLUMNS = {"share": "share", "text": "text", "kpi": "kpi", "typical": "typical", "moved": "moved"}
SIMILAR_DAY_COLUMNS = {"other": "cell", "issued": "issued", "distance": "distance", "breached_after": "breached_after"}


def tables_of(analysis: EarlyWarningAnalysis, logged: pd.DataFrame, place: int) -> dict[str, pd.DataFrame]:
    """One analysis's rows, by table. `place` is its number, and `logged` has the earlier warnings to judge again."""
    frames = {
        OUTLOOKS: _outlook(analysis),
        "warnings": pd.concat(_risks(analysis)),
        "warning_windows": _windows(analysis),
        "warning_drivers": _by_cell(analysis.history, analysis.drivers, DRIVER_COLUMNS),
        "warning_likenesses": _by_cell(analysis.history, analysis.similar_days, SIMILAR_DAY_COLUMNS),
    }
    if analysis.is_judged:
        frames["warning_curves"] = pd.DataFrame(map(asdict, analysis.typical_windows))
        frames["warning_records"] = pd.DataFrame(_track_records(analysis))
    return {name: frame.assign(place=place) for name, frame in frames.items()} | {LOG: _log(analysis, logged)}


def _time_of(history: History, issues: Integers | int) -> Any:
    times = history.panel.times[0].to_datetime64() + issues * np.timedelta64(history.panel.period)
    return pd.to_datetime(times, cache=False)


def _outlook(analysis: EarlyWarningAnalysis) -> pd.DataFrame:
    history, condition, latest = analysis.history, analysis.history.condition, analysis.backtest.latest
    row = {
        "condition": condition.text,
        "name": condition.name,
        "kpi": condition.kpis[0],
        "kpi_limit": np.nan if condition.limit is None else condition.limit.level,
        "usual_limit": history.panel.kpi(condition.kpis[0]).limit,
        "relative": condition.is_relative,
        "changed": pd.Timestamp(condition.changed),
        "model": analysis.backtest.model,
        "issued": history.panel.end,
        "horizon_seconds": int(history.horizon.total_seconds()),
        "window_seconds": int(history.window * history.panel.period.total_seconds()),
        "threshold": analysis.now().threshold,
        "fitted": _time_of(history, latest.fitted) if latest.model.blends else pd.NaT,
        "slipped": latest.retrained_early,
        "areas": [area for area in latest.model.blends if area],
        "judged_from": _time_of(history, latest.judged_from),
    }
    return pd.DataFrame([row])


def _risks(analysis: EarlyWarningAnalysis) -> Iterator[pd.DataFrame]:
    history = analysis.history
    kept = slice(None if history.config.full_backtest else -len(analysis.states), None)
    at = analysis.backtest.at[kept]
    common = {
        "cell": history.panel.cells[at.rows],
        "issued": _time_of(history, at.issues),
        "breached": history.outcome[at.rows, at.issues],
    }
    for model, risks in analysis.backtest.by_model.items():
        yield pd.DataFrame({**common, "model": model, "risk": risks.risk[kept], "alarm": risks.alarm[kept]})


def _windows(analysis: EarlyWarningAnalysis) -> pd.DataFrame:
    history, deviations = analysis.history, [analysis.deviations.get(row) for row in range(len(analysis.states))]
    low_traffic = np.zeros(analysis.curves.shape, bool)
    if floor := history.condition.traffic_floor:
        low_traffic = evaluate(floor, lambda kpi: history.panel[kpi][:, -history.window :]) == 0
    return pd.DataFrame(
        {
            "cell": history.panel.cells,
            "standing": list(map(str, analysis.states)),
            "expected": analysis.expected_onsets,
            "sign_kpi": pd.array([deviation and deviation.kpi for deviation in deviations], "string"),
            "sign": pd.array([deviation and deviation.text for deviation in deviations], "string"),
            "curve": as_list_column(analysis.curves),
            "usual": as_list_column(analysis.usual_pattern),
            "thin": as_list_column(low_traffic),
        }
    )


def _by_cell(history: History, items: Sequence[tuple[int, object]], columns: Mapping[str, str]) -> pd.DataFrame:
    cells = history.panel.cells.tolist()
    fields = {column: [getattr(item, name) for _, item in items] for column, name in columns.items()}
    return pd.DataFrame({"cell": [cells[row] for row, _ in items], **fields} if items else None)


def _track_records(analysis: EarlyWarningAnalysis) -> Iterator[dict[str, object]]:
    records = [(model, False, record) for model, record in analysis.track_records.items()]
    if analysis.history.config.balanced:
        for model, margins, labels in balanced_test(analysis.history):
            records.append((model, True, count_hits(margins, margins > 0, labels)))
    for model, is_balanced, record in records:
        yield {
            "model": model,
            "balanced": is_balanced,
            "horizons": record.horizons,
            "breaches": record.breaches,
            "alarms": record.alarms,
            "hits": record.hits,
            "average_precision": record.average_precision,
            "false_alarms_a_day": record.false_alarms_a_day,
            "onsets": record.onsets,
            "onset_hits": record.onset_hits,
            "clear_alarms": record.clear_alarms,
            "clear_hits": record.clear_hits,
            "onset_gain": record.onset_gain,
            "onset_gain_bounds": record.onset_gain_bounds or [],
            "lead_seconds": np.nan if record.lead is None else record.lead.total_seconds(),
            "calibration": json.dumps(record.calibration),
        }


def log_of_other_conditions(histories: Sequence[History], logged: pd.DataFrame) -> pd.DataFrame:
    """The recent warnings for conditions and horizons that are not asked for now. They may be asked for again."""
    asked = [(history.condition.text, history.horizon.total_seconds()) for history in histories]
    panel, season = histories[0].panel, histories[0].season
    is_recent = logged["issued"] > panel.end - LOGGED_SEASONS * season * panel.period
    return logged[is_recent & ~logged.set_index(["condition", "horizon_seconds"]).index.isin(asked)]


def _log(analysis: EarlyWarningAnalysis, logged: pd.DataFrame) -> pd.DataFrame:
    """The last weeks' warnings with their outcomes. A logged warning wins over the backtest's for the same time."""
    history, panel, risks = (
        analysis.history,
        analysis.history.panel,
        analysis.backtest.by_model[analysis.backtest.model],
    )
    key = {"condition": history.condition.text, "horizon_seconds": int(history.horizon.total_seconds())}
    at, end = analysis.backtest.at[risks.alarm], len(panel.times)
    issued = {"cell": panel.cells[at.rows], "issued": _time_of(history, at.issues), "risk": risks.risk[risks.alarm]}
    earlier = logged[(logged[list(key)] == pd.Series(key)).all(axis=1) & (logged["issued"] < panel.end)]
    log = pd.concat([earlier, pd.DataFrame({**key, **issued, "shown": at.issues == end})])
    log = log.drop_duplicates(["cell", "issued"])
    issues = ((pd.to_datetime(log["issued"]) - panel.times[0]) // panel.period).to_numpy(int)
    at = Observations(panel.cells.get_indexer(log["cell"]), issues)
    kept = (at.rows >= 0) & (at.issues > max(end - LOGGED_SEASONS * history.season, 0))
    log, at = log[kept], at[kept]
    outcome = history.outcome[at.rows, at.issues]
    cases = {"hit": outcome == 1, "false alarm": outcome == 0, "pending": at.issues + history.ahead > end}
    return log.assign(
        outcome=np.select(list(cases.values()), list(cases), "no data"),
        began=_time_of(history, np.minimum(at.issues + history.onset(at), end)).where(outcome == 1),
    )
