"""The options of rule mining."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

from analytics.core.config import Config, country_option, option
from analytics.core.errors import AnalysisError, unknown_name
from analytics.core.wording import DAY, parse_days, parse_duration
from analytics.rules.detection.models import MODELS

Value = TypeVar("Value")
ByKpi = tuple[tuple[str, Value], ...]
"""Pairs of a KPI and its value. The KPI "" stands for all others."""

SEASONAL, IMPORTED = "seasonal", "imported"
CELL, REGION, NETWORK = "cell", "region", "network"
GROUPED, PER_KPI = "grouped", "per-kpi"
EAGER, DELAYED = "eager", "delayed"
STATISTICS = ("mean", "median", "mode", "std", "min", "max", "mean_above_median", "mean_below_median")
AGGREGATES = ("mean", "median", "min", "max")
DEFAULT_MEASURE, DEFAULT_AGGREGATE = "median", "mean"
SENSITIVITIES = {"low": 1.4, "normal": 1.0, "high": 0.75}
"""Each one's factor on the width of the bands."""
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
SUNDAY, WEEKEND = 6, (5, 6)
METHOD_VERSION = 2
"""Raise it when the detector changes. Stored episodes are then found again, and those that are old fire no actions."""
IN_RECIPE = ("detector", "reference", "measure", "window", "gap", "aggregates", "differences", "ratios", "conditions")


@dataclass(frozen=True)
class Difference:
    """The threshold of equations 1 and 2, in the KPI's unit or in standard deviations."""

    amount: float
    in_deviations: bool


def _parse_aggregate(text: str) -> str:
    if text not in AGGREGATES:
        raise unknown_name("aggregate", text, AGGREGATES)
    return text


def _parse_difference(text: str) -> Difference:
    return Difference(_number_above(text.removesuffix("sd"), 0, "difference, such as 5 or 3sd"), text.endswith("sd"))


def _parse_weekend(text: str) -> tuple[int, ...]:
    """
    >>> _parse_weekend("Sat, fri"), _parse_weekend("none")
    ((4, 5), ())
    """
    names = [] if text.strip().lower() == "none" else [name.strip().lower() for name in text.split(",")]
    if mistyped := [name for name in names if name not in WEEKDAYS]:
        raise AnalysisError(f"'{mistyped[0]}' is not a day of the week. Write the weekend like fri,sat or as none.")
    if len(set(names)) == len(WEEKDAYS):
        raise AnalysisError("A weekend cannot be the whole week. If all days are alike, write none.")
    return tuple(sorted({WEEKDAYS.index(name) for name in names}))


def _number_above(text: str, least: float, what: str) -> float:
    try:
        if least < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise AnalysisError(f"'{text}' is not a {what}. It must be a number above {least}.")


def _kpi_option(flag: str, metavar: str, help: str, parse: Callable[[str], object], **details: Any) -> Any:
    def parse_pair(text: str) -> tuple[str, object]:
        kpi, _, value = text.rpartition("=")  # a KPI's name may have = in it
        return kpi.strip(), parse(value.strip())

    return option((), flag, help, metavar=f"[KPI=]{metavar}", repeated=True, parse=parse_pair, **details)


@dataclass(frozen=True)
class RulesConfig(Config):
    """What counts as an episode, how its conditions are set, and when it is notified. An empty text means unset."""

    sensitivity: str = option(
        "normal", "--sensitivity", "How small a change is an outlier. 'rules sensitivity' previews each setting.",
        choices=(*SENSITIVITIES,), dialog_title="Sensitivity",
    )  # fmt: skip
    country: str | None = country_option()
    weekend: tuple[int, ...] = option(
        WEEKEND, "--weekend", "The days that are not working days.", metavar="DAYS", default_text="sat,sun",
        parse=_parse_weekend, dialog_title="Weekend, such as fri,sat",
    )  # fmt: skip
    detector: str = option(
        SEASONAL, "--detector", "What finds the outliers.",
        choices=(SEASONAL, *MODELS, IMPORTED), dialog_title="Detector",
    )  # fmt: skip
    reference: str | None = option(
        None, "--reference", "What an episode is compared with.", choices=(SEASONAL, CELL, REGION, NETWORK),
        default_text="seasonal, or cell with --measure", dialog_title="Reference",
    )  # fmt: skip
    measure: str | None = option(
        None, "--measure", "The level of a cell, region or network reference, such as mode or 'mean + std'.",
        metavar="FORMULA", default_text=DEFAULT_MEASURE,
    )  # fmt: skip
    window: timedelta | None = option(
        None, "--window", "How far back a reference reaches.", metavar="DAYS", default_text="30d, or 56d on daily data",
        parse=lambda text: parse_days(text, "window") * DAY if text else None,
    )  # fmt: skip
    aggregates: ByKpi[str] = _kpi_option(
        "--aggregate", "HOW", "How to sum up a KPI over an episode: mean, median, min or max.",
        _parse_aggregate, name="aggregates", default_text=DEFAULT_AGGREGATE,
    )  # fmt: skip
    differences: ByKpi[Difference] = _kpi_option(
        "--difference", "AMOUNT", "The difference from the reference that counts as up or down, such as 5 or 3sd.",
        _parse_difference, name="differences",
    )  # fmt: skip
    ratios: ByKpi[float] = _kpi_option(
        "--ratio", "FACTOR", "The ratio to the reference that counts as up or down, such as 1.5.",
        lambda text: _number_above(text, 1, "ratio, such as 1.5"), name="ratios",
    )  # fmt: skip
    conditions: str = option(
        GROUPED, "--conditions", "One condition for each group of KPIs, or for each KPI as in the paper.",
        choices=(GROUPED, PER_KPI), dialog_title="Conditions",
    )  # fmt: skip
    notify: str = option(
        EAGER, "--notify", "Alert as an episode begins, or once it is over.",
        choices=(EAGER, DELAYED), dialog_title="Notification",
    )  # fmt: skip
    gap: timedelta | None = option(
        None, "--gap", "The longest time between an episode's outliers.", metavar="LENGTH", default_text="two periods",
        parse=lambda text: parse_duration(text) if text else None, dialog_title="Gap within an episode, such as 3h",
    )  # fmt: skip
    critical_frequency: int = option(
        0, "--critical-frequency", "Whitelist unappraised rules with over N episodes.", metavar="N",
        kind=int, bounds=(0, None), default_text="off", dialog_title="Critical frequency, or 0 for none",
    )  # fmt: skip

    @property
    def chosen_reference(self) -> str:
        """`reference`, or its default."""
        return self.reference or (CELL if self.measure else SEASONAL)

    @property
    def chosen_measure(self) -> str:
        """`measure`, or its default. It is a formula over `STATISTICS`."""
        return self.measure or DEFAULT_MEASURE

    @property
    def is_per_kpi(self) -> bool:
        """Whether each KPI has a condition of its own."""
        return self.conditions == PER_KPI

    @property
    def is_incremental(self) -> bool:
        """Whether a cell's episodes follow from its own past alone, so that mining can go on day by day."""
        return self.detector == self.chosen_reference == SEASONAL

    @property
    def recipe(self) -> str:
        """The options that decide what an episode is. Workspaces store and compare this text, so it never changes."""
        differences = ", ".join(
            f"{kpi!r}: Difference(amount={difference.amount!r}, in_deviations={difference.in_deviations})"
            for kpi, difference in dict(self.differences).items()
        )
        return (
            f"Plan(detector={self.detector!r}, reference={self.chosen_reference!r}, measure={self.chosen_measure!r}, "
            f"window={self.window!r}, gap={self.gap!r}, aggregates={dict(self.aggregates)}, "
            f"differences={{{differences}}}, ratios={dict(self.ratios)}, per_kpi={self.is_per_kpi})"
        ) + self.fingerprint_of_others((*IN_RECIPE, "notify", "critical_frequency"))

    def check_kpis(self, names: Collection[str]) -> None:
        """Raise `AnalysisError` if an option names a KPI that is not among these."""
        for kpi, _ in (*self.aggregates, *self.differences, *self.ratios):
            if kpi and kpi not in names:
                raise unknown_name("KPI", kpi, names)


def for_kpi(pairs: ByKpi[Value], kpi: str) -> Value | None:
    """The value that an option gives this KPI, or else all KPIs."""
    values = dict(pairs)
    return values.get(kpi, values.get(""))
