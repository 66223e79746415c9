"""The whole method in one call."""

from analytics.early_warning.analysis import analyze, replay
from analytics.early_warning.budget import Spent, within_budget
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.inputs import histories_of
from analytics.early_warning.models.store import ModelStore


def warn(panel, conditions=(), horizons=(), *, store=None, labels=None, spent=None, **options):
    """An analysis for each condition and horizon. `options` are fields of the config."""
    config = EarlyWarningConfig(conditions=tuple(conditions), horizons=tuple(horizons), **options)
    histories = [history for of_one in histories_of(panel, config, labels or {})[0] for history in of_one]
    backtests = [replay(history, store or ModelStore()) for history in histories]
    if config.budget:
        backtests = within_budget(histories, backtests, spent or Spent())
    return list(map(analyze, histories, backtests))
