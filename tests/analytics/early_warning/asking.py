"""The whole method in one call."""

from analytics.early_warning.analysis import Request, histories_of
from analytics.early_warning.config import Plan
from analytics.early_warning.forecast import outlook_of
from analytics.early_warning.models.store import Shelf


def warn(panel, when=(), horizons=(), backtest=False, shelf=None, **plan):
    by_condition, _ = histories_of(panel, Request(when, horizons, Plan(**plan)))
    return [outlook_of(one, shelf or Shelf(), backtest) for histories in by_condition for one in histories]
