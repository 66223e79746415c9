"""From a window's points to a curve (Ben Slimen et al., section II-A)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.core.missing import zero_unless
from analytics.panel import Floats

ORDER = 4
MOST_FUNCTIONS = 20
"""The paper's choice, for 96 points a day."""
STIFFNESS = 0.01
"""A light penalty on steps between neighbouring coefficients. It carries the curve across a gap."""
RIDGE = 1e-9


@dataclass(frozen=True)
class Basis:
    """Cubic B-splines with evenly spaced knots on [0, 1], for windows of so many points."""

    points: int

    @property
    def size(self) -> int:
        """
        >>> Basis(96).size, Basis(24).size
        (20, 12)
        """
        return min(max(self.points // 2, ORDER), MOST_FUNCTIONS)

    @cached_property
    def design(self) -> Floats:
        """Each function's value at each point: points by functions.

        This is the Cox-de Boor recursion. SciPy has it too, but takes half a second to import, on each new period.
        """
        knots = np.pad(np.linspace(0, 1, self.size - ORDER + 2), ORDER - 1, mode="edge")
        at = np.linspace(0, 1, self.points)[:, np.newaxis]
        interval = np.minimum(np.searchsorted(knots, at, side="right"), self.size) - 1  # the last one has its end
        values = (interval == np.arange(len(knots) - 1)).astype(float)
        for degree in range(1, ORDER):
            widths = knots[degree:] - knots[:-degree]
            rising = (at - knots[:-degree]) / np.where(widths > 0, widths, np.inf)
            values = rising[:, :-1] * values[:, :-1] + (1 - rising[:, 1:]) * values[:, 1:]
        return values

    def smooth(self, windows: Floats) -> Floats:
        """The coefficients of equation 1 for each row, by least squares on the points that are not missing."""
        steps = np.diff(np.eye(self.size), axis=0)
        penalty = STIFFNESS * steps.T @ steps + RIDGE * np.eye(self.size)
        observed = ~np.isnan(windows)
        moments = zero_unless(observed, windows) @ self.design
        # Complete windows, which are most, share one system of equations.
        coefficients = moments @ np.linalg.inv(self.design.T @ self.design + penalty)
        gappy = ~observed.all(axis=1)
        systems = np.tensordot(observed[gappy], np.einsum("pi,pj->pij", self.design, self.design), 1) + penalty
        coefficients[gappy] = np.linalg.solve(systems, moments[gappy, :, None])[..., 0]
        return coefficients

    def curves(self, coefficients: Floats) -> Floats:
        return coefficients @ self.design.T
