"""What can be chosen about a hot-spot forecast, by the names that commands and exports use."""

from dataclasses import dataclass

from analytics.core.config import Config, Options

BE, BECOME = TARGETS = ("be", "become")
AUTO, RANDOM, PERSIST, AVERAGE, TREND, WEEKDAY = "auto", "random", "persist", "average", "trend", "weekday"
BASELINES = (RANDOM, PERSIST, AVERAGE, TREND, WEEKDAY)
LIGHTGBM = "lightgbm"
CLASSIFIERS = ("tree", "rf-r", "rf-f1", "rf-f2", LIGHTGBM)
FILLS = ("seasonal", "autoencoder", "none")
WEEK = 7
LONGEST_HORIZON, LONGEST_WINDOW = 29, 21


@dataclass(frozen=True)
class Question:
    """Lengths are in days."""

    target: str
    horizon: int
    window: int = WEEK
    """The paper's gain levels off at a week (section V-C)."""
    training_days: int = 56
    """How many issue days a classifier learns from. The paper takes one."""

    @property
    def wait(self) -> int:
        """From the issue day until the outcome is known. Having become hot shows only a week later."""
        return self.horizon + WEEK * (self.target == BECOME)


@dataclass(frozen=True)
class HotspotsConfig(Config):
    given: Options

    @classmethod
    def from_options(cls, given: Options) -> "HotspotsConfig":
        return cls(given)
