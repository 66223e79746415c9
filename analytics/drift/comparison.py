"""The schemes of section 6.1 side by side, and the search for Algorithm 1's settings of section 4.3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from analytics.core.blocks import each
from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent
from analytics.drift.areas import areas_of
from analytics.drift.backtest import replay
from analytics.drift.config import (
    ADWIN,
    AUTO,
    BASELINE,
    KSWIN,
    LEAF,
    PERIODIC,
    POWERS,
    STATIC,
    THRESHOLD,
    Plan,
    Resampling,
)
from analytics.drift.metrics import record
from analytics.drift.models.auto import Auto
from analytics.drift.models.learned import Learner
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats

SEARCHED_SHARE = 2 / 3
FEWEST_DAYS = 14
THRESHOLDS = (0.95, 0.5)


@dataclass(frozen=True)
class SchemeResult:
    name: str
    retrains: int | None
    """None for what has no model to retrain."""
    seconds: float
    changes: dict[str, float | None]
    """Equation 1, as a share, by area. The whole network is the first, and has no name."""

    JSON_FIELDS = ("name", "retrains", "seconds", "changes")


@dataclass(frozen=True)
class SearchResult:
    resampling: Resampling
    change: float | None
    """Against static, on the days that were searched."""
    change_later: float | None
    """On the days after them."""

    JSON_FIELDS = ("resampling", "change", "change_later")


def compare(
    samples: Samples, plan: Plan, intervals: Sequence[int], stopwatch: Callable[[], float], progress: Progress = silent
) -> list[SchemeResult]:
    attributes = samples.daily.attributes
    groupings = [
        name
        for name in ("morphology", "region", *attributes)
        if name in attributes and areas_of(attributes[[name]])[1:]
    ]
    areas = areas_of(attributes[groupings[:1]])
    runs = {
        STATIC: (STATIC, plan),
        **{f"{PERIODIC} {days}d": (PERIODIC, replace(plan, every=days)) for days in intervals},
    }
    runs |= {name: (name, plan) for name in (KSWIN, ADWIN, LEAF, BASELINE, AUTO)}
    _learned(samples, plan, STATIC)  # so that no scheme's time holds the imports
    schemes, static = [], None
    for place, (name, (strategy, own)) in enumerate(runs.items()):
        progress(place / len(runs), f"replaying {name}")
        began, retrains = stopwatch(), None
        if strategy == BASELINE:
            forecasts = replace(samples).baseline
        elif strategy == AUTO:
            forecasts = Auto(samples, _learned(samples, replace(plan, paper_clock=False), PERIODIC).forecasts).forecasts
        else:
            learner = _learned(samples, own, strategy)
            forecasts, retrains = learner.forecasts, len(learner.rounds) - 1
        seconds, static = stopwatch() - began, forecasts if static is None else static
        changes = {area.name: _change(samples, forecasts, static, area.cells) for area in areas}
        schemes.append(SchemeResult(name, retrains, seconds, changes))
    return schemes


def search(samples: Samples, plan: Plan, progress: Progress = silent) -> list[SearchResult]:
    """The best on the first two thirds of the days first. The last third shows whether that lasts."""
    forgettings = [*((power, 0.95) for power in POWERS), *((THRESHOLD, level) for level in THRESHOLDS)]
    grid = [
        Resampling(plan.resampling.groups, way, power, level) for (way, level), power in product(forgettings, POWERS)
    ]
    static = _learned(samples, plan, STATIC).forecasts
    is_early = (np.arange(len(static)) < SEARCHED_SHARE * (len(static) - samples.horizon))[:, None]
    found, asked = [], [(samples, replace(plan, resampling=resampling)) for resampling in grid]
    for resampling, forecasts in zip(grid, each(_by_leaf, asked, "trying settings", progress, heavy=True), strict=True):
        changes = (_change(samples, np.where(days, forecasts, np.nan), static) for days in (is_early, ~is_early))
        found.append(SearchResult(resampling, *changes))
    return sorted(found, key=lambda one: one.change or 0)


def _by_leaf(samples: Samples, plan: Plan) -> Floats:
    return _learned(samples, plan, LEAF).forecasts


def _learned(samples: Samples, plan: Plan, strategy: str) -> Learner:
    learner = Learner(samples, plan, strategy)
    if (~np.isnan(samples.errors(replay(samples, learner).forecasts))).any(axis=1).sum() < FEWEST_DAYS:
        needed = 2 * samples.horizon + plan.window
        raise NotApplicableError(
            f"A model's first forecast comes due after {needed} days, and a comparison needs {FEWEST_DAYS} more. "
            "Use a shorter horizon or window."
        )
    return learner


def _change(samples: Samples, forecasts: Floats, static: Floats, cells: Flags | slice = slice(None)) -> float | None:
    found = record(samples, forecasts, static, cells)
    return found.error / found.error_beside - 1 if found and found.error_beside else None
