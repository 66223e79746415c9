"""The ranked list: each cell's risk, its state today and the terms that drive it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from analytics.catalogue.labels import kpi_label, value_text
from analytics.core import wording
from analytics.core.limits import limit_of
from analytics.hotspots.config import WEEK
from analytics.hotspots.dynamics import tags
from analytics.hotspots.history import History
from analytics.hotspots.score import Scores, Term
from analytics.hotspots.state import State, Tag
from analytics.panel import Floats, Panel, observed_mean

NEW_FOR_DAYS = 14
CALM_DAYS = 21
MOST_HOT_WHEN_CALM = 0.15
"""A cell is new to the list if it was hot on no more than this share of the three weeks before the last two."""
LEAST_CALM_DAYS_KNOWN = 5
LEAST_DAYS_TO_TURN = 3
LEAST_RISK_TO_RISE, LEAST_RISK_OF_NEWS = 0.15, 0.1
MOST_REASONS = 3
_FLOOR = re.compile(r" and (\w+|`[^`]*`) >= [\d.]+$")
"""A term's least traffic, for which a line of reasons has no room."""


@dataclass(frozen=True)
class CellOutlook:
    """One cell's row of the ranked list."""

    cell: str
    risk: float | None
    risk_to_become: float | None
    """Both are None for a cell that is set aside."""
    state: State
    is_fine: bool
    """Whether it has had no hot day for a week."""
    tag: Tag
    trend: float
    """This week's mean score less last week's."""
    since: datetime
    """For a cell that has turned hot, when."""
    reason: str
    kpi: str
    """The KPI that adds most to the score."""

    @property
    def is_news(self) -> bool:
        """Whether it is emerging, or has been fine all week and may not stay so."""
        return self.tag is Tag.EMERGING or (self.is_fine and (self.risk or 0) >= LEAST_RISK_OF_NEWS)


def rank_cells(history: History, risk: Floats, risk_to_become: Floats) -> list[CellOutlook]:
    """Each cell's outlook, with the highest risk first."""
    panel, terms, scores, hot_above = history.panel, history.terms, history.scores, history.hot_above
    recent = history.hot[:, -NEW_FOR_DAYS:] == 1
    # The spell starts where the hot days since then most outnumber the others, so an isolated hot day is no start.
    lead = np.where(recent, 2, -1)[:, ::-1].cumsum(1)
    since = scores.days[::-1][lead.argmax(1)].to_pydatetime()
    shares = np.nan_to_num(observed_mean(scores.breached[..., -WEEK:])).T
    order = pd.DataFrame({"risk": risk, "today": scores.daily[:, -1]}).sort_values(["risk", "today"], ascending=False)
    states, cells = _states(scores, hot_above, risk), panel.cells.tolist()
    tag = tags(history, np.array([state.is_emerging for state in states]))
    trend = history.weekly[:, -1] - observed_mean(scores.daily[:, :-WEEK][:, -WEEK:])
    wordings = [_plainly(term, panel) for term in terms]
    reasons = [_reason(terms, wordings, of_cell, panel.period) for of_cell in shares.tolist()]
    nearest = _nearest_thresholds(history)
    reasons = [reason if reason[0] else nearest[row] for row, reason in enumerate(reasons)]
    return [
        CellOutlook(
            cell=cells[row],
            risk=None if np.isnan(risk[row]) else float(risk[row]),
            risk_to_become=None if np.isnan(risk[row]) else float(risk_to_become[row]),
            state=states[row],
            is_fine=bool(history.is_fine[row, -1]),
            tag=tag[row],
            trend=float(trend[row]),
            since=since[row],
            reason=reasons[row][0],
            kpi=reasons[row][1],
        )
        for row in order.index
    ]


def _states(scores: Scores, hot_above: float, risk: Floats) -> list[State]:
    hot = scores.hot(hot_above)
    days = hot.shape[1]
    calm_until = max(days - NEW_FOR_DAYS, min(WEEK, days - WEEK))  # a short history has only its first week
    today, week, before = hot[:, -1], hot[:, -WEEK:], hot[:, :calm_until][:, -CALM_DAYS:]
    was_calm = (observed_mean(before) <= MOST_HOT_WHEN_CALM) & ((~np.isnan(before)).sum(1) >= LEAST_CALM_DAYS_KNOWN)
    has_turned = was_calm & (np.nansum(week, 1) >= LEAST_DAYS_TO_TURN)
    # One bad day lifts the week's average too. A cell on its way up is warm on each of the last days.
    is_warm = (scores.daily[:, -LEAST_DAYS_TO_TURN:] > hot_above / 2).all(1)
    is_rising = was_calm & is_warm & (risk >= LEAST_RISK_TO_RISE)
    is_rising |= has_turned & (hot[:, -2] == 1) & (today == 0)  # one cool day does not take it off the list
    cases = {
        State.UNKNOWN: np.isnan(today),
        State.TURNED: (today == 1) & has_turned,
        State.TURNING: (today == 1) & is_rising,
        State.HOT: today == 1,
        State.RISING: is_rising,
    }
    return list(map(State, np.select(list(cases.values()), [state.value for state in cases], State.FINE.value)))


def _reason(
    terms: Sequence[Term], wordings: Sequence[str], shares: Sequence[float], period: timedelta
) -> tuple[str, str]:
    """The terms that added most in the last week, and the first one's KPI. Of several on one KPI, one is named."""
    by_kpis: dict[tuple[str, ...], list[tuple[float, str]]] = {}
    for term, share, text in sorted(
        zip(terms, shares, wordings, strict=True), key=lambda each: -each[0].weight * each[1]
    ):
        if share:
            by_kpis.setdefault(term.condition.names, []).append((share, text))
    phrases = []
    for levels in list(by_kpis.values())[:MOST_REASONS]:
        # The strictest level that the cell breaches about as often says the most.
        share, text = min(reversed(levels), key=lambda level: (level[0] < levels[0][0] / 2, level[0]))
        phrases.append(f"{text} {_how_often(share, period)}")
    named = [term for term in terms if term.condition.names in list(by_kpis)[:MOST_REASONS]]
    relative = " (relative)" if any(term.is_relative for term in named) else ""
    return ", ".join(phrases) + relative, next(iter(by_kpis), terms[0].condition.names)[0]


def _plainly(term: Term, panel: Panel) -> str:
    """Such as "DL PRB util over 70%". A term that is more than a threshold stays as it was written."""
    text, limit = _FLOOR.sub("", term.condition.text), limit_of(term.condition)
    if limit is None or not limit.side or re.search(r"\b(and|or|not)\b", re.sub(r"`[^`]*`", "", text)):
        return text
    kpi = panel.kpi(limit.kpi)
    return f"{kpi_label(kpi)} {'over' if limit.side > 0 else 'under'} {value_text(limit.level, kpi)}"


def _nearest_thresholds(history: History) -> list[tuple[str, str]]:
    """For a cell that breached no term last week: its worst value of the first term's KPI, and that KPI."""
    week, term = history.panel.since(history.panel.end - wording.WEEK), history.terms[0]
    limit, name = limit_of(term.condition), term.condition.names[0]
    if limit is None or not limit.side or len({term.condition.names for term in history.terms}) > 1:
        return [("", name)] * len(week.cells)
    kpi, worst = week.kpi(name), limit.side * np.fmax.reduce(limit.side * week[name], axis=1)
    against = f"against a threshold of {wording.number(limit.level)}"
    return [(f"{kpi_label(kpi)} reached {value_text(value, kpi)}, {against}", name) for value in worst.tolist()]


def _how_often(share: float, period: timedelta) -> str:
    """
    >>> _how_often(0.25, wording.HOUR), _how_often(0.01, wording.HOUR), _how_often(3 / 7, wording.DAY)
    ('for 6 h a day', 'for 2 h a week', 'on 3 of 7 days')
    """
    if period == wording.DAY:
        return f"on {round(share * WEEK)} of {WEEK} days"
    span, name = (wording.DAY, "day") if share * wording.DAY >= wording.HOUR else (wording.WEEK, "week")
    return f"for {max(round(share * span / wording.HOUR), 1)} h a {name}"
