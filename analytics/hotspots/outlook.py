"""The ranked list: each cell's risk, its state today and the terms that drive it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from analytics import wording
from analytics.hotspots.history import WINDOW
from analytics.hotspots.score import Scores, Term
from analytics.hotspots.state import State
from analytics.panel import Floats, Panel, observed_mean

CALM_DAYS = 14
"""A cell is new to the list if it was hot on at most one of this many days before the last week."""
LEAST_CALM_DAYS_KNOWN = 5
LEAST_DAYS_TO_TURN = 3
LEAST_RISK_TO_RISE = 0.3
MOST_REASONS = 3


@dataclass(frozen=True)
class Outlook:
    cell: str
    risk: float | None
    """None with no score in the whole of the last week."""
    state: State
    hot_days: int
    """Of the last seven."""
    since: datetime | None
    """The first of those days."""
    reason: str
    kpi: str
    """The one that adds most to the score."""


def outlooks(panel: Panel, terms: Sequence[Term], scores: Scores, hot_above: float, risk: Floats) -> list[Outlook]:
    """The highest risk first."""
    week = scores.hot(hot_above)[:, -WINDOW:] == 1
    first_hot = scores.days[-WINDOW:][week.argmax(1)].to_pydatetime()
    shares = np.nan_to_num(observed_mean(scores.breached[..., -WINDOW:])).T
    order = pd.DataFrame({"risk": risk, "today": scores.daily[:, -1]}).sort_values(["risk", "today"], ascending=False)
    state, hot_days, cells = states(scores, hot_above, risk), week.sum(1).tolist(), panel.cells.tolist()
    return [
        Outlook(
            cells[row],
            None if np.isnan(risk[row]) else float(risk[row]),
            state[row],
            hot_days[row],
            first_hot[row] if hot_days[row] else None,
            *_reason(terms, shares[row].tolist(), panel.period),
        )
        for row in order.index
    ]


def states(scores: Scores, hot_above: float, risk: Floats) -> list[State]:
    hot = scores.hot(hot_above)
    today, week, before = hot[:, -1], hot[:, -WINDOW:], hot[:, -WINDOW - CALM_DAYS : -WINDOW]
    was_calm = (np.nansum(before, 1) <= 1) & ((~np.isnan(before)).sum(1) >= LEAST_CALM_DAYS_KNOWN)
    has_turned = was_calm & (np.nansum(week, 1) >= LEAST_DAYS_TO_TURN)
    # One bad day lifts the week's average too. A cell on its way up is warm on each of the last days.
    is_warm = (scores.daily[:, -LEAST_DAYS_TO_TURN:] > hot_above / 2).all(1)
    is_rising = was_calm & is_warm & (risk >= LEAST_RISK_TO_RISE)
    cases = {
        State.UNKNOWN: np.isnan(today),
        State.TURNED: (today == 1) & has_turned,
        State.TURNING: (today == 1) & is_rising,
        State.HOT: today == 1,
        State.RISING: is_rising,
    }
    return list(map(State, np.select(list(cases.values()), [state.value for state in cases], State.FINE.value)))


def _reason(terms: Sequence[Term], shares: Sequence[float], period: timedelta) -> tuple[str, str]:
    """The terms that added most in the last week, and the first one's KPI. Of several on one KPI, one is named."""
    by_part = sorted(zip(terms, shares, strict=True), key=lambda pair: pair[0].weight * pair[1])[::-1]
    phrases: dict[tuple[str, ...], str] = {}
    for term, share in by_part:
        if share and term.condition.names not in phrases and len(phrases) < MOST_REASONS:
            phrases[term.condition.names] = f"{term.condition.text} {_how_often(share, period)}"
    return ", ".join(phrases.values()), next(iter(phrases), terms[0].condition.names)[0]


def _how_often(share: float, period: timedelta) -> str:
    """
    >>> _how_often(0.25, wording.HOUR), _how_often(0.01, wording.HOUR), _how_often(3 / 7, wording.DAY)
    ('for 6 h a day', 'for 2 h a week', 'on 3 of 7 days')
    """
    if period == wording.DAY:
        return f"on {round(share * WINDOW)} of {WINDOW} days"
    span, name = (wording.DAY, "day") if share * wording.DAY >= wording.HOUR else (wording.WEEK, "week")
    return f"for {max(round(share * span / wording.HOUR), 1)} h a {name}"
