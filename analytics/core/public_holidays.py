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
    return np.array([name is not None for name in holiday_names(country, days)], bool)


def holiday_names(country: str | None, days: pd.DatetimeIndex) -> list[str | None]:
    """The name of each day's holiday, in English where it has one.

    >>> holiday_names("DE", pd.date_range("2025-10-02 12:00", periods=2))
    [None, 'German Unity Day']
    """
    if not country or not len(days):
        return [None] * len(days)
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        dates = holidays.country_holidays(code, subdiv=region or None, language="en_US")
    except NotImplementedError as error:
        raise AnalysisError(f"No holidays are known for '{country}'. Give an ISO code such as ID, or BR-SP.") from error
    return [dates.get(day) for day in days.date]
