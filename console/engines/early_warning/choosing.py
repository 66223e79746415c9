"""Choose the conditions to warn of, or go on with the stored ones."""

from collections.abc import Mapping, Sequence
from functools import partial

from analytics.core.progress import Progress, silent
from analytics.early_warning.backtest import last_model_check
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.default_conditions import renewals
from analytics.early_warning.history import History
from analytics.early_warning.inputs import (
    Candidate,
    candidates_of,
    histories_for,
    horizons_of,
    why_unlearnable,
)
from analytics.early_warning.models.store import ModelStore
from analytics.feed import Feed
from analytics.panel import Panel
from analytics.partitions import Partitions
from console.engines.engine import Changes


def choose_conditions(
    partitions: Partitions,
    config: EarlyWarningConfig,
    labels: Mapping[str, LabelledSpans],
    store: ModelStore,
    changes: Changes | None,
) -> tuple[list[Candidate], bool, list[list[History]], list[str]]:
    """The candidates, whether the stored ones and their models still hold, and as `histories_for` on the sample."""
    feed = partitions.sample()
    candidates = _still_valid(feed, config, store, changes) if changes else []
    if candidates and candidates == _checked_in_others(partitions, config, candidates, whole=False):
        return candidates, True, *histories_for(last_weeks(feed, config, candidates), config, candidates)
    candidates = _checked_in_others(partitions, config, candidates_of(feed.whole, config, labels), whole=True)
    store.put_candidates(candidates)
    return candidates, False, *histories_for(feed.whole, config, candidates)


def _checked_in_others(
    partitions: Partitions, config: EarlyWarningConfig, candidates: list[Candidate], *, whole: bool
) -> list[Candidate]:
    """A condition stays left out only if the same holds in every partition. A rare fault may miss the first."""
    if any(reason for _, reason in candidates):
        for others in partitions.map(partial(_checked_in, config, candidates, whole), first=1):
            candidates = [own if other.why_left_out else other for own, other in zip(candidates, others, strict=True)]
    return candidates


def _checked_in(
    config: EarlyWarningConfig, candidates: Sequence[Candidate], whole: bool, feed: Feed, _: Progress
) -> list[Candidate]:
    panel, horizon = feed.whole if whole else last_weeks(feed, config, candidates), horizons_of(feed.stored, config)[-1]
    checked = []
    for condition, reason in candidates:
        holds = reason and why_unlearnable(History(panel, condition, horizon, config)) == reason
        checked.append(Candidate(condition, reason if holds else None))
    return checked


def _still_valid(feed: Feed, config: EarlyWarningConfig, store: ModelStore, changes: Changes) -> list[Candidate]:
    """The stored candidates, unless they or their models are due to be chosen again."""
    if not changes.is_same_day or config.full_backtest or config.classifiers:
        return []
    if not (candidates := store.candidates(feed.stored)) or renewals(feed.stored)[-1] > changes.changed_from:
        return []
    if _checked_in(config, candidates, False, feed, silent) != candidates:  # such as after its first breach
        return []
    panel, unchanged = last_weeks(feed, config, candidates), feed.period_at(changes.changed_from)
    histories = (history for of_condition in histories_for(panel, config, candidates)[0] for history in of_condition)
    models_hold = all(store.has_latest(history) and last_model_check(history) <= unchanged for history in histories)
    return candidates if models_hold else []


def last_weeks(feed: Feed, config: EarlyWarningConfig, candidates: Sequence[Candidate]) -> Panel:
    """All that the present risks rest on, once there are models."""
    horizon = horizons_of(feed.stored, config)[-1]
    furthest = (History(feed.stored, condition, horizon, config) for condition, _ in candidates)
    first = max(feed.periods - max(history.periods_looked_back for history in furthest), 0)
    return feed.since(first).since(feed.stored.times[first])
