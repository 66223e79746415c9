"""The whole method in one call."""

from analytics.early_warning.analysis import analyze
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.inputs import histories_of
from analytics.early_warning.models.store import ModelStore


def warn(panel, conditions=(), horizons=(), *, store=None, labels=None, **options):
    """An analysis for each condition and horizon. `options` are fields of the config."""
    config = EarlyWarningConfig(conditions=tuple(conditions), horizons=tuple(horizons), **options)
    by_condition, _ = histories_of(panel, config, labels or {})
    return [analyze(history, store or ModelStore()) for histories in by_condition for history in histories]
