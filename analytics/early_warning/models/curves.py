"""How the windows of one KPI, or of several together, become a few scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.core.kpi import Measure
from analytics.early_warning.history import History, Observations
from analytics.early_warning.models.fpca import Projection, fit_projection
from analytics.early_warning.models.smoothing import Basis
from analytics.panel import Floats

COMPANIONS = (Measure.UTILISATION, Measure.INTERFERENCE, Measure.QUALITY)
"""Besides the condition's own KPIs, the ones in which trouble tends to show first."""
MOST_OWN_CURVES = 4
MOST_FPCA_WINDOWS = 4_000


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
    """With several KPIs, the components are joint ones."""

    kpis: Sequence[str]
    scales: Sequence[Scale]
    basis: Basis
    projection: Projection

    @classmethod
    def fit(cls, history: History, kpis: Sequence[str], at: Observations) -> Self:
        some, basis = at[:: len(at) // MOST_FPCA_WINDOWS + 1], Basis(history.window)
        windows = [some.last(history.panel[kpi], basis.points) for kpi in kpis]
        scales = [Scale.fit(one) for one in windows]
        coefficients = np.hstack([basis.smooth(scale.apply(one)) for scale, one in zip(scales, windows, strict=True)])
        return cls(kpis, scales, basis, fit_projection(coefficients, history.plan.variance_kept, len(kpis)))

    def scores(self, history: History, at: Observations) -> Floats:
        coefficients = [
            self.basis.smooth(scale.apply(at.last(history.panel[kpi], self.basis.points)))
            for kpi, scale in zip(self.kpis, self.scales, strict=True)
        ]
        return self.projection.scores(np.hstack(coefficients))

    def drawn(self, component: int, score: float) -> Floats:
        """The first KPI's mean curve, moved this far along one component, in the KPI's own unit."""
        coefficients = self.projection.mean + score * self.projection.components[component]
        return self.scales[0].undo(self.basis.curves(coefficients[: self.basis.size]))


def smoothed(windows: Floats) -> Floats:
    """Each window's curve in the KPI's own unit, kept within the range of its points."""
    scale, basis = Scale.fit(windows), Basis(windows.shape[1])
    curves = scale.undo(basis.curves(basis.smooth(scale.apply(windows))))
    return np.clip(curves, np.fmin.reduce(windows, axis=1)[:, None], np.fmax.reduce(windows, axis=1)[:, None])


def own_kpis(history: History) -> list[str]:
    return list(dict.fromkeys([*history.condition.kpis[:MOST_OWN_CURVES], *history.plan.curves]))


def companions(history: History) -> list[str]:
    kpis = sorted(history.panel.kpis.values(), key=lambda kpi: kpi.uplink)
    names = [next((kpi.name for kpi in kpis if kpi.measure is measure), None) for measure in COMPANIONS]
    return [name for name in names if name and name not in own_kpis(history)]
