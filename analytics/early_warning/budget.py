"""Hold all conditions and horizons together to a budget: no span of its length has more warnings than it allows."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from analytics.early_warning.backtest import Backtest, Risks
from analytics.early_warning.history import DAYS_BACK, History
from analytics.panel import Flags, Floats, Integers

LEAST_RISK = 0.01
PACED_SEASONS = DAYS_BACK - 1
RECURRING_WEIGHT = 0.25
"""What the risk of a cell that has breached lately counts for, against that of a new onset."""
PACE = 1.5
"""Risks come in bursts that the budget cuts off, so a threshold set at its own rate would leave much of it unused."""
Key = tuple[str, timedelta, str]
"""A warning's condition, horizon and cell."""


@dataclass(frozen=True)
class Spent:
    """What users have been shown in the budget's last span."""

    warnings: int = 0
    continuing: Collection[Key] = field(default_factory=set)
    """Those that have counted within their last step, and so cost nothing to show again."""


def spent_by(shown: Iterable[tuple[datetime, Key]], histories: Sequence[History]) -> Spent:
    """Count the warnings that were shown before the data's end. One that goes on counts again at each step."""
    panel, config = histories[0].panel, histories[0].config
    assert config.budget
    counted_at: dict[Key, datetime] = {}
    warnings = 0
    for issued, key in sorted(shown):
        if issued < panel.end and (key not in counted_at or issued - counted_at[key] >= (config.step or key[1])):
            counted_at[key] = issued
            warnings += issued > panel.end - config.budget.span
    return Spent(warnings, {key for key, issued in counted_at.items() if panel.end - issued < (config.step or key[1])})


def within_budget(
    histories: Sequence[History], backtests: Sequence[Backtest], spent: Spent, threshold: float | None = None
) -> list[Backtest]:
    """The backtests with only the warnings that the budget allows. Each model, also a baseline, gets all of it.

    Past warnings count against the replay's, and the present ones against `spent`. A `threshold` is today's, where
    the backtests have no past to set it by.
    """
    sizes = np.cumsum([len(backtest.at) for backtest in backtests])[:-1]
    issues = np.concatenate([backtest.at.issues for backtest in backtests])
    weights = np.concatenate(
        [np.select([each.is_in_breach, each.was_clear], [np.nan, 1], RECURRING_WEIGHT) for each in backtests]
    )
    is_free = np.concatenate([_continues(*pair, spent) for pair in zip(histories, backtests, strict=True)])
    by_model: list[dict[str, Risks]] = [{} for _ in backtests]
    for model in backtests[0].by_model:
        risk = np.concatenate([backtest.by_model[model].risk for backtest in backtests])
        alarm, used = _allowed(histories[0], issues, risk * weights, is_free, spent.warnings, threshold)
        for risks, backtest, part in zip(by_model, backtests, np.split(alarm, sizes), strict=True):
            wanted = backtest.by_model[model]
            is_held_back = wanted.alarm & ~part & backtest.was_clear & (backtest.at.issues == issues.max())
            risks[model] = Risks(wanted.risk, part, threshold=used, held_back=int(is_held_back.sum()))
    return [replace(backtest, by_model=risks) for backtest, risks in zip(backtests, by_model, strict=True)]


def _continues(history: History, backtest: Backtest, spent: Spent) -> Flags:
    cells = [cell for *outlook, cell in spent.continuing if outlook == [history.condition.text, history.horizon]]
    return (backtest.at.issues == len(history.panel.times)) & history.panel.cells.isin(cells)[backtest.at.rows]


def _allowed(
    history: History, issues: Integers, risk: Floats, is_free: Flags, spent: int, threshold: float | None
) -> tuple[Flags, float]:
    """Which risks become warnings, the highest first, and the last threshold."""
    budget, panel = history.config.budget, history.panel
    assert budget
    span, end = budget.span / panel.period, len(panel.times)
    since_midnight = (panel.times[0] - panel.times[0].normalize()) // panel.period
    order = np.flatnonzero(risk >= LEAST_RISK)
    order = order[np.lexsort((-risk[order], issues[order]))]
    ordered_issues = issues[order]

    def paced(issue: int) -> float:
        """The risk that the last days reached `PACE` times as often as allowed, so that it is not spent early."""
        midnight = issue - (issue + since_midnight) % history.day
        first = max(midnight - PACED_SEASONS * history.season, history.first_issue)
        past = risk[order[slice(*np.searchsorted(ordered_issues, [first, midnight]))]]
        allowed = int(np.ceil(PACE * budget.warnings * (midnight - first) / span))
        return float(np.partition(past, -allowed)[-allowed]) if 0 < allowed <= len(past) else LEAST_RISK

    alarm, recent = np.zeros(len(risk), bool), deque[int]()
    for issue in np.unique(issues).tolist():
        level = paced(issue) if threshold is None else threshold
        candidates = order[slice(*np.searchsorted(ordered_issues, [issue, issue + 1]))]
        candidates = candidates[risk[candidates] >= level]
        while recent and recent[0] <= issue - span:
            recent.popleft()
        room = max(int(budget.warnings) - (spent if issue == end else len(recent)), 0)
        chosen = candidates[~is_free[candidates]][:room]
        alarm[chosen] = alarm[candidates[is_free[candidates]]] = True
        recent.extend([issue] * len(chosen))
    return alarm, level
