"""What can be chosen about a hot-spot forecast, by the names that commands and exports use."""

from dataclasses import dataclass

from analytics.core.config import Config, country_option, days_option, option
from analytics.hotspots.models.registry import MODELS

BE, BECOME = TARGETS = ("be", "become")
FRESH = "fresh"
"""The track record of "be" on the cells that had not been hot for a week. It is no target of its own."""
AUTO, RANDOM, PERSIST, AVERAGE, TREND, WEEKDAY = "auto", "random", "persist", "average", "trend", "weekday"
LIGHTGBM = "lightgbm"
FILLS = ("seasonal", "autoencoder", "none")
WEEK = 7  # days
LONGEST_HORIZON, LONGEST_WINDOW = 29, 21


@dataclass(frozen=True)
class HotspotsConfig(Config):
    """The options of `cellwatch hotspots`. Lengths are in days, and None means chosen from the data."""

    terms: tuple[str, ...] = option(
        (),
        "--term",
        "A part of the score, such as '2: dl_prb_util_pct > 50'.",
        name="terms",
        metavar="'WEIGHT: CONDITION'",
        repeated=True,
        default_text="those given last, or proposed from the KPIs",
        is_design=True,
    )
    hot_above: float | None = option(
        None,
        "--hot-above",
        "A day is hot when its score, from 0 to 1, is above this.",
        metavar="SCORE",
        kind=float,
        default_text="the one given last, or the level that an eighth of the days exceed",
        is_design=True,
    )
    horizon: int | None = days_option(
        None, "--horizon", f"How far ahead, from 1d to {LONGEST_HORIZON}d.", default_text="7d, less on a short history"
    )
    window: int = days_option(
        WEEK,  # where the paper's gain levels off (section V-C)
        "--window",
        f"How much of the past a model sees, from 1d to {LONGEST_WINDOW}d.",
        dialog_title=f"Window, from 1d to {LONGEST_WINDOW}d",
    )
    training_days: int = days_option(56, "--training-days", "How many days a model is trained on. The paper uses 1d.")
    models: tuple[str, ...] = option(
        (), "--model", "The model that ranks the list. Further ones are only compared with it.", name="models",
        choices=[AUTO, *MODELS], repeated=True, default_text=AUTO, dialog_title="Model",
    )  # fmt: skip
    country: str | None = country_option()
    fill: str = option(
        "seasonal", "--fill", "How gaps in the models' input are filled.", choices=FILLS, dialog_title="Filling of gaps"
    )
    backtest: bool = option(False, "--backtest", "Store a forecast for every past day, and judge them all.", kind=bool)

    @property
    def model(self) -> str:
        """The model that ranks the list."""
        return self.models[0] if self.models else AUTO


@dataclass(frozen=True)
class ForecastTask:
    """One forecasting task (section IV-E): a target, and its lengths in days."""

    target: str
    horizon: int
    window: int = HotspotsConfig.window
    training_days: int = HotspotsConfig.training_days

    @property
    def wait(self) -> int:
        """The days from the issue day until the outcome is known. Having become hot shows only a week later."""
        return self.horizon + WEEK if self.target == BECOME else self.horizon
