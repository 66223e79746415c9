"""How the windows of one KPI, or of several together, become a few scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.core.kpi import Measure
from analytics.core.missing import highest, lowest
from analytics.core.scales import arcsinh
from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.fpca import Projection, fit_projection
from analytics.early_warning.models.smoothing import Basis
from analytics.panel import Floats

PRECURSORS = (Measure.UTILISATION, Measure.INTERFERENCE, Measure.QUALITY)
MOST_CONDITION_KPIS = 4
MOST_FPCA_WINDOWS = 4_000


@dataclass(frozen=True)
class AsinhScale:
    """Linear near a KPI's median and logarithmic far from it, so that one outage does not dominate the components."""

    centre: float
    spread: float

    @classmethod
    def fit(cls, values: Floats) -> Self:
        finite = values[np.isfinite(values)]
        if not len(finite):
            return cls(0, 1)
        centre = float(np.median(finite))
        return cls(centre, float(np.abs(finite - centre).mean()) or 1)

    def apply(self, values: Floats) -> Floats:
        return arcsinh((values - self.centre) / self.spread)

    def invert(self, scaled: Floats) -> Floats:
        return np.sinh(scaled) * self.spread + self.centre


@dataclass(frozen=True)
class CurveEncoder:
    """From windows to FPCA scores: scale, smooth, project (sections II-A, II-B). Several KPIs share components."""

    kpis: Sequence[str]
    scales: Sequence[AsinhScale]
    basis: Basis
    projection: Projection

    @classmethod
    def fit(cls, history: History, kpis: Sequence[str], at: Observations) -> Self:
        sample, basis = at[:: len(at) // MOST_FPCA_WINDOWS + 1], Basis(history.window)
        windows = [sample.last(history.panel[kpi], basis.points) for kpi in kpis]
        scales = [AsinhScale.fit(values) for values in windows]
        coefficients = [basis.smooth(scale.apply(values)) for scale, values in zip(scales, windows, strict=True)]
        projection = fit_projection(np.hstack(coefficients), history.config.variance_kept, len(kpis))
        return cls(kpis, scales, basis, projection)

    def scores(self, history: History, at: Observations) -> Floats:
        coefficients = [
            self.basis.smooth(scale.apply(at.last(history.panel[kpi], self.basis.points)))
            for kpi, scale in zip(self.kpis, self.scales, strict=True)
        ]
        return self.projection.scores(np.hstack(coefficients))

    def curve_along(self, component: int, score: float) -> Floats:
        """The first KPI's mean curve, moved this far along one component, in the KPI's own unit."""
        coefficients = self.projection.mean + score * self.projection.components[component]
        return self.scales[0].invert(self.basis.curves(coefficients[: self.basis.size]))


def smoothed(windows: Floats) -> Floats:
    """Each window's curve in the KPI's own unit, kept within the range of its points."""
    scale, basis = AsinhScale.fit(windows), Basis(windows.shape[1])
    curves = scale.invert(basis.curves(basis.smooth(scale.apply(windows))))
    return np.clip(curves, lowest(windows)[:, None], highest(windows)[:, None])


def main_kpis(history: History) -> list[str]:
    """The KPIs that every model sees: the condition's, and those that `--curve` adds."""
    return list(dict.fromkeys([*history.condition.kpis[:MOST_CONDITION_KPIS], *history.config.extra_kpis]))


def precursor_kpis(history: History) -> list[str]:
    """The further KPIs that `auto` sees, because trouble tends to show in them first."""
    kpis = sorted(history.panel.kpis.values(), key=lambda kpi: kpi.uplink)
    names = [next((kpi.name for kpi in kpis if kpi.measure is measure), None) for measure in PRECURSORS]
    return [name for name in names if name and name not in main_kpis(history)]
