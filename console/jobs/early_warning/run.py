"""Run the early warnings, and lay out their results for storage."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics import wording
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.outlook import Outlook, Warnings, warn
from analytics.early_warning.standing import Standing
from analytics.panel import Panel
from console.jobs.engines import Job, Outcome


def compute(job: Job, when: Sequence[str] = (), horizon: str | None = None, backtest: bool = False) -> Outcome:
    panel, progress = job.panel, job.progress
    length = None if horizon is None else wording.parse_duration(horizon)
    found = warn(panel, when, length, backtest=backtest, progress=progress)
    outlooks = found.outlooks
    return Outcome(
        _headline(panel, found),
        _chose(found),
        {
            "warning_conditions": pd.DataFrame(_condition(place, outlook) for place, outlook in enumerate(outlooks)),
            "warnings": pd.concat(_risks(one, model, backtest) for one in outlooks for model in one.replay.by_model),
            "warning_windows": pd.concat(map(_windows, outlooks)),
            "warning_records": pd.DataFrame(
                {"condition": outlook.history.condition.name, "model": model, **vars(record)}
                for outlook in outlooks
                for model, record in outlook.records.items()
            ),
        },
        [alert for outlook in outlooks for alert in alerts_of(outlook)],
    )


def _headline(panel: Panel, found: Warnings) -> str:
    alarm = np.array([outlook.now().alarm for outlook in found.outlooks])
    standing = np.array([outlook.standing for outlook in found.outlooks])
    kinds = {Standing.CLEAR: "new", Standing.RECENT: "recurring", Standing.IN_BREACH: "already in breach"}
    parts = [f"{amount:,} {words}" for kind, words in kinds.items() if (amount := (standing[alarm] == kind).sum())]
    span = f"the {wording.duration(found.horizon)} to {wording.moment(panel.end + found.horizon, panel.period)}"
    if (standing == Standing.NO_DATA).all():
        return f"Too little recent data to judge any cell for {span}."
    headline = f"No warnings for {span}."
    if parts:
        headline = f"{wording.count(int(alarm.sum()), 'warning')} for {span}: {', '.join(parts)}."
    if blind := int((standing == Standing.NO_DATA).any(axis=0).sum()):
        headline += f" Too little data to judge {wording.count(blind, 'cell')}."
    return headline


def _chose(found: Warnings) -> str:
    conditions = "; ".join(outlook.history.condition.expression.text for outlook in found.outlooks)
    return " ".join([f"Looks {wording.duration(found.horizon)} ahead for: {conditions}.", *found.left_out])


def _condition(place: int, outlook: Outlook) -> dict[str, object]:
    history, condition, model = outlook.history, outlook.history.condition, outlook.replay.last_model
    return {
        "place": place,
        "condition": condition.name,
        "expression": condition.expression.text,
        "kpi": condition.kpi,
        "kpi_limit": condition.limit,
        "issued": history.panel.end,
        "horizon_seconds": int(history.horizon.total_seconds()),
        "threshold": model.threshold,
        "learned": bool(model.classifiers),
    }


def _risks(outlook: Outlook, model: str, backtest: bool) -> pd.DataFrame:
    panel, risks = outlook.history.panel, outlook.replay.by_model[model]
    kept = outlook.latest | backtest
    at = outlook.replay.at[kept]
    return pd.DataFrame(
        {
            "condition": outlook.history.condition.name,
            "model": model,
            "cell": panel.cells[at.rows],
            "issued": panel.times[at.issues - 1] + panel.period,
            "risk": risks.risk[kept],
            "alarm": risks.alarm[kept],
        }
    )


def _windows(outlook: Outlook) -> pd.DataFrame:
    signs = [outlook.signs.get(row) for row in range(len(outlook.standing))]
    return pd.DataFrame(
        {
            "condition": outlook.history.condition.name,
            "cell": outlook.history.panel.cells,
            "standing": [standing.value for standing in outlook.standing],
            "sign_kpi": pd.array([sign and sign.kpi for sign in signs], "string"),
            "sign": pd.array([sign and sign.text for sign in signs], "string"),
            "curve": list(outlook.curves),
        }
    )
