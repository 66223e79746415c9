"""What the classifier sees: the FPCA scores of the last day's curves, and the cell's own history."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.early_warning.fpca import Projection, fit_projection
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.smoothing import Basis
from analytics.kpi import Measure
from analytics.panel import Floats, observed_mean

COMPANIONS = (Measure.UTILISATION, Measure.INTERFERENCE, Measure.QUALITY)
"""Besides the condition's own KPIs, the ones in which trouble tends to show first."""
MOST_OWN_CURVES = 4
MOST_FPCA_WINDOWS = 4_000
VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Scale:
    """Linear near a KPI's median and logarithmic far from it, so that one outage does not own the components."""

    centre: float
    spread: float

    @classmethod
    def fit(cls, values: Floats) -> Self:
        known = values[np.isfinite(values)]
        if not len(known):
            return cls(0, 1)
        centre = float(np.median(known))
        return cls(centre, float(np.abs(known - centre).mean()) or 1)

    def apply(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.centre) / self.spread)

    def undo(self, scaled: Floats) -> Floats:
        return np.sinh(scaled) * self.spread + self.centre


@dataclass(frozen=True)
class Curve:
    """How one KPI's window becomes a few scores."""

    kpi: str
    scale: Scale
    basis: Basis
    projection: Projection

    @classmethod
    def fit(cls, kpi: str, windows: Floats) -> Self:
        scale, basis = Scale.fit(windows), Basis(windows.shape[1])
        return cls(kpi, scale, basis, fit_projection(basis.smooth(scale.apply(windows))))

    def scores(self, windows: Floats) -> Floats:
        return self.projection.scores(self.basis.smooth(self.scale.apply(windows)))


def smoothed(windows: Floats) -> Floats:
    """Each window's curve in the KPI's own unit, kept within the range of its points."""
    scale, basis = Scale.fit(windows), Basis(windows.shape[1])
    curves = scale.undo(basis.curves(basis.smooth(scale.apply(windows))))
    return np.clip(curves, np.fmin.reduce(windows, axis=1)[:, None], np.fmax.reduce(windows, axis=1)[:, None])


def companions(history: History) -> list[str]:
    kpis = sorted(history.panel.kpis.values(), key=lambda kpi: kpi.uplink)
    names = [next((kpi.name for kpi in kpis if kpi.measure is measure), None) for measure in COMPANIONS]
    return [name for name in names if name and name not in history.condition.expression.names]


def fit_curves(history: History, at: Observations) -> list[Curve]:
    """Fitted on these observations alone. The paper also uses the curves that it then tests on."""
    names = [*history.condition.expression.names[:MOST_OWN_CURVES], *companions(history)]
    some = at[:: len(at) // MOST_FPCA_WINDOWS + 1]
    return [Curve.fit(name, some.last(history.panel[name], history.day)) for name in names]


def features(history: History, curves: list[Curve], at: Observations) -> Floats:
    """A row for each observation, with NaN for what its history does not tell."""
    size = VALUES_AT_ONCE // (DAYS_BACK * max(history.day, history.ahead))
    blocks = (at[start : start + size] for start in range(0, len(at), size))
    return np.vstack([np.column_stack(list(_columns(history, curves, block))).astype(np.float32) for block in blocks])


def _columns(history: History, curves: list[Curve], at: Observations) -> Iterator[Floats]:
    yield from _past_breaches(history, at)
    yield from _levels_at_these_hours(history, curves[0], at)
    for curve in curves:
        yield curve.scores(at.last(history.panel[curve.kpi], history.day))
        yield from _departure_from_usual(history, curve, at)


def _past_breaches(history: History, at: Observations) -> Iterator[Floats]:
    yield history.weeks_rate(at)
    yield at.back(history.outcome, history.days_back[[0, -1]])
    week = at.last(history.breach, DAYS_BACK * history.day)
    shares = [observed_mean(week[:, -periods:]) for periods in (1, history.day // 4, history.day, week.shape[1])]
    # The root sets one breach well apart from none.
    yield np.sqrt(np.column_stack([*shares, observed_mean(observed_mean(history.same_hours(history.breach, at)))]))


def _levels_at_these_hours(history: History, curve: Curve, at: Observations) -> Iterator[Floats]:
    """How near the limit the cell comes, which a count of breaches does not show."""
    days = curve.scale.apply(history.same_hours(history.panel[curve.kpi], at))
    yield observed_mean(observed_mean(days))
    for extremes in (np.fmax.reduce(days, axis=-1), np.fmin.reduce(days, axis=-1)):
        yield np.column_stack([observed_mean(extremes), observed_mean(extremes[:, :3]), extremes[:, 0]])


def _departure_from_usual(history: History, curve: Curve, at: Observations) -> Iterator[Floats]:
    """The last hours against the same hours of earlier days. A precursor shows here."""
    lags = np.arange(DAYS_BACK + 1)[:, None] * history.day + np.arange(history.day // 4, 0, -1)
    days = curve.scale.apply(at.back(history.panel[curve.kpi], lags))
    departure = days[:, 0] - observed_mean(days[:, 1:], axis=1)
    yield np.column_stack([days[:, 0, -1], departure[:, -1], observed_mean(departure)])
