"""What counts as hot: the user's score, or a proposed one that is renewed from the past when it has gone stale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.kpi import Bad
from analytics.core.limits import limit_of
from analytics.core.wording import DAY
from analytics.hotspots.config import WEEK, HotspotsConfig
from analytics.hotspots.default_score import CONGESTION, propose_hot_above, propose_terms
from analytics.hotspots.score import Scores, Term, parse_term, score_cells
from analytics.panel import Panel, observed_mean

RENEWAL_DAYS = 28
USEFUL_HOT_SHARES = (0.03, 0.2)
MOST_PAST_A_RELATIVE_THRESHOLD = 0.3
MOST_OF_A_DAY = 0.75


@dataclass(frozen=True)
class Definition:
    """The terms and the hot level, as they are in force for the forecasts issued from the day `since` on."""

    since: int
    terms: Sequence[Term]
    hot_above: float


def definitions_of(panel: Panel, config: HotspotsConfig) -> tuple[list[Definition], Scores]:
    """Each definition that has been in force, and every day's scores by the last one.

    The first comes from the first week. Every four weeks after that, it is judged on those four weeks.
    """
    terms, start = [parse_term(term, panel.kpis) for term in config.terms], panel.times[0].normalize()
    if config.hot_above is not None and not 0 <= config.hot_above < 1:
        raise AnalysisError(f"A score runs from 0 to 1, so --hot-above cannot be {config.hot_above:g}. Try 0.12.")
    days = (panel.end - start) // panel.period // panel.periods_per_day
    if days < WEEK:
        raise NotApplicableError(f"It needs {WEEK} whole days of history, and this has {days}. Load more days.")
    terms = terms or propose_terms(panel.before(start + WEEK * DAY))
    scores = score_cells(panel, terms)
    hot_above = propose_hot_above(scores.daily[:, :WEEK]) if config.hot_above is None else config.hot_above
    definitions, is_scored = [Definition(WEEK - 1, terms, hot_above)], True
    is_fixed = config.terms and config.hot_above is not None
    for stop in () if is_fixed else range(WEEK + RENEWAL_DAYS, days + 1, RENEWAL_DAYS):
        current, recent = definitions[-1], panel.before(start + stop * DAY).since(start + (stop - RENEWAL_DAYS) * DAY)
        latest = _of_days(scores, slice(stop - RENEWAL_DAYS, stop)) if is_scored else score_cells(recent, current.terms)
        if not _is_stale(current, latest):
            continue
        terms = list(current.terms) if config.terms else _no_looser(propose_terms(recent), current.terms, panel)
        if terms != current.terms:
            latest, is_scored = score_cells(recent, terms), False
        if config.hot_above is None:
            highest = max(definitions[0].hot_above, _highest_level(terms, panel))
            hot_above = min(propose_hot_above(latest.daily), highest)
        if (terms, hot_above) != (current.terms, current.hot_above):
            definitions.append(Definition(stop - 1, terms, hot_above))
    return definitions, scores if is_scored else score_cells(panel, definitions[-1].terms)


def _follows_load(term: Term, panel: Panel) -> bool:
    kpi = panel.kpi(term.condition.names[0])
    return kpi.bad is Bad.EITHER or kpi.measure in CONGESTION


def _no_looser(proposed: Sequence[Term], current: Sequence[Term], panel: Panel) -> list[Term]:
    """A network outgrows a threshold on its load. Any other that more cells breach has found a lasting fault."""
    faults = {term.condition.names[0]: term for term in current if not _follows_load(term, panel)}

    def stricter(term: Term) -> Term:
        old = faults.get(term.condition.names[0], term)
        was, now = limit_of(old.condition), limit_of(term.condition)
        return old if was and now and now.side * now.level > was.side * was.level else term

    return list(map(stricter, proposed))


def _highest_level(terms: Sequence[Term], panel: Panel) -> float:
    """A cell that has a fault for most of the day stays hot, however many others have it."""
    weights = [term.weight for term in terms if not _follows_load(term, panel)]
    return round(MOST_OF_A_DAY * min(weights) / sum(term.weight for term in terms), 2) if weights else 1


def _of_days(scores: Scores, days: slice) -> Scores:
    return replace(scores, daily=scores.daily[:, days], breached=scores.breached[..., days])


def _is_stale(definition: Definition, recent: Scores) -> bool:
    known = recent.daily[~np.isnan(recent.daily)]
    if not len(known):
        return False
    breached = observed_mean(recent.breached.reshape(len(definition.terms), -1))
    is_outgrown = any(
        term.is_relative and share > MOST_PAST_A_RELATIVE_THRESHOLD
        for term, share in zip(definition.terms, breached, strict=True)
    )
    return is_outgrown or not USEFUL_HOT_SHARES[0] <= (known > definition.hot_above).mean() <= USEFUL_HOT_SHARES[1]
