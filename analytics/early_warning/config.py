"""What can be chosen about early warnings, by the names that commands and exports use."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from analytics.core.config import Config, Options
from analytics.core.errors import AnalysisError
from analytics.core.kpi import KpiClass
from analytics.core.wording import DAY, HOUR, parse_duration

AUTO, WEEK_RATE, YESTERDAY = "auto", "week_rate", "yesterday"
CLASSIFIERS = ("neural", "tree", "svm")
READY = (
    KpiClass.LOAD,
    KpiClass.RETAINABILITY,
    KpiClass.ACCESSIBILITY,
    KpiClass.MOBILITY,
    KpiClass.INTEGRITY,
    KpiClass.AVAILABILITY,
)
"""The classes whose name stands for a condition."""
INCIDENTS, RULE = "incidents:", "rule:"
VARIANCE_KEPT = 0.8
SHIFT = 8 * HOUR


@dataclass(frozen=True)
class Budget:
    """So many warnings in such a time."""

    warnings: float
    span: timedelta

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        >>> Budget.parse("10/shift") == Budget.parse("10 / 8h") == Budget(10, 8 * HOUR)
        True
        """
        match = re.fullmatch(r"\s*(\d{1,6})\s*/\s*(\S.*?)\s*", text.lower())
        if not match or not int(match[1]):
            raise AnalysisError(f"'{text}' is not a budget. Write it like 10/shift, 30/day or 5/6h.")
        return cls(int(match[1]), {"shift": SHIFT, "day": DAY}.get(match[2]) or parse_duration(match[2]))


@dataclass(frozen=True)
class Plan:
    """A length that is None is chosen to suit the data."""

    window: timedelta | None = None
    step: timedelta | None = None
    """Between past issue times. The paper takes the horizon."""
    retrain: timedelta | None = None
    curves: tuple[str, ...] = ()
    """The KPIs whose curves the models see, besides the condition's own."""
    variance_kept: float = VARIANCE_KEPT
    budget: Budget | None = None
    """Without one, the threshold has the best F1."""
    area: str | None = None
    """The attribute of cells by which models are split."""
    classifiers: tuple[str, ...] = ()


@dataclass(frozen=True)
class EarlyWarningConfig(Config):
    given: Options

    @classmethod
    def from_options(cls, given: Options) -> "EarlyWarningConfig":
        return cls(given)
