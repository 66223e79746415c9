"""What can be chosen about a forecast, by the names that commands and exports use."""

from dataclasses import dataclass
from datetime import datetime

from analytics.core.config import Config, Options

AUTO, BASELINE, STATIC, PERIODIC, KSWIN, ADWIN, LEAF = (
    "auto",
    "seasonal",
    "static",
    "periodic",
    "kswin",
    "adwin",
    "leaf",
)
STRATEGIES = {
    AUTO: "seasonal and learned members, weighted by their past errors",
    BASELINE: "median of the last four same weekdays",
    STATIC: "a model that is never retrained",
    PERIODIC: "a model retrained at fixed intervals",
    KSWIN: "a model retrained whenever KSWIN fires",
    ADWIN: "a model retrained whenever ADWIN fires",
    LEAF: "a model mended by forgetting and over-sampling whenever KSWIN fires",
}
LEARNED = (STATIC, PERIODIC, KSWIN, ADWIN, LEAF)
FAMILIES = {
    "lightgbm": "models.families:LIGHTGBM",
    "catboost": "models.families:CATBOOST",
    "extra-trees": "models.families:EXTRA_TREES",
    "random-forest": "models.families:RANDOM_FOREST",
    "knn": "models.families:KNN",
    "lstm": "models.families:LSTM",
}
"""Each a `Family` in a module of this package, which is imported only to fit."""
DETECTORS = (KSWIN, ADWIN, "page-hinkley")
POWERS = {"linear": 1, "quadratic": 2, "cubic": 3}
THRESHOLD = "threshold"
LONGEST_HORIZON = 180
CLEAR_GAIN = 0.8
FINEST_BINS = 40
"""Errors are stored in this many bins of a feature, which a screen joins into fewer."""


@dataclass(frozen=True)
class Resampling:
    """How hard Algorithm 1 works. What is None follows from the KPI's dispersion."""

    groups: int = 1
    forgetting: str | None = None
    """One of POWERS, or THRESHOLD."""
    oversampling: str | None = None
    drop_above: float = 0.95

    JSON_FIELDS = ("groups", "forgetting", "oversampling", "drop_above")


@dataclass(frozen=True)
class Plan:
    kpi: str | None = None
    horizon: int | None = None
    """In days, like the other lengths."""
    strategy: str = AUTO
    """The one that is watched: one of STRATEGIES, or the name of an imported forecast."""
    by: str = "cell"
    family: str = "lightgbm"
    detector: str = KSWIN
    window: int = 14
    every: int = 30
    resampling: Resampling = Resampling()
    country: str | None = None
    limit: float | None = None
    unattended_from: datetime | None = None
    paper_clock: bool = False


@dataclass(frozen=True)
class Trial:
    """A mitigation tried on the latest days, which it was not shown. Errors are NRMSE."""

    days: int
    current: float
    mended: float

    @property
    def helps(self) -> bool:
        """Clearly enough to act on unattended."""
        return self.mended < CLEAR_GAIN * self.current


@dataclass(frozen=True)
class Decision:
    """What became of a mitigation. Its days are on the data's clock."""

    day: datetime
    since: datetime
    """When the drift began."""
    accepted: bool
    trial: Trial
    rolled_back: datetime | None = None
    unattended: bool = False


@dataclass(frozen=True)
class DriftConfig(Config):
    given: Options

    @classmethod
    def from_options(cls, given: Options) -> "DriftConfig":
        return cls(given)
