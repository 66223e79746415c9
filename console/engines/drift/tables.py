"""Lay one KPI's analysis out as the drift tables of the workspace."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from analytics.core.kpi import Bad
from analytics.drift import capacity
from analytics.drift.alerts import gaps
from analytics.drift.analysis import DriftAnalysis
from analytics.drift.config import BASELINE
from analytics.drift.metrics import daily_scores, track_record
from analytics.drift.mitigation.preview import Preview
from console.engines.drift.explanation_tables import explanation_tables, joined


def tables_of(analysis: DriftAnalysis, position: int, fingerprint: str) -> Iterator[dict[str, pd.DataFrame]]:
    """Batches of frames by table, without `kpi`. `position` is this KPI's among those that are forecast."""
    samples, config, summary = analysis.samples, analysis.config, analysis.summary
    watched, area = analysis.backtest.forecasts, analysis.areas[summary.area]
    bounds, kpi = capacity.intervals(samples, watched), samples.daily.kpi(samples.kpi)
    limit, rising = kpi.limit if config.limit is None else config.limit, kpi.bad is not Bad.LOW
    times, mitigation = samples.daily.times, analysis.mitigation
    run = {
        "per": config.by,
        "horizon_days": samples.horizon,
        "strategy": config.strategy,
        "headline": summary.headline,
        "area": area.name,
        "today": times[-1],
        "since": samples.date(summary.since),
        "drifting": summary.open_drift is not None,
        "coverage": bounds.coverage,
        "level": limit,
        "mending": mitigation and mitigation.caption,
        "watched_side": "after" if mitigation and mitigation.after is watched else "before",
        "kind": summary.open_drift and summary.open_drift.kind.value,
        "error_unit": samples.error_unit[0],
        **_preview_columns(analysis.preview),
        "place": position,
        "fingerprint": fingerprint,
    }
    drifts = analysis.backtest.monitors[summary.area].drifts
    events = [(drift.since, drift.detected, drift.before, drift.after, drift.kind.value) for drift in drifts]
    events += [(first, last, np.nan, np.nan, "gap") for first, last in gaps(samples)]
    record = None if limit is None else capacity.crossing_record(samples, limit, from_below=rising)
    for strategy in analysis.forecasts:
        yield {"forecasts": _forecasts(analysis, strategy, bounds)}
    yield {
        "drift_runs": pd.DataFrame([run]),
        "drift_training_sets": pd.DataFrame(
            {"strategy": name, "place": index, "day": times[day], "samples": rows}
            for name, learner in analysis.learners.items()
            for index, (day, rows) in enumerate(learner.resampled)
        ),
        "drift_scores": joined(
            daily_scores(samples, analysis.forecasts[name], area.cells).reset_index(names="day").assign(strategy=name)
            for name in dict.fromkeys([config.strategy, BASELINE])
        ),
        "drift_events": pd.DataFrame(
            [(times[since], times[detected], *rest) for since, detected, *rest in events],
            columns=["since", "detected", "error_before", "error_after", "kind"],
        ),
        "drift_records": pd.DataFrame(
            {"strategy": name, "days": score.days, "error": score.error, "error_beside": score.error_of_reference}
            for name, forecasts in analysis.forecasts.items()
            if (score := track_record(samples, forecasts, samples.baseline))
        ),
        "drift_crossings": pd.DataFrame() if limit is None else capacity.crossings(samples, limit, from_below=rising),
        "drift_crossing_records": pd.DataFrame([asdict(record)] if record else []),
        **explanation_tables(analysis),
    }


def _preview_columns(preview: Preview | None) -> dict[str, object]:
    if preview is None:
        return {}
    return {
        "trial_days": preview.expected.days,
        "error_current": preview.expected.error_of_reference,
        "error_mended": preview.expected.error,
        "advice": preview.advice.value,
        "advice_reason": preview.reason,
        "change_if_it_lasts": preview.if_it_lasts.change,
        "change_if_it_ends": preview.if_it_ends.change,
        "change_in_trial": preview.trial and preview.trial.change,
    }


def _forecasts(analysis: DriftAnalysis, strategy: str, bounds: capacity.Intervals) -> pd.DataFrame:
    samples, forecasts = analysis.samples, analysis.forecasts[strategy]
    days, cells = np.nonzero(~np.isnan(forecasts))
    values = {"forecast": forecasts}
    if strategy == analysis.config.strategy:
        values |= {"low": bounds.low, "high": bounds.high, "actual": samples.targets}
    return pd.DataFrame(
        {
            "strategy": pd.Categorical.from_codes(np.zeros(len(days), np.int8), [strategy]),
            "cell": pd.Categorical.from_codes(cells, samples.daily.cells),
            "issued": samples.daily.times[days],
            "time": samples.due[days],
            **{name: array[days, cells] for name, array in values.items()},
        }
    )
