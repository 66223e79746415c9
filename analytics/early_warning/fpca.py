"""Functional principal components (Ben Slimen et al., section II-B)."""

from dataclasses import dataclass

import numpy as np

from analytics.early_warning.smoothing import ORDER
from analytics.panel import Floats

VARIANCE_KEPT = 0.8


@dataclass(frozen=True, eq=False)
class Projection:
    """Plain arrays, so that scoring needs no scikit-fda."""

    mean: Floats
    """The mean curve's coefficients."""
    loadings: Floats
    """The inner product of each basis function with each component: functions by components."""

    def scores(self, coefficients: Floats) -> Floats:
        """The principal components of equation 2, a row for each curve."""
        return (coefficients - self.mean) @ self.loadings


def fit_projection(coefficients: Floats, variance_kept: float = VARIANCE_KEPT) -> Projection:
    """The fewest components that keep this share of the curves' variance. Curves that are all alike have none."""
    from skfda.preprocessing.dim_reduction import FPCA  # takes seconds to import
    from skfda.representation.basis import BSplineBasis, FDataBasis

    mean, size = coefficients.mean(axis=0), coefficients.shape[1]
    if np.allclose(coefficients, mean):
        return Projection(mean, np.empty((size, 0)))
    basis = BSplineBasis((0, 1), n_basis=size, order=ORDER)
    fpca = FPCA(n_components=min(size, len(coefficients))).fit(FDataBasis(basis, coefficients))
    kept = int(np.searchsorted(np.cumsum(fpca.explained_variance_ratio_), variance_kept)) + 1
    return Projection(mean, basis.gram_matrix() @ fpca.components_.coefficients[:kept].T)
