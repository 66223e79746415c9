"""Run the early warnings."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from analytics import wording
from analytics.early_warning.alerts import alerts_of
from analytics.early_warning.analysis import Request, Warnings, warn
from analytics.early_warning.conditions import Marked
from analytics.early_warning.plan import VARIANCE_KEPT, Budget, Plan
from analytics.early_warning.shelf import Shelf
from analytics.early_warning.standing import Standing
from analytics.panel import Panel
from console.jobs.early_warning.labels import labels_for
from console.jobs.early_warning.tables import tables
from console.jobs.engines import Job, Outcome
from storage.alerts import open_keys
from storage.early_warning import shown_warnings, stored_models


def compute(
    job: Job,
    when: Sequence[str] = (),
    horizons: Sequence[str] = (),
    window: str | None = None,
    step: str | None = None,
    retrain: str | None = None,
    curves: Sequence[str] = (),
    variance: float = VARIANCE_KEPT,
    budget: str | None = None,
    area: str | None = None,
    models: Sequence[str] = (),
    backtest: bool = False,
    balanced: bool = False,
) -> Outcome:
    plan = Plan(
        _length(window),
        _length(step),
        _length(retrain),
        tuple(curves),
        variance,
        Budget.parse(budget) if budget and budget != "none" else None,
        area if area != "none" else None,
        tuple(dict.fromkeys(models)),
    )
    request = Request(
        [labels_for(job, text) for text in when], list(map(wording.parse_duration, horizons)), plan, backtest
    )
    with job.workspace.reading() as session:
        shelf, shown = Shelf(stored_models(session, job.dataset)), shown_warnings(session, job.dataset)
        standing = open_keys(session, job.dataset, "early_warning")
    found = warn(job.panel, request, shelf, job.progress)
    return Outcome(
        _headline(job.panel, found),
        _chose(found),
        tables(found.outlooks, shelf, shown, backtest=backtest, balanced=balanced),
        list(alerts_of(found.outlooks, standing)),
    )


def _length(text: str | None) -> timedelta | None:
    return wording.parse_duration(text) if text else None


def _headline(panel: Panel, found: Warnings) -> str:
    """A cell that is warned of one thing at several horizons counts once."""
    warned = {
        (outlook.history.condition.text, row): outlook.standing[row]
        for outlook in found.outlooks
        for row in np.flatnonzero(outlook.now().alarm).tolist()
    }
    kinds = {Standing.CLEAR: "new", Standing.RECENT: "recurring", Standing.IN_BREACH: "already in breach"}
    kinds[Standing.UNLISTED] = "past the end of a list of incidents"
    parts = [f"{amount:,} {words}" for kind, words in kinds.items() if (amount := list(warned.values()).count(kind))]
    horizon = found.outlooks[-1].history.horizon
    span = f"the {wording.duration(horizon)} to {wording.moment(panel.end + horizon, panel.period)}"
    is_blind = np.array([outlook.standing for outlook in found.outlooks]) == Standing.NO_DATA
    if is_blind.all():
        return f"Too little recent data to judge any cell for {span}.{_lists_ended(found)}"
    headline = f"No warnings for {span}."
    if parts:
        headline = f"{wording.count(len(warned), 'warning')} for {span}: {', '.join(parts)}."
    if blind := int(is_blind.any(axis=0).sum()):
        headline += f" Too little data to judge {wording.count(blind, 'cell')}."
    return headline + _lists_ended(found)


def _lists_ended(found: Warnings) -> str:
    ends = {
        condition.name: max(end for _, _, end in condition.spans)
        for condition in (outlook.history.condition for outlook in found.outlooks)
        if isinstance(condition, Marked) and not condition.is_complete
    }
    now = found.outlooks[0].history.panel.end
    return "".join(f" '{name}' ends on {wording.day(end)}." for name, end in ends.items() if end < now - wording.DAY)


def _chose(found: Warnings) -> str:
    conditions = "; ".join(dict.fromkeys(outlook.history.condition.text for outlook in found.outlooks))
    horizons = ", ".join(dict.fromkeys(wording.duration(outlook.history.horizon) for outlook in found.outlooks))
    return " ".join([f"Looks {horizons} ahead for: {conditions}.", *found.left_out])
