"""Settle what is asked, and refuse what the data cannot answer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from analytics.core.errors import AnalysisError, NotApplicableError, unknown
from analytics.core.kpi import KpiClass
from analytics.core.wording import DAY, HOUR, WEEK, count, duration
from analytics.early_warning.conditions import Breach, Condition, Marked, parse_breach
from analytics.early_warning.config import INCIDENTS, READY, RULE, Plan
from analytics.early_warning.default_conditions import choose_conditions, ready_condition
from analytics.early_warning.history import History
from analytics.early_warning.models.smoothing import ORDER
from analytics.panel import Panel

USUAL_HORIZON, USUAL_DAILY_HORIZON = 6 * HOUR, 3 * DAY
FEW_CELLS = 300
LONGEST_WINDOW = 700
"""In periods: a week of 15-minute data."""


@dataclass(frozen=True)
class Request:
    when: Sequence[str | Marked] = ()
    """With none, a few that suit the data."""
    horizons: Sequence[timedelta] = ()
    plan: Plan = field(default_factory=Plan)


def histories_of(panel: Panel, request: Request) -> tuple[list[list[History]], list[str]]:
    """By condition, then from the nearest horizon to the furthest. Also a sentence for each that was left out."""
    usual = max(USUAL_HORIZON // panel.period, 1) * panel.period if panel.periods_per_day > 1 else USUAL_DAILY_HORIZON
    horizons = sorted(set(request.horizons)) or [usual]
    _check_plan(panel, request.plan, horizons)
    given = {one.text: one for one in (_condition(panel, text, horizons[0]) for text in request.when)}
    conditions, left_out = [], []
    for condition in given.values() or choose_conditions(panel, horizons[0]):
        furthest = History(panel, condition, horizons[-1], request.plan)
        _check_length(furthest)
        # A few cells mostly settle it.
        if not (flaw := _flaw(replace(furthest, panel=panel.of_cells(slice(FEW_CELLS)))) and _flaw(furthest)):
            conditions.append(condition)
        else:
            left_out.append(flaw + (" Choose another limit." if given and isinstance(condition, Breach) else ""))
    if given and not conditions:
        raise NotApplicableError(" ".join(left_out))
    if not conditions:
        raise NotApplicableError(f"{left_out[0]} Say what to warn of: cellwatch warnings --when ...")

    plan = request.plan
    if plan.budget:
        share = plan.budget.warnings / len(conditions) / len(horizons)
        plan = replace(plan, budget=replace(plan.budget, warnings=share))
    return [[History(panel, one, horizon, plan) for horizon in horizons] for one in conditions], left_out


def _condition(panel: Panel, asked: str | Marked, horizon: timedelta) -> Condition:
    if isinstance(asked, Marked):
        return asked
    if (word := asked.strip().lower()) not in READY:
        if re.fullmatch(r"[a-z]+(:.*)?", word) and asked.strip() not in panel.kpis:
            raise unknown("kind of condition", word, [*READY, f"{INCIDENTS}NAME", f"{RULE}NUMBER", *panel.kpis])
        return parse_breach(panel, asked)
    if ready := ready_condition(panel, KpiClass(word), horizon):
        return ready
    raise AnalysisError(
        f"No KPI of {word} has a usual limit. Write a condition, or give one with 'cellwatch kpis set'."
    )


def _check_plan(panel: Panel, plan: Plan, horizons: Sequence[timedelta]) -> None:
    period = panel.period
    if any(horizon % period or horizon > WEEK for horizon in horizons):
        raise AnalysisError(f"A horizon must be a whole number of {duration(period)} periods, up to 7 d.")
    for what, length in (("window", plan.window), ("step", plan.step), ("time between trainings", plan.retrain)):
        if length and length % period:
            raise AnalysisError(f"The {what} must be a whole number of {duration(period)} periods.")
    if plan.window and not ORDER <= plan.window // period <= LONGEST_WINDOW:
        raise AnalysisError(f"The window must be from {ORDER} to {LONGEST_WINDOW} periods of {duration(period)}.")
    if plan.retrain and plan.retrain < DAY:
        raise AnalysisError("The time between trainings must be a day or more.")
    if not 0 < plan.variance_kept <= 1:
        raise AnalysisError("The variance to keep is a share above 0 and up to 1, such as 0.8.")
    if plan.area and plan.area not in panel.attributes:
        raise unknown("attribute of cells", plan.area, panel.attributes.columns)
    for kpi in plan.curves:
        panel.kpi(kpi)


def _check_length(history: History) -> None:
    have, need = len(history.panel.times), history.first_issue
    if have < need:
        raise NotApplicableError(
            f"Warnings {duration(history.horizon)} ahead need {count(-(-need // history.day), 'day')} of history, "
            f"and this has {count(have // history.day, 'whole day')}. Load earlier days."
        )


def _flaw(history: History) -> str | None:
    lead_in = (getattr(history.condition, "lasting", None) or timedelta()) // history.panel.period
    for value, how_often in ((1, "never"), (0, "always")):
        if not (history.breach[:, lead_in:] == value).any():
            return f"'{history.condition.text}' is {how_often} true in this data, so there is nothing to learn."
    return None
