"""How hot spots come and go, in time and in space (section III)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from analytics.core.masks import row_chunks
from analytics.hotspots.config import WEEK
from analytics.hotspots.history import History
from analytics.hotspots.state import Tag
from analytics.panel import Flags, Floats, Integers, argsort_first, observed_mean

TAGGED_DAYS = 28
MOSTLY, RARELY = 0.6, 0.25
PATTERNS_LISTED = 20
CELLS_CORRELATED, NEIGHBOURS, MOST_ALIKE = 500, 500, 3
CELLS_AT_ONCE, MOST_CORRELATED = 40, 100
CLUSTERED = 0.1
"""By how much more the nearest cells must correlate than the furthest, for hot spots to be said to cluster."""
KILOMETRES = (0, 0.3, 1, 3, 10, 30, 100)
EARTH_RADIUS_KM = 6371


@dataclass(frozen=True)
class Distribution:
    """One bar chart of the dynamics."""

    title: str
    labels: list[str]
    amounts: list[float]
    """Shares, or for a correlation, its median over the cells."""
    finding: str = ""


def distributions(history: History) -> list[Distribution]:
    """Figures 6 to 8 and table II: how long cells stay hot, their weekly patterns, and how they correlate."""
    is_hot, hours = history.hot == 1, history.scores.hourly > history.hot_above
    weeks, scores = (_by_week(history, values) for values in (history.hot, history.scores.daily))
    whole_weeks = weeks[~np.isnan(weeks).any(axis=-1)].astype(int)
    charts = [
        _histogram("Days hot in a week", whole_weeks.sum(axis=-1)),
        _histogram("Weeks hot in all", (observed_mean(scores).round(12) > history.hot_above).sum(axis=1)),
        _histogram("Days hot in a row", run_lengths(is_hot)),
    ]
    if hours.shape[-1] == 24:
        charts[:0] = [_histogram("Hours hot in a day", hours.sum(axis=-1).ravel())]
        charts += [_histogram("Hours hot in a row", run_lengths(hours.reshape(len(hours), -1)))]
    charts += [_patterns(whole_weeks), _steadiness(weeks), *_by_distance(history)]
    return [chart for chart in charts if chart.labels]


def tags(history: History, is_emerging: Flags) -> list[Tag]:
    """Each cell's pattern over the last four weeks."""
    hot = history.hot[:, -TAGGED_DAYS:]
    is_weekend = history.scores.days[-TAGGED_DAYS:].day_of_week >= 5
    working, weekend = (observed_mean(hot[:, days]) for days in (~is_weekend, is_weekend))
    cases = {
        Tag.EMERGING: is_emerging,
        Tag.WEEKDAY: (working >= MOSTLY) & (weekend <= RARELY),
        Tag.WEEKEND: (weekend >= MOSTLY) & (working <= RARELY),
        Tag.CHRONIC: observed_mean(hot) >= MOSTLY,
        Tag.SPORADIC: (hot == 1).any(axis=1),
    }
    return list(map(Tag, np.select(list(cases.values()), [tag.value for tag in cases], Tag.NONE.value)))


def most_alike(history: History, cells: Integers) -> dict[int, list[tuple[int, float]]]:
    """For each of these cells, the cells anywhere whose hot hours correlate most with its own, and how much."""
    series = _standardised(history)
    alike = {}
    for batch in _batches(cells):
        for cell, row in zip(batch.tolist(), series[batch] @ series.T, strict=True):
            row[cell] = 0
            alike[cell] = [
                (int(other), float(row[other])) for other in argsort_first(-row, MOST_ALIKE) if row[other] > 0
            ]
    return alike


def _batches(cells: Integers) -> list[Integers]:
    return np.array_split(cells, len(cells) // CELLS_AT_ONCE + 1)


def run_lengths(flags: Flags) -> Integers:
    """The length of each run of flags, row by row.

    >>> run_lengths(np.array([[1, 1, 0, 1], [1, 0, 0, 0]], bool)).tolist()
    [2, 1, 1]
    """
    edges = np.flatnonzero(np.diff(flags, axis=1, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def _by_week(history: History, daily: Floats) -> Floats:
    """Cells by whole weeks from Monday by days."""
    first = -history.scores.days[0].day_of_week % WEEK
    count = max(daily.shape[1] - first, 0) // WEEK
    return daily[:, first : first + count * WEEK].reshape(len(daily), count, WEEK)


def _histogram(title: str, lengths: Integers) -> Distribution:
    """As in the paper, what was never hot is left out. The last bar takes in all that is longer."""
    counts = np.bincount(np.minimum(lengths[lengths > 0], 72))[1:]
    return Distribution(title, [str(length + 1) for length in range(len(counts))], (counts / counts.sum()).tolist())


def _patterns(weeks: Integers) -> Distribution:
    codes = pd.Series(weeks @ (1 << np.arange(WEEK)))
    shares = codes[codes > 0].sort_values().value_counts(normalize=True).head(PATTERNS_LISTED)
    labels = [" ".join(day if code >> bit & 1 else "-" for bit, day in enumerate("MTWTFSS")) for code in shares.index]
    return Distribution("The commonest weeks", labels, shares.tolist())


def _steadiness(weeks: Floats) -> Distribution:
    week, usual = (days - observed_mean(days)[..., None] for days in (weeks, observed_mean(weeks, axis=1)[:, None]))
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = (week * usual).sum(-1) / np.sqrt((week**2).sum(-1) * (usual**2).sum(-1))
    title, finite = "Correlation of a week with the cell's mean week", correlations[np.isfinite(correlations)]
    if not len(finite) or weeks.shape[1] < 2:
        return Distribution(title, [], [])
    ranks = (5, 25, 50, 75, 95)
    return Distribution(title, [f"{rank}th percentile" for rank in ranks], np.percentile(finite, ranks).tolist())


def _by_distance(history: History) -> list[Distribution]:
    """Figure 8, as medians over the cells, of their correlations with the cells in each band of distance.

    8A is the mean and 8B the highest among the nearest cells. 8C is the highest among the most correlated anywhere.
    """
    series = _standardised(history)
    varies = np.flatnonzero(series.any(axis=1))
    others, figures = series[varies].T, [defaultdict[str, list[Floats]](list) for _ in range(3)]
    for chosen in _batches(varies[:: len(varies) // CELLS_CORRELATED + 1]) if len(varies) > 1 else ():
        correlations = np.where(chosen[:, None] == varies, np.nan, series[chosen] @ others)
        bands, is_near, names = _bands(history.panel.attributes, chosen, varies)
        is_alike = _among_lowest(np.nan_to_num(-correlations, nan=np.inf), MOST_CORRELATED)
        for index, name in enumerate(names):
            near, alike = (np.where((bands == index) & among, correlations, np.nan) for among in (is_near, is_alike))
            for figure, values in zip(
                figures, (observed_mean(near), *np.fmax.reduce([near, alike], axis=-1)), strict=True
            ):
                figure[name].append(values)
    mean, nearby, anywhere = map(_medians, figures)
    return [
        Distribution("Correlation of hot hours between cells", list(mean), list(mean.values()), _clustering(mean)),
        Distribution(
            "Correlation with the most alike of the nearest cells", list(nearby), list(nearby.values()), _twins(nearby)
        ),
        Distribution(
            "Correlation with the most alike cells anywhere", list(anywhere), list(anywhere.values()), _twins(anywhere)
        ),
    ]


def _medians(by_band: Mapping[str, Sequence[Floats]]) -> dict[str, float]:
    joined = {name: np.concatenate(parts) for name, parts in by_band.items()}
    return {name: float(np.nanmedian(band)) for name, band in joined.items() if not np.isnan(band).all()}


def _clustering(mean: Mapping[str, float]) -> str:
    if len(mean) < 2:
        return ""
    *nearer, furthest = mean
    clustered = list(takewhile(lambda band: mean[band] >= mean[furthest] + CLUSTERED, nearer))
    return f"Hot hours cluster: {', '.join(clustered)}" if clustered else "Hot hours do not cluster by distance"


def _twins(highest: Mapping[str, float]) -> str:
    if len(highest) < 2:
        return ""
    nearest, *further = highest
    is_as_alike = max(highest[band] for band in further) > highest[nearest] - CLUSTERED
    return "Cells further off match as well" if is_as_alike else f"The best matches are close by ({nearest})"


def _among_lowest(values: Floats, amount: int) -> Flags:
    """In each row. Ties for the last place are all in."""
    last = min(amount, values.shape[1]) - 1
    return values <= np.partition(values, last, axis=1)[:, [last]]


def _bands(attributes: pd.DataFrame, chosen: Integers, others: Integers) -> tuple[Integers, Flags | bool, list[str]]:
    """For each pair of cells: how far apart they are, as an index into the names or -1, and whether that is near."""
    if {"latitude", "longitude"} <= set(attributes):
        latitude, longitude = (np.radians(attributes[name].to_numpy(float)) for name in ("latitude", "longitude"))
        across = (longitude[chosen, None] - longitude[others]) * np.cos(latitude[chosen, None])
        distance = EARTH_RADIUS_KM * np.hypot(latitude[chosen, None] - latitude[others], across)
        is_near = _among_lowest(np.nan_to_num(distance, nan=np.inf), NEIGHBOURS + 1)
        names = ["same place", *(f"to {far} km" for far in KILOMETRES[1:]), "further"]
        return np.where(np.isnan(distance), -1, np.searchsorted(KILOMETRES, distance)), is_near, names
    if "site" not in attributes:
        return chosen, True, []
    sites = pd.factorize(attributes["site"])[0]
    return (
        ((sites[chosen, None] != sites[others]) | (sites[others] < 0)).astype(int),
        True,
        ["same site", "other sites"],
    )


def _standardised(history: History) -> Floats:
    """The last weeks' hourly labels, scaled so that a product of two rows is their correlation. 0 if constant."""
    scores = history.scores.hourly[:, -TAGGED_DAYS:].reshape(len(history.hot), -1)
    series = np.empty(scores.shape, np.float32)
    for rows in row_chunks(scores.shape):
        labels = np.where(np.isnan(scores[rows]), np.float32("nan"), scores[rows] > history.hot_above)
        centred = np.nan_to_num(labels - observed_mean(labels)[:, None])
        series[rows] = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9)
    return series
