"""The whole method in one call."""

from analytics.early_warning.analysis import Request, histories_of
from analytics.early_warning.outlook import outlook_of
from analytics.early_warning.plan import Plan
from analytics.early_warning.shelf import Shelf


def warn(panel, when=(), horizons=(), backtest=False, shelf=None, **plan):
    by_condition, _ = histories_of(panel, Request(when, horizons, Plan(**plan)))
    return [outlook_of(one, shelf or Shelf(), backtest) for histories in by_condition for one in histories]
