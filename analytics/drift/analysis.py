"""Can the forecast still be trusted, and if not, where and why?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.core.errors import NotApplicableError
from analytics.core.progress import Progress, portion, silent
from analytics.drift.alerts import DriftSummary, summarize
from analytics.drift.areas import Area, areas_of
from analytics.drift.backtest import Backtest, replay
from analytics.drift.config import AUTO, BASELINE, LEAF, LEARNED, PERIODIC, STATIC, Decision, Plan, Trial
from analytics.drift.models.auto import Auto
from analytics.drift.models.forecaster import Forecaster
from analytics.drift.models.learned import Learner, SavedState
from analytics.drift.samples import Samples
from analytics.panel import Floats


@dataclass(frozen=True)
class BeforeAndAfter:
    """The two sides of the LEAgram."""

    before: Floats
    after: Floats
    how: str


@dataclass(frozen=True)
class DriftAnalysis:
    samples: Samples
    plan: Plan
    forecasts: Mapping[str, Floats]
    """By strategy."""
    learners: Mapping[str, Learner]
    replayed: Backtest
    """Of the watched strategy."""
    areas: Sequence[Area]
    story: DriftSummary
    trial: Trial | None
    """What mending the watched forecast today would bring."""
    mending: BeforeAndAfter | None


def analyze(
    samples: Samples,
    plan: Plan,
    decided: Sequence[Decision] = (),
    imported: Floats | None = None,
    saved: Mapping[str, SavedState] | None = None,
    progress: Progress = silent,
) -> DriftAnalysis:
    """`decided` and `imported` are of the watched strategy. With `saved`, only the new days are forecast."""
    areas, watched = areas_of(samples.daily.attributes), plan.strategy
    names = list(
        dict.fromkeys(
            [STATIC, PERIODIC, *([watched] if watched in LEARNED else []), *([LEAF] if watched == STATIC else [])]
        )
    )
    learners = {name: Learner(samples, plan, name, (saved or {}).get(name)) for name in names}
    replays: dict[str, Backtest] = {}

    def run(name: str, forecaster: Forecaster) -> None:
        share = portion(progress, len(replays) / (len(names) + 2), (len(replays) + 1) / (len(names) + 2))
        if name == watched:
            replays[name] = replay(samples, forecaster, areas, plan.detector, decided, plan.unattended_from, share)
        else:
            replays[name] = replay(samples, forecaster, progress=share)

    for name, learner in learners.items():
        run(name, learner)
    auto = Auto(samples, learners[PERIODIC].forecasts)
    forecasters = {AUTO: auto, BASELINE: Forecaster(samples.baseline), **learners}
    forecasters |= {} if imported is None else {watched: Forecaster(imported)}
    if watched not in replays:
        run(watched, forecasters[watched])
    replayed = replays[watched]
    if np.isnan(replayed.forecasts).all():
        raise NotApplicableError(f"The history is too short to train '{watched}'. Use 'auto' or a shorter horizon.")
    decisions = [*decided, *replayed.decisions]
    story = summarize(samples, replayed, areas, decisions)
    trial = forecasters[watched].trial(len(samples.targets) - 1, story.since)

    mending = None
    is_mended = any(one.accepted and one.rolled_back != one.day for one in decisions)
    if watched in (AUTO, *LEARNED) and is_mended:
        unmended = auto.afresh() if watched == AUTO else Learner(samples, plan, watched)
        mending = BeforeAndAfter(replay(samples, unmended).forecasts, replayed.forecasts, "as it was mended")
    elif watched == AUTO:
        what_if = replay(samples, auto.afresh(), areas, plan.detector, unattended_from=samples.daily.times[0])
        mending = BeforeAndAfter(replayed.forecasts, what_if.forecasts, "had it run unattended")
    elif watched in LEARNED:
        after = LEAF if watched == STATIC else watched
        mending = BeforeAndAfter(learners[STATIC].forecasts, learners[after].forecasts, f"by {after}, against static")
    forecasts = {name: forecaster.forecasts for name, forecaster in forecasters.items()}
    return DriftAnalysis(samples, plan, forecasts, learners, replayed, areas, story, trial, mending)
