"""A country's public holidays."""

import numpy as np
import pandas as pd

from analytics.core.errors import AnalysisError
from analytics.panel import Flags


def holiday_flags(country: str | None, days: pd.DatetimeIndex) -> Flags:
    """Whether each day is a holiday in `country`, an ISO code such as BR or BR-SP. With none, no day is.

    >>> holiday_flags("DE", pd.date_range("2025-10-02", periods=3)).tolist()
    [False, True, False]
    """
    if not country or not len(days):
        return np.zeros(len(days), bool)
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        dates = holidays.country_holidays(code, subdiv=region or None, years=range(days[0].year, days[-1].year + 1))
    except NotImplementedError as error:
        raise AnalysisError(f"No holidays are known for '{country}'. Give an ISO code such as ID, or BR-SP.") from error
    return days.normalize().isin(pd.DatetimeIndex(list(dates)))
