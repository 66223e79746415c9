"""What `auto` sees: the FPCA scores of each KPI's window, and the cell's own history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.missing import highest, lowest
from analytics.early_warning.history import DAYS_BACK, WEEKS_BACK, History, Observations
from analytics.early_warning.models.curves import CurveEncoder
from analytics.early_warning.models.near_misses import NEARBY_PERIODS, few_attempts, log_of_share, nearness
from analytics.panel import Floats, observed_mean

VALUES_AT_ONCE = 2_000_000
BREACHES, LEVEL, COMPONENT, DEVIATION, CLOCK = "breaches", "level", "component", "deviation", "clock"
ATTEMPTS = "attempts"


@dataclass(frozen=True)
class Source:
    """What some features stand for, so that a risk can be explained."""

    kind: str
    encoder: int = 0
    component: int = 0


def features(history: History, encoders: Sequence[CurveEncoder], at: Observations) -> Floats:
    """The feature matrix: a row for each observation, with NaN where its history is missing."""
    size = VALUES_AT_ONCE // max(DAYS_BACK * history.season, DAYS_BACK * history.ahead, history.window)
    blocks = (at[start : start + size] for start in range(0, len(at), size))
    return np.vstack(
        [np.column_stack([values for _, values in _columns(history, encoders, block)]) for block in blocks],
        dtype=np.float32,
    )


def sources(history: History, encoders: Sequence[CurveEncoder], at: Observations) -> list[Source]:
    """The source of each column of `features`."""
    return [source for source, values in _columns(history, encoders, at[:1]) for _ in range(values.size)]


def _columns(history: History, encoders: Sequence[CurveEncoder], at: Observations) -> Iterator[tuple[Source, Floats]]:
    yield Source(BREACHES), _past_breaches(history, at)
    yield Source(LEVEL), _levels_at_these_hours(history, encoders[0], at)
    yield Source(LEVEL), nearness(history, encoders[0].scales[0], at)
    yield Source(ATTEMPTS), few_attempts(history, at)
    angle = 2 * np.pi * (history.panel.offset + at.issues) / history.season
    yield Source(CLOCK), np.column_stack([np.sin(angle), np.cos(angle)])
    for index, encoder in enumerate(encoders):
        for component, scores in enumerate(encoder.scores(history, at).T):
            yield Source(COMPONENT, index, component), scores
        yield Source(DEVIATION, index), _deviation_from_usual(history, encoder, at)


def _past_breaches(history: History, at: Observations) -> Floats:
    week = at.last(history.breach, DAYS_BACK * history.season)
    shares = [observed_mean(week[:, -periods:]) for periods in (1, history.last_hours, history.season, week.shape[1])]
    shares.append(observed_mean(observed_mean(history.same_hours(history.breach, at))))
    outcomes = at.lagged(history.outcome, history.lags(history.season, WEEKS_BACK * DAYS_BACK))
    nearby = np.maximum(
        history.lags(history.season, WEEKS_BACK * DAYS_BACK)[:, None] + [-NEARBY_PERIODS, NEARBY_PERIODS], history.ahead
    )
    any_hour = history.lags(history.last_hours, WEEKS_BACK * DAYS_BACK * history.season // history.last_hours)
    month = [observed_mean(at.lagged(history.outcome, lags.ravel())) for lags in (nearby, any_hour)]
    # The square root sets one breach well apart from none.
    return np.column_stack(
        [
            history.week_rate(at),
            outcomes[:, [0, DAYS_BACK - 1]],
            observed_mean(outcomes),
            *np.sqrt(shares),
            *log_of_share(np.array(month)),
        ]
    )


def _levels_at_these_hours(history: History, encoder: CurveEncoder, at: Observations) -> Floats:
    """How near the limit the cell comes, which a count of breaches does not show."""
    days = encoder.scales[0].apply(history.same_hours(history.panel[encoder.kpis[0]], at))
    columns = [observed_mean(observed_mean(days))]
    for extremes in (highest(days), lowest(days)):
        columns += [observed_mean(extremes), observed_mean(extremes[:, :3]), extremes[:, 0]]
    return np.column_stack(columns)


def _deviation_from_usual(history: History, encoder: CurveEncoder, at: Observations) -> Floats:
    """The last hours against the same hours of earlier days. A precursor shows here."""
    lags = np.arange(history.last_hours, 0, -1)[:, None] + np.arange(DAYS_BACK + 1) * history.season
    hours = encoder.scales[0].apply(at.lagged(history.panel[encoder.kpis[0]], lags))
    deviation = hours[..., 0] - observed_mean(hours[..., 1:])
    return np.column_stack([hours[:, -1, 0], deviation[:, -1], observed_mean(deviation)])
