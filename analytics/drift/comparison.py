"""The schemes of section 6 side by side, and the search for Algorithm 1's settings of section 4.3."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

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
    SEEDLESS_FAMILIES,
    STATIC,
    THRESHOLD,
    DriftConfig,
    Resampling,
)
from analytics.drift.metrics import track_record
from analytics.drift.models.auto import Auto
from analytics.drift.models.learned import Learner
from analytics.drift.samples import Samples
from analytics.panel import Floats

SEARCHED_SHARE = 2 / 3
FEWEST_DAYS = 14
THRESHOLDS = (0.95, 0.5)


@dataclass(frozen=True)
class Grid:
    """What a comparison varies. Lengths of time are in days."""

    families: Sequence[str]
    windows: Sequence[int]
    groups: Sequence[int]
    """Of `leaf`."""
    intervals: Sequence[int]
    """Of `periodic`."""
    seeds: int


@dataclass(frozen=True, kw_only=True)
class SchemeResult:
    """How one strategy did against `static` with the same model and window. Figures are medians over the seeds."""

    name: str
    model: str | None = None
    window: int | None = None
    groups: int | None = None
    retrains: int | None = None
    """None for what has no model to retrain."""
    seconds: float
    nrmse: float | None
    """On the days that all schemes forecast, so that it compares across models and windows."""
    changes: dict[str, float | None]
    """Equation 1, as a share, by area. The whole network is the first, and has no name."""
    changes_by_seed: tuple[float, ...]
    """The whole network's. There is only one if nothing in the scheme is random."""

    JSON_FIELDS = ("name", "retrains", "seconds", "changes", "model", "window", "groups", "nrmse", "changes_by_seed")


@dataclass(frozen=True)
class SearchResult:
    """Equation 1 for one setting of LEAF against `static`: on the days that were searched, and on the later ones."""

    resampling: Resampling
    change: float | None
    change_later: float | None

    JSON_FIELDS = ("resampling", "change", "change_later")


def dispersion(samples: Samples) -> float | None:
    """The KPI's standard deviation over its mean (table 1). The paper finds that a high one is hard to mitigate."""
    mean = abs(float(np.nanmean(samples.outcomes)))
    return float(np.nanstd(samples.outcomes)) / mean if mean else None


def compare(
    samples: Samples, config: DriftConfig, grid: Grid, stopwatch: Callable[[], float], progress: Progress = silent
) -> list[SchemeResult]:
    """Backtest each strategy with each model, window and seed (sections 6.1 and 6.2), then the baseline and `auto`.

    Those two are compared with the first model's `static`.
    """
    attributes = samples.daily.attributes
    groupings = [name for name in ("morphology", "region", *attributes) if name in attributes]
    areas = areas_of(attributes[[name for name in groupings if areas_of(attributes[[name]])[1:]][:1]])
    is_compared = (np.arange(len(samples.targets)) >= samples.horizon + max(grid.windows) - 1)[:, None]

    def scored(forecasts: Floats, static: Floats, **facts: Any) -> SchemeResult:
        forecasts = np.where(is_compared, forecasts, np.nan)
        records = {area.name: track_record(samples, forecasts, static, area.cells) for area in areas}
        changes = {name: record.change if record else None for name, record in records.items()}
        by_seed = () if changes[""] is None else (changes[""],)
        return SchemeResult(
            nrmse=records[""].error if records[""] else None, changes=changes, changes_by_seed=by_seed, **facts
        )

    settings = [replace(config, family=family, window=window) for family in grid.families for window in grid.windows]
    # First, so that a history that is too short is refused at once, and no scheme's time holds the imports.
    first_static, *_ = [_backtested(samples, setting, STATIC).forecasts for setting in settings]
    schemes = []
    for index, setting in enumerate(settings):
        runs: dict[tuple[str, int | None], list[SchemeResult]] = defaultdict(list)
        for seed in range(grid.seeds):
            for name, groups, strategy, run_config in _schemes(replace(setting, seed=seed), grid):
                progress((index + seed / grid.seeds) / len(settings), f"replaying {name} with {setting.family}")
                began = stopwatch()
                learner = _backtested(samples, run_config, strategy)
                seconds = stopwatch() - began
                if strategy == STATIC:
                    static = learner.forecasts
                facts = {"model": setting.family, "window": setting.window, "retrains": len(learner.rounds) - 1}
                runs[name, groups].append(
                    scored(learner.forecasts, static, name=name, groups=groups, seconds=seconds, **facts)
                )
        schemes += [_median_of(results) for results in runs.values()]
    began = stopwatch()
    baseline = replace(samples).baseline  # a copy has no cached result, so the work is timed
    schemes.append(scored(baseline, first_static, name=BASELINE, seconds=stopwatch() - began))
    began = stopwatch()
    auto = Auto(samples, _backtested(samples, replace(settings[0], paper_clock=False), PERIODIC).forecasts)
    return [*schemes, scored(auto.forecasts, first_static, name=AUTO, seconds=stopwatch() - began)]


def _schemes(config: DriftConfig, grid: Grid) -> Iterator[tuple[str, int | None, str, DriftConfig]]:
    """The name, feature groups, strategy and config of each scheme that this seed can change, `static` first."""
    is_new = not config.seed or config.family not in SEEDLESS_FAMILIES
    yield STATIC, None, STATIC, config
    if is_new:
        yield from ((f"{PERIODIC} {days}d", None, PERIODIC, replace(config, every=days)) for days in grid.intervals)
    yield KSWIN, None, KSWIN, config
    if is_new:
        yield ADWIN, None, ADWIN, config
    yield from ((LEAF, groups, LEAF, replace(config, groups=groups)) for groups in grid.groups)


def _median_of(runs: Sequence[SchemeResult]) -> SchemeResult:
    def median(values: Iterable[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return statistics.median(known) if known else None

    return replace(
        runs[0],
        retrains=statistics.median_low(run.retrains or 0 for run in runs),
        seconds=statistics.median(run.seconds for run in runs),
        nrmse=median(run.nrmse for run in runs),
        changes={area: median(run.changes[area] for run in runs) for area in runs[0].changes},
        changes_by_seed=tuple(change for run in runs for change in run.changes_by_seed),
    )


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


def _change(samples: Samples, forecasts: Floats, static: Floats) -> float | None:
    record = track_record(samples, forecasts, static)
    return record.change if record else None
