"""The drift engine's options, the names of its strategies and models, and the decisions about mitigations."""

from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from typing import Self

from analytics.core.config import Config, country_option, days_option, option

AUTO, BASELINE = "auto", "seasonal"
STATIC, PERIODIC, KSWIN, ADWIN, LEAF = "static", "periodic", "kswin", "adwin", "leaf"
LEARNED = (STATIC, PERIODIC, KSWIN, ADWIN, LEAF)
STRATEGIES = {
    AUTO: "seasonal, smoothed and learned members, weighted by their past errors",
    BASELINE: "median of the last four same weekdays",
    STATIC: "a model that is never retrained",
    PERIODIC: "a model retrained at fixed intervals",
    KSWIN: "a model retrained whenever KSWIN fires",
    ADWIN: "a model retrained whenever ADWIN fires",
    LEAF: "a model mitigated by forgetting and over-sampling whenever KSWIN fires",
}
FAMILIES = {
    "lightgbm": ("families:fit_lightgbm", 1),
    "catboost": ("families:fit_catboost", 1),
    "extra-trees": ("families:fit_extra_trees", 1),
    "random-forest": ("families:fit_random_forest", 1),
    "knn": ("families:fit_knn", 1),
    "lstm": ("families:fit_lstm", 7),
}
"""Each model's `Family`: its function in `models`, which is imported only to fit, and the days it sees of a sample."""
SEEDLESS_FAMILIES = ("lightgbm", "knn")
"""The models that come out the same with any seed."""
DETECTORS = (KSWIN, ADWIN, "page-hinkley")
POWERS = {"linear": 1, "quadratic": 2, "cubic": 3}
THRESHOLD = "threshold"
LONGEST_HORIZON = 180
BY_SPREAD = "chosen by how much the KPI varies"


class Kind(StrEnum):
    """The kinds of change in a forecast's error. The values are stored, and shown in JSON."""

    SUDDEN = "sudden"
    GRADUAL = "gradual"
    RECURRING = "recurring"
    BIAS = "bias"
    """The forecast has long run high or low, with no clear onset."""
    FALL = "fall"


class Advice(StrEnum):
    """What the preview of a mitigation advises. The values are stored, and shown in JSON."""

    MITIGATE = "mitigate"
    WAIT = "too early to tell"
    NOTHING = "do nothing"


class Ending(StrEnum):
    """What ended a mitigation that was not rolled back. The values are stored, and shown in JSON."""

    RETRAINING = "retraining"
    EXPIRY = "expiry"


class Basis(StrEnum):
    """Why errors are plotted along a feature. The values are stored."""

    ERROR = "error"
    """It predicts the error of the latest days."""
    PAST = "past"
    """It predicts the error of a past drift."""
    MODEL = "model"
    """The trained model depends on it, by permutation importance."""
    LEVEL = "level"
    """It is the cell's own level, which can always be plotted, though it explains nothing."""


@dataclass(frozen=True)
class Resampling:
    """The settings of Algorithm 1, as in `DriftConfig`. What is None follows from the KPI's dispersion."""

    groups: int = 1
    forgetting: str | None = None
    oversampling: str | None = None
    drop_above: float = 0.95

    JSON_FIELDS = ("groups", "forgetting", "oversampling", "drop_above")


@dataclass(frozen=True)
class DriftConfig(Config):
    """What is forecast, how, and how it is watched for drift. Lengths of time are in days."""

    kpis: tuple[str, ...] = option(
        (), "--kpi", "What to forecast.", name="kpis", metavar="KPI", repeated=True, default_text="the traffic",
        dialog_title="KPI",
    )  # fmt: skip
    horizon: int | None = days_option(
        None, "--horizon", f"How far ahead to forecast, from 1d to {LONGEST_HORIZON}d.",
        default_text="28d, less on a short history", dialog_title="Horizon, such as 28d",
    )  # fmt: skip
    strategy: str = option(
        AUTO, "--strategy", f"The forecast to watch: {', '.join(STRATEGIES)}, or the name of an import.",
        metavar="NAME", dialog_title="Strategy to watch",
    )  # fmt: skip
    by: str = option("cell", "--by", "The unit to forecast.", choices=("cell", "site"), dialog_title="Per cell or site")
    family: str = option(
        "lightgbm", "--model", "The learned strategies' model.", choices=(*FAMILIES,), dialog_title="Model"
    )
    detector: str = option(KSWIN, "--detector", "The drift detector.", choices=DETECTORS, dialog_title="Detector")
    window: int = days_option(14, "--window", "How many days a model is trained on.")
    every: int = days_option(30, "--every", "How often the strategy periodic retrains.")
    groups: int = option(Resampling.groups, "--groups", "How many feature groups LEAF uses.", kind=int, bounds=(1, 5))
    forgetting: str | None = option(
        None, "--forgetting", "How LEAF drops old samples.", choices=(*POWERS, THRESHOLD), default_text=BY_SPREAD
    )
    oversampling: str | None = option(
        None, "--oversampling", "How LEAF draws new samples.", choices=(*POWERS,), default_text=BY_SPREAD
    )
    drop_above: float = option(
        Resampling.drop_above,
        "--drop-above",
        "With --forgetting threshold, drop samples whose error weight is above this.",
        kind=float,
        bounds=(0, 1),
    )
    limit: float | None = option(
        None, "--limit", "Predict when each cell reaches this level.", kind=float, default_text="the KPI's limit",
        dialog_title="Limit to predict the crossing of",
    )  # fmt: skip
    country: str | None = country_option()
    unattended_from: datetime | None = option(
        None, "--unattended", "From now on, mitigate each drift whose trial shows a gain.", parse=datetime.fromisoformat
    )
    paper_clock: bool = option(
        False, "--paper-clock", "Score a retrained model from the next day on, as the paper does.", kind=bool
    )
    seed: int = 0
    """Of all that is random in a learned strategy. Only a comparison varies it."""

    @property
    def kpi(self) -> str | None:
        """The KPI of one analysis. None leaves the choice to the data."""
        return self.kpis[0] if self.kpis else None

    @property
    def resampling(self) -> Resampling:
        """The options that Algorithm 1 uses."""
        return Resampling(self.groups, self.forgetting, self.oversampling, self.drop_above)

    def per_kpi(self) -> list[Self]:
        """A config for each KPI, since each is analyzed by itself."""
        return [replace(self, kpis=(kpi,)) for kpi in dict.fromkeys(self.kpis)] or [self]

    def fingerprint(self) -> str:
        """The options that forecasts depend on. Workspaces store a hash of this text, so its form never changes."""
        released = "kpis horizon strategy by model detector window every groups forgetting oversampling drop_above"
        return (
            f"Plan(kpi={self.kpi!r}, horizon={self.horizon}, strategy={self.strategy!r}, by={self.by!r}, "
            f"family={self.family!r}, detector={self.detector!r}, window={self.window}, every={self.every}, "
            f"resampling=Resampling(groups={self.groups}, forgetting={self.forgetting!r}, "
            f"oversampling={self.oversampling!r}, drop_above={self.drop_above}), country={self.country!r}, "
            f"limit=None, unattended_from=None, paper_clock={self.paper_clock})"
        ) + self.fingerprint_of_others([*released.split(), "country", "limit", "unattended", "paper_clock"])
