"""Functional principal components (Ben Slimen et al., section II-B)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from analytics.early_warning.models.smoothing import ORDER
from analytics.panel import Floats


@dataclass(frozen=True, eq=False)
class Projection:
    """A fitted FPCA as plain arrays, so that scoring needs no scikit-fda. Several KPIs stand side by side."""

    mean: Floats
    """The mean curve's coefficients."""
    components: Floats
    """The components' coefficients: components by functions."""
    loadings: Floats
    """The inner product of each basis function with each component: functions by components."""

    def scores(self, coefficients: Floats) -> Floats:
        """The principal components of equation 2, a row for each curve."""
        return (coefficients - self.mean) @ self.loadings


def fit_projection(coefficients: Floats, variance_kept: float, kpis: int = 1) -> Projection:
    """The fewest components that keep this share of the curves' variance. Curves that are all alike have none."""
    from skfda.preprocessing.dim_reduction import FPCA  # takes seconds to import
    from skfda.representation.basis import FDataBasis

    mean, size = coefficients.mean(axis=0), coefficients.shape[1]
    if np.allclose(coefficients, mean):
        return Projection(mean, np.empty((0, size)), np.empty((size, 0)))
    basis = _basis(size // kpis, kpis)
    fpca = FPCA(n_components=min(size, len(coefficients))).fit(FDataBasis(basis, coefficients))
    kept = int(np.searchsorted(np.cumsum(fpca.explained_variance_ratio_), variance_kept)) + 1
    components = fpca.components_.coefficients[:kept]
    return Projection(mean, components, basis.gram_matrix() @ components.T)


@cache
def _basis(size: int, kpis: int) -> Any:
    """Cached, because a basis takes longer to work out its inner products than FPCA takes to fit."""
    from skfda.representation.basis import BSplineBasis, VectorValuedBasis

    basis = VectorValuedBasis([_basis(size, 1)] * kpis) if kpis > 1 else BSplineBasis((0, 1), n_basis=size, order=ORDER)
    basis.gram_matrix()
    return basis
