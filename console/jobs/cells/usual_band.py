"""The band to draw behind a KPI. It needs no model library, so a screen can import it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from analytics.core import wording
from analytics.rules.detection.basis import Basis
from storage.kpis.datasets import Dataset
from storage.results.rules.episodes import episodes_of_cell, evidence_bands
from storage.workspace import Workspace

LOOK_BACK = 4 * wording.WEEK
MIN_DAYS = 2
OUTLIER_DEVIATIONS = 4


@dataclass(frozen=True)
class ReferenceBand:
    """A band with a value of `low` and `high` for each time."""

    label: str
    low: Sequence[float | None]
    high: Sequence[float | None]
    limit: float | None = None
    """The limit that an episode in view was judged by, if any."""


def reference_band(
    workspace: Workspace,
    dataset: Dataset,
    cell: str,
    kpi: str,
    values: Mapping[datetime, float | None],
    times: Sequence[datetime],
    episode_start: datetime | None = None,
) -> ReferenceBand:
    """The band that judged the episode that starts then, or those in view. With none, the past weeks' range.

    `values` reach back by `LOOK_BACK`.
    """
    with dataset.reading(workspace) as session:
        stored = evidence_bands(session, cell, kpi, episode_start)
        episodes = episodes_of_cell(session, cell)
    edges: dict[datetime, tuple[float | None, float | None]] = {}
    label, limit, is_judged = "usual", None, False
    for band in stored:
        bounds = enumerate(zip(band.low, band.high, strict=True))
        by_time = {dataset.shifted(band.start, step): pair for step, pair in bounds}
        if by_time.keys().isdisjoint(times):
            continue
        is_judged = True
        if band.basis in (Basis.LIMITS.key, Basis.OUTAGES.key):
            limit = band.low[0] if band.low[0] is not None else limit
        elif (name := "other cells" if band.basis == Basis.PEERS.key else "usual") == label:
            edges |= by_time
        else:  # two kinds of band would read as one
            label, edges = name, by_time
    if edges or (is_judged and (episode_start or limit is not None)):
        pairs = [edges.get(time, (None, None)) for time in times]
        return ReferenceBand(label, [low for low, _ in pairs], [high for _, high in pairs], limit)
    spans = [(episode.start, episode.end) for episode in episodes]
    normal = {time: value for time, value in values.items() if not any(first <= time <= last for first, last in spans)}
    return ReferenceBand("past range", *past_range(normal, times, dataset.period))


def past_range(
    values: Mapping[datetime, float | None], times: Sequence[datetime], period: timedelta
) -> tuple[list[float | None], list[float | None]]:
    """The low and high at the same time on similar days of the four weeks before. Past faults do not widen it."""
    step = wording.DAY if period < wording.DAY else max(wording.WEEK, period)
    lows: list[float | None] = []
    highs: list[float | None] = []
    for time in times:
        earlier = (time - back * step for back in range(1, LOOK_BACK // step + 1))
        similar = (day for day in earlier if (day.weekday() < 5) == (time.weekday() < 5))
        seen = [value for day in similar if (value := values.get(day)) is not None]
        typical = _without_outliers(seen) if len(seen) >= MIN_DAYS else []
        lows.append(min(typical, default=None))
        highs.append(max(typical, default=None))
    return lows, highs


def _without_outliers(values: Sequence[float]) -> list[float]:
    """
    >>> _without_outliers([99.0, 99.5, 40.0, 99.2, 99.6])
    [99.0, 99.5, 99.2, 99.6]
    """
    middle = median(values)
    reach = OUTLIER_DEVIATIONS * median(abs(value - middle) for value in values)
    return [value for value in values if abs(value - middle) <= reach]
