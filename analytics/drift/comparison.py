"""The schemes of section 6.1 side by side, and the search for Algorithm 1's settings of section 4.3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from analytics.core.blocks import map_in_parallel
from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent
from analytics.drift.areas import areas_of
from analytics.drift.backtest import backtest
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
    DriftConfig,
    Resampling,
)
from analytics.drift.metrics import track_record
from analytics.drift.models.auto import Auto
from analytics.drift.models.learned import Learner
from analytics.drift.samples import Samples
from analytics.panel import Flags, Floats

SEARCHED_SHARE = 2 / 3
FEWEST_DAYS = 14
THRESHOLDS = (0.95, 0.5)


@dataclass(frozen=True)
class SchemeResult:
    """How one strategy did against `static`, and what it cost."""

    name: str
    retrains: int | None
    """None for what has no model to retrain."""
    seconds: float
    changes: dict[str, float | None]
    """Equation 1, as a share, by area. The whole network is the first, and has no name."""

    JSON_FIELDS = ("name", "retrains", "seconds", "changes")


@dataclass(frozen=True)
class SearchResult:
    """Equation 1 for one setting of LEAF against `static`: on the days that were searched, and on the later ones."""

    resampling: Resampling
    change: float | None
    change_later: float | None

    JSON_FIELDS = ("resampling", "change", "change_later")


def compare(
    samples: Samples,
    config: DriftConfig,
    intervals: Sequence[int],
    stopwatch: Callable[[], float],
    progress: Progress = silent,
) -> list[SchemeResult]:
    """Backtest every strategy against `static` (section 6.1), and `periodic` at each of the `intervals` in days."""
    attributes = samples.daily.attributes
    groupings = [name for name in ("morphology", "region", *attributes) if name in attributes]
    areas = areas_of(attributes[[name for name in groupings if areas_of(attributes[[name]])[1:]][:1]])
    runs = {STATIC: (STATIC, config)}
    runs |= {f"{PERIODIC} {days}d": (PERIODIC, replace(config, every=days)) for days in intervals}
    runs |= {name: (name, config) for name in (KSWIN, ADWIN, LEAF, BASELINE, AUTO)}
    _backtested(samples, config, STATIC)  # so that no scheme's time holds the imports
    schemes, static = [], None
    for index, (name, (strategy, run_config)) in enumerate(runs.items()):
        progress(index / len(runs), f"replaying {name}")
        began, retrains = stopwatch(), None
        if strategy == BASELINE:
            forecasts = replace(samples).baseline  # a copy has no cached result, so the work is timed
        elif strategy == AUTO:
            periodic = _backtested(samples, replace(config, paper_clock=False), PERIODIC)
            forecasts = Auto(samples, periodic.forecasts).forecasts
        else:
            learner = _backtested(samples, run_config, strategy)
            forecasts, retrains = learner.forecasts, len(learner.rounds) - 1
        seconds, static = stopwatch() - began, forecasts if static is None else static
        changes = {area.name: _change(samples, forecasts, static, area.cells) for area in areas}
        schemes.append(SchemeResult(name, retrains, seconds, changes))
    return schemes


def search(samples: Samples, config: DriftConfig, progress: Progress = silent) -> list[SearchResult]:
    """Rank LEAF's settings on the first two thirds of the days. The last third shows whether a gain lasts."""
    forgettings = [*((power, 0.95) for power in POWERS), *((THRESHOLD, level) for level in THRESHOLDS)]
    grid = [
        replace(config, forgetting=forgetting, drop_above=level, oversampling=power)
        for (forgetting, level), power in product(forgettings, POWERS)
    ]
    static = _backtested(samples, config, STATIC).forecasts
    is_early = (np.arange(len(static)) < SEARCHED_SHARE * (len(static) - samples.horizon))[:, None]
    results, tasks = [], [(samples, setting) for setting in grid]
    for setting, forecasts in zip(
        grid, map_in_parallel(_leaf_forecasts, tasks, "trying settings", progress, heavy=True), strict=True
    ):
        early, later = (_change(samples, np.where(days, forecasts, np.nan), static) for days in (is_early, ~is_early))
        results.append(SearchResult(setting.resampling, change=early, change_later=later))
    return sorted(results, key=lambda result: result.change or 0)


def _leaf_forecasts(samples: Samples, config: DriftConfig) -> Floats:
    return _backtested(samples, config, LEAF).forecasts


def _backtested(samples: Samples, config: DriftConfig, strategy: str) -> Learner:
    learner = Learner(samples, config, strategy)
    if (~np.isnan(samples.errors(backtest(samples, learner).forecasts))).any(axis=1).sum() < FEWEST_DAYS:
        needed = 2 * samples.horizon + config.window
        raise NotApplicableError(
            f"A model's first forecast comes due after {needed} days, and a comparison needs {FEWEST_DAYS} more. "
            "Use a shorter horizon or window."
        )
    return learner


def _change(samples: Samples, forecasts: Floats, static: Floats, cells: Flags | slice = slice(None)) -> float | None:
    result = track_record(samples, forecasts, static, cells)
    return result.error / result.error_of_reference - 1 if result and result.error_of_reference else None
