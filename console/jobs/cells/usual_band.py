"""The band to draw behind a KPI. Light enough for a screen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from analytics.core import wording
from analytics.rules.detection.basis import Basis
from storage.kpis.datasets import Dataset
from storage.results.rules.episodes import episodes_of_cell, judging_bands
from storage.workspace import Workspace

LOOK_BACK = 4 * wording.WEEK
FEWEST = 2
STRAY_DEVIATIONS = 4


@dataclass(frozen=True)
class Backdrop:
    """A value of `low` and `high` for each time."""

    label: str
    low: Sequence[float | None]
    high: Sequence[float | None]
    limit: float | None = None
    """One that an episode in view was judged by."""


def backdrop(
    workspace: Workspace,
    dataset: Dataset,
    cell: str,
    kpi: str,
    values: Mapping[datetime, float | None],
    times: Sequence[datetime],
    episode_start: datetime | None = None,
) -> Backdrop:
    """What judged the episode that starts then, or those in view. With none, the range of the weeks before.

    `values` reach back by `LOOK_BACK`.
    """
    with dataset.reading(workspace) as session:
        stored = judging_bands(session, cell, kpi, episode_start)
        episodes = episodes_of_cell(session, cell)
    edges: dict[datetime, tuple[float | None, float | None]] = {}
    label, limit, is_judged = "usual", None, False
    for band in stored:
        own = {
            dataset.shifted(band.start, step): pair for step, pair in enumerate(zip(band.low, band.high, strict=True))
        }
        if own.keys().isdisjoint(times):
            continue
        is_judged = True
        if band.basis in (Basis.LIMITS.key, Basis.OUTAGES.key):
            limit = band.low[0] if band.low[0] is not None else limit
        elif (name := "other cells" if band.basis == Basis.PEERS.key else "usual") == label:
            edges |= own
        else:  # two kinds of band would read as one
            label, edges = name, own
    if edges or (is_judged and (episode_start or limit is not None)):
        pairs = [edges.get(time, (None, None)) for time in times]
        return Backdrop(label, [low for low, _ in pairs], [high for _, high in pairs], limit)
    spans = [(episode.start, episode.end) for episode in episodes]
    plain = {time: value for time, value in values.items() if not any(first <= time <= last for first, last in spans)}
    return Backdrop("past range", *past_range(plain, times, dataset.period))


def past_range(
    values: Mapping[datetime, float | None], times: Sequence[datetime], period: timedelta
) -> tuple[list[float | None], list[float | None]]:
    """Around the median of the same time on like days of the four weeks before. Past faults do not widen it."""
    step = wording.DAY if period < wording.DAY else max(wording.WEEK, period)
    lows: list[float | None] = []
    highs: list[float | None] = []
    for time in times:
        like = (time - back * step for back in range(1, LOOK_BACK // step + 1))
        seen = [
            value
            for day in like
            if (day.weekday() < 5) == (time.weekday() < 5) and (value := values.get(day)) is not None
        ]
        plain = _without_strays(seen) if len(seen) >= FEWEST else []
        lows.append(min(plain, default=None))
        highs.append(max(plain, default=None))
    return lows, highs


def _without_strays(values: Sequence[float]) -> list[float]:
    """
    >>> _without_strays([99.0, 99.5, 40.0, 99.2, 99.6])
    [99.0, 99.5, 99.2, 99.6]
    """
    middle = median(values)
    reach = STRAY_DEVIATIONS * median(abs(value - middle) for value in values)
    return [value for value in values if abs(value - middle) <= reach]
