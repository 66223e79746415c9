"""The options of the early warnings, and the names of their models and conditions."""

import re
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

from analytics.core.config import Config, option
from analytics.core.errors import AnalysisError
from analytics.core.kpi import KpiClass
from analytics.core.wording import DAY, HOUR, parse_duration

AUTO, WEEK_RATE, YESTERDAY = "auto", "week_rate", "yesterday"
CLASSIFIERS = {
    "neural": "classifiers:fit_neural_network",
    "tree": "classifiers:fit_decision_tree",
    "svm": "classifiers:fit_svm",
}
"""The models of `--model`, each with the function in `models/` that fits it. That is imported on first use."""
READY_MADE_CLASSES = tuple(
    map(KpiClass, ("load", "retainability", "accessibility", "mobility", "integrity", "availability"))
)
"""The classes of KPI whose name stands for a condition."""
INCIDENTS_PREFIX, RULE_PREFIX = "incidents:", "rule:"
RECURRING = "recurring"
"""The key and the subject of the one alert for all recurring breaches."""
SHIFT = 8 * HOUR


@dataclass(frozen=True)
class Budget:
    """How many warnings the team can handle in a span of time."""

    warnings: float
    span: timedelta

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Read a budget as users write it.

        >>> Budget.parse("10/shift") == Budget.parse("10 / 8h") == Budget(10, 8 * HOUR), Budget.parse("none")
        (True, None)
        """
        if text in ("", "none"):
            return None
        match = re.fullmatch(r"\s*(\d{1,6})\s*/\s*(\S.*?)\s*", text.lower())
        if not match or not int(match[1]):
            raise AnalysisError(f"'{text}' is not a budget. Write it like 10/shift, 30/day or 5/6h.")
        return cls(int(match[1]), {"shift": SHIFT, "day": DAY}.get(match[2]) or parse_duration(match[2]))


def _length(text: str) -> timedelta | None:
    return parse_duration(text) if text else None


@dataclass(frozen=True)
class EarlyWarningConfig(Config):
    """What to warn of, and how. `inputs` and `History` fill in the defaults that depend on the data."""

    conditions: tuple[str, ...] = option(
        (), "--when", "What to warn of: 'drop_pct > 2 [for 2h] [where attempts >= 50]', a class such as "
        "retainability, rule:4 or incidents:NAME.", metavar="CONDITION", repeated=True,
        default_text="those given last, or one for each class", is_design=True,
    )  # fmt: skip
    horizons: tuple[timedelta, ...] = option(
        (), "--horizon", "How far to look ahead, up to 7d.", name="horizons", metavar="LENGTH", repeated=True,
        parse=parse_duration, default_text="6h, or 3d on daily data",
    )  # fmt: skip
    budget: Budget | None = option(
        None, "--budget", "The most warnings in any such span, as in 10/shift.", metavar="N/LENGTH", parse=Budget.parse,
        default_text="the threshold with the best F1", dialog_title="Budget, such as 10/shift, or none",
    )  # fmt: skip
    window: timedelta | None = option(
        None, "--window", "How much recent data makes one curve.", metavar="LENGTH", parse=_length,
        default_text="1d, or 4w on daily data", dialog_title="Window, such as 2d",
    )  # fmt: skip
    step: timedelta | None = option(
        None, "--step", "The time between warnings in the backtest.", metavar="LENGTH", parse=_length,
        default_text="the horizon", dialog_title="Step between past warnings, such as 1h",  # as in the paper
    )  # fmt: skip
    retrain: timedelta | None = option(
        None, "--retrain", "The time between trainings.", metavar="LENGTH", parse=_length,
        default_text="7d, or 7w on daily data", dialog_title="Time between trainings, such as 3d",
    )  # fmt: skip
    area: str | None = option(
        None, "--area", "Give each large area, such as a region, a model of its own.", metavar="ATTRIBUTE",
        parse=lambda text: None if text == "none" else text, dialog_title="Models by area",
    )  # fmt: skip
    extra_kpis: tuple[str, ...] = option(
        (), "--curve", "Another KPI for the models to see.", name="curves", metavar="KPI", repeated=True
    )
    variance_kept: float = option(
        0.8, "--variance", "The share of the curves' variance that FPCA keeps.", metavar="SHARE", kind=float
    )
    models: tuple[str, ...] = option(
        (), "--model", "The model that gives the warnings. Further ones are only compared with it.", name="models",
        choices=[AUTO, *CLASSIFIERS], repeated=True, default_text=AUTO, dialog_title="Model",
    )  # fmt: skip
    full_backtest: bool = option(False, "--backtest", "Store and judge the warnings of the whole history.", kind=bool)
    balanced: bool = option(
        False, "--balanced", "Add the paper's test: balanced classes, split 80/20 at random.", kind=bool
    )

    @property
    def model(self) -> str:
        """The model that gives the warnings."""
        return self.models[0] if self.models else AUTO

    @property
    def classifiers(self) -> list[str]:
        """Those of the paper's models that are run."""
        return [name for name in dict.fromkeys(self.models) if name != AUTO]
