"""Can the forecast still be trusted, and if not, where and why?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np

from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, silent, subprogress
from analytics.drift.alerts import alerts_of
from analytics.drift.areas import Area, areas_of
from analytics.drift.backtest import Backtest, backtest
from analytics.drift.config import AUTO, BASELINE, LEAF, LEARNED, PERIODIC, STATIC, DriftConfig
from analytics.drift.mitigation.decisions import Decision, Mitigations
from analytics.drift.mitigation.preview import Preview, preview
from analytics.drift.models.auto import Auto
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.models.learned import Learner, SavedState
from analytics.drift.samples import Samples
from analytics.drift.summary import DriftSummary, summarize
from analytics.panel import Floats
from analytics.triage.alert import Alert


@dataclass(frozen=True)
class BeforeAndAfter:
    """The forecasts without and with mitigation, which are the two sides of the LEAgram."""

    before: Floats
    after: Floats
    caption: str


@dataclass(frozen=True, kw_only=True)
class DriftAnalysis:
    """One KPI's forecasts by each strategy, and what the backtest of the watched strategy found."""

    samples: Samples
    config: DriftConfig
    forecasts: Mapping[str, Floats]
    learners: Mapping[str, Learner]
    backtest: Backtest
    areas: Sequence[Area]
    summary: DriftSummary
    alerts: Sequence[Alert]
    preview: Preview | None
    """What mitigating the watched forecast today would bring."""
    mitigation: BeforeAndAfter | None


def analyze(
    samples: Samples,
    config: DriftConfig,
    decided: Sequence[Decision] = (),
    *,
    imported: Floats | None = None,
    saved: Mapping[str, SavedState] | None = None,
    progress: Progress = silent,
) -> DriftAnalysis:
    """Backtest each strategy. `decided` and `imported` are the watched one's. With `saved`, forecast only new days."""
    areas, watched, times = areas_of(samples.daily.attributes), config.strategy, samples.daily.times
    names = [STATIC, PERIODIC, LEAF if watched == STATIC else watched]
    learners = {name: Learner(samples, config, name, (saved or {}).get(name)) for name in names if name in LEARNED}
    backtests: dict[str, Backtest] = {}

    @cache
    def unmitigated() -> Floats:
        return (
            auto.unmitigated().forecasts
            if watched == AUTO
            else backtest(samples, Learner(samples, config, watched)).forecasts
        )

    def watch(
        forecaster: Forecaster,
        decisions: Sequence[Decision],
        unattended_from: datetime | None,
        share: Progress = silent,
    ) -> Backtest:
        mitigations = Mitigations(samples, forecaster, decisions, unattended_from, unmitigated)
        return backtest(
            samples, forecaster, areas=areas, detector=config.detector, mitigations=mitigations, progress=share
        )

    def run(name: str, forecaster: Forecaster) -> None:
        share = subprogress(progress, len(backtests) / (len(learners) + 2), (len(backtests) + 1) / (len(learners) + 2))
        if name == watched:
            backtests[name] = watch(forecaster, decided, config.unattended_from, share)
        else:
            backtests[name] = backtest(samples, forecaster, progress=share)

    for name, learner in learners.items():
        run(name, learner)
    auto = Auto(samples, learners[PERIODIC].forecasts)
    forecasters = {AUTO: auto, BASELINE: Forecaster(samples.baseline), **learners}
    if imported is not None:
        forecasters[watched] = Forecaster(imported)
    if watched not in backtests:
        run(watched, forecasters[watched])
    result = backtests[watched]
    if np.isnan(result.forecasts).all():
        raise NotApplicableError(f"The history is too short to train '{watched}'. Use 'auto' or a shorter horizon.")
    summary = summarize(samples, result, areas)

    mitigation = None
    is_mitigated = any(decision.accepted and decision.rolled_back != decision.day for decision in result.decisions)
    if watched in (AUTO, *LEARNED) and is_mitigated:
        mitigation = BeforeAndAfter(unmitigated(), result.forecasts, "as it was mitigated")
    elif watched == AUTO:
        what_if = watch(auto.unmitigated(), [], times[0])
        mitigation = BeforeAndAfter(result.forecasts, what_if.forecasts, "had it run unattended")
    elif watched in LEARNED:
        name = LEAF if watched == STATIC else watched
        mitigation = BeforeAndAfter(learners[STATIC].forecasts, learners[name].forecasts, f"by {name}, against static")
    return DriftAnalysis(
        samples=samples,
        config=config,
        forecasts={name: forecaster.forecasts for name, forecaster in forecasters.items()},
        learners=learners,
        backtest=result,
        areas=areas,
        summary=summary,
        alerts=alerts_of(samples, result, areas, summary),
        preview=preview(
            samples, forecasters[watched], len(times) - 1, summary.since, summary.open_drift, areas[summary.area].cells
        ),
        mitigation=mitigation,
    )
