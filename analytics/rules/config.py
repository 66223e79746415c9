"""What can be chosen about mining, by the names that commands use."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TypeVar

from analytics.core.config import Config, Options
from analytics.core.errors import AnalysisError, unknown

Value = TypeVar("Value")

SEASONAL, FOREST, HALF_SPACE, IMPORTED = DETECTORS = ("seasonal", "forest", "half-space", "imported")
CELL, REGION, NETWORK = "cell", "region", "network"
REFERENCES = (SEASONAL, CELL, REGION, NETWORK)
STATISTICS = ("mean", "median", "mode", "std", "min", "max", "mean_above_median", "mean_below_median")
AGGREGATES = ("mean", "median", "min", "max")
EVERY_KPI = ""


@dataclass(frozen=True)
class Difference:
    amount: float
    in_deviations: bool


@dataclass(frozen=True)
class Plan:
    """Each mapping is by KPI, with `EVERY_KPI` for the rest."""

    detector: str = SEASONAL
    reference: str = SEASONAL
    measure: str = "median"
    """A formula over `STATISTICS`, for a reference that is not seasonal."""
    window: timedelta | None = None
    gap: timedelta | None = None
    """The longest time from one outlier of an episode to the next."""
    aggregates: Mapping[str, str] = field(default_factory=dict)
    differences: Mapping[str, Difference] = field(default_factory=dict)
    ratios: Mapping[str, float] = field(default_factory=dict)
    per_kpi: bool = False

    @property
    def goes_day_by_day(self) -> bool:
        """Whether a cell's episodes follow from its own past alone."""
        return self.detector == self.reference == SEASONAL

    @property
    def goes_by_the_band(self) -> bool:
        """Otherwise a condition is the paper's: by difference, by ratio, or by both."""
        return self.reference == SEASONAL and not self.differences and not self.ratios


def by_kpi(texts: Iterable[str], kpis: Iterable[str], parse: Callable[[str], Value]) -> dict[str, Value]:
    """
    >>> by_kpi(["2", "a=b=3"], ["a=b"], float)
    {'': 2.0, 'a=b': 3.0}
    """
    values, known = {}, list(kpis)
    for text in texts:
        kpi, _, value = (part.strip() for part in text.rpartition("="))
        if kpi and kpi not in known:
            raise unknown("KPI", kpi, known)
        values[kpi] = parse(value)
    return values


def for_kpi(values: Mapping[str, Value], kpi: str) -> Value | None:
    return values.get(kpi, values.get(EVERY_KPI))


def parse_aggregate(text: str) -> str:
    if text not in AGGREGATES:
        raise unknown("aggregate", text, AGGREGATES)
    return text


def parse_difference(text: str) -> Difference:
    return Difference(_above(text.removesuffix("sd"), 0, "difference, such as 5 or 3sd"), text.endswith("sd"))


def parse_ratio(text: str) -> float:
    return _above(text, 1, "ratio, such as 1.5")


def _above(text: str, least: float, what: str) -> float:
    try:
        if least < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise AnalysisError(f"'{text}' is not a {what}. It must be a number above {least}.")


@dataclass(frozen=True)
class RulesConfig(Config):
    given: Options

    @classmethod
    def from_options(cls, given: Options) -> "RulesConfig":
        return cls(given)
