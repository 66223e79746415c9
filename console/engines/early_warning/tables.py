"""Lay out the early warnings for storage."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytics.core.expression_evaluation import evaluate
from analytics.early_warning.config import AUTO
from analytics.early_warning.forecast import Outlook
from analytics.early_warning.history import History, Observations
from analytics.early_warning.metrics import tally
from analytics.early_warning.models.classifiers import balanced_trial
from analytics.panel import Integers, as_lists

LOG, LOGGED_SEASONS = "warning_log", 28


def tables(
    outlook: Outlook, logged: pd.DataFrame, place: int, *, backtest: bool, balanced: bool
) -> dict[str, pd.DataFrame]:
    """`logged` holds the warnings of earlier runs that are to be judged again."""
    frames = {
        "warning_outlooks": _outlook(outlook),
        "warnings": pd.concat(_risks(outlook, backtest)),
        "warning_windows": _windows(outlook),
        "warning_drivers": _by_cell(outlook, outlook.drivers),
        "warning_likenesses": _by_cell(outlook, outlook.likenesses),
        **({"warning_records": pd.DataFrame(_records(outlook, balanced))} if outlook.records else {}),
    }
    return {name: frame.assign(place=place) for name, frame in frames.items()} | {LOG: _log(outlook, logged)}


def _time_of(history: History, issues: Integers | int) -> Any:
    return history.panel.times[issues - 1] + history.panel.period


def _outlook(outlook: Outlook) -> pd.DataFrame:
    history, condition, latest = outlook.history, outlook.history.condition, outlook.replay.latest
    row = {
        "condition": condition.text,
        "name": condition.name,
        "kpi": condition.kpis[0],
        "kpi_limit": np.nan if condition.limit is None else condition.limit,
        "issued": history.panel.end,
        "horizon_seconds": int(history.horizon.total_seconds()),
        "window_seconds": int(history.window * history.panel.period.total_seconds()),
        "threshold": latest.model.threshold,
        "fitted": _time_of(history, latest.fitted) if latest.model.blends else pd.NaT,
        "slipped": latest.has_slipped,
        "areas": [area for area in latest.model.blends if area],
        "judged_from": _time_of(history, latest.judged_from),
    }
    return pd.DataFrame([row])


def _risks(outlook: Outlook, backtest: bool) -> Iterator[pd.DataFrame]:
    history, kept = outlook.history, slice(None if backtest else -len(outlook.standing), None)
    at = outlook.replay.at[kept]
    common = {
        "cell": history.panel.cells[at.rows],
        "issued": _time_of(history, at.issues),
        "breached": history.outcome[at.rows, at.issues],
    }
    for model, risks in outlook.replay.by_model.items():
        yield pd.DataFrame({**common, "model": model, "risk": risks.risk[kept], "alarm": risks.alarm[kept]})


def _windows(outlook: Outlook) -> pd.DataFrame:
    history, signs = outlook.history, [outlook.signs.get(row) for row in range(len(outlook.standing))]
    thin = np.zeros(outlook.curves.shape, bool)
    if floor := history.condition.floor:
        thin = evaluate(floor, lambda kpi: history.panel[kpi][:, -history.window :]) == 0
    return pd.DataFrame(
        {
            "cell": history.panel.cells,
            "standing": [standing.value for standing in outlook.standing],
            "expected": outlook.expected,
            "sign_kpi": pd.array([sign and sign.kpi for sign in signs], "string"),
            "sign": pd.array([sign and sign.text for sign in signs], "string"),
            "curve": as_lists(outlook.curves),
            "usual": as_lists(outlook.usual),
            "thin": as_lists(thin),
        }
    )


def _by_cell(outlook: Outlook, found: Sequence[tuple[int, object]]) -> pd.DataFrame:
    cells = outlook.history.panel.cells.tolist()
    return pd.DataFrame({"cell": cells[row], **vars(one)} for row, one in found)


def _records(outlook: Outlook, balanced: bool) -> Iterator[dict[str, object]]:
    records = [(model, False, record) for model, record in outlook.records.items()]
    if balanced:
        records += [
            (model, True, tally(lean, lean > 0, labels)) for model, lean, labels in balanced_trial(outlook.history)
        ]
    for model, is_balanced, record in records:
        fields = {
            **vars(record),
            "model": model,
            "balanced": is_balanced,
            "calibration": json.dumps(record.calibration),
        }
        lead = fields.pop("lead")
        yield {**fields, "lead_seconds": np.nan if lead is None else lead.total_seconds()}


def log_of_others(histories: Sequence[History], shown: pd.DataFrame) -> pd.DataFrame:
    """What was shown for a condition or horizon that is not asked for now. It may be asked for again."""
    asked = [(one.condition.text, one.horizon.total_seconds()) for one in histories]
    history = histories[0]
    is_recent = shown["issued"] > history.panel.end - LOGGED_SEASONS * history.season * history.panel.period
    return shown[is_recent & ~shown.set_index(["condition", "horizon_seconds"]).index.isin(asked)]


def _log(outlook: Outlook, shown: pd.DataFrame) -> pd.DataFrame:
    history, panel, auto = outlook.history, outlook.history.panel, outlook.replay.by_model[AUTO]
    own = {"condition": history.condition.text, "horizon_seconds": int(history.horizon.total_seconds())}
    at, end = outlook.replay.at[auto.alarm], len(panel.times)
    issued = {"cell": panel.cells[at.rows], "issued": _time_of(history, at.issues), "risk": auto.risk[auto.alarm]}
    earlier = shown[(shown[list(own)] == pd.Series(own)).all(axis=1) & (shown["issued"] < panel.end)]
    log = pd.concat([earlier, pd.DataFrame({**own, **issued, "shown": at.issues == end})])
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
