"""The objective of smoothed GMM IV quantile regression (Firpo, Galvao, Pinto, Poirier and Sanroman).

With a quantile function φᵢ(τ) = Σₖₚ xᵢₖ·τᵖ·Cₖₚ and instruments z, the moments are

    g(τ) = Σᵢ zᵢ·(K((φᵢ(τ) - rᵢ)/h) - τ),   τ = 1/L, ..., (L-1)/L.

Their optimal weight is Σ⁻¹ ⊗ (Z'Z)⁻¹ with Σ = min(τ,τ') - ττ', and Σ⁻¹ is L·tridiag(-1, 2, -1). So with
orthonormal instruments, and g(0) = g(1) = 0, the objective is J = L·Σ_τ |g(τ + 1/L) - g(τ)|².
"""

import numpy as np

from revprod_core.numerics.arrays import Array, row_products, whitener
from revprod_core.numerics.smoothed_moments import curvature_sums, indicator_sums

POWERS = np.arange(4)


class QuantileGmm:
    """J as a function of parameters a, where the flattened C is `layout @ a`."""

    def __init__(
        self, outcome: Array, features: Array, instruments: Array, layout: Array, quantiles: int, bandwidth: float
    ) -> None:
        # Neighbors in the outcome are near the same quantiles, which shortens the sums.
        order = np.argsort(outcome, kind="stable")
        outcome, features, instruments = outcome[order], features[order], instruments[order]
        self.taus = np.arange(1, quantiles + 1) / (quantiles + 1)
        self.tau_powers = self.taus[:, None] ** POWERS
        self.outcome, self.layout = outcome / bandwidth, layout / bandwidth
        # The sums use the instruments as they are, which are sparse, and are made orthonormal afterwards.
        self.features, self.instruments = np.ascontiguousarray(features), np.ascontiguousarray(instruments)
        self.weight_root = whitener(instruments).T * np.sqrt(quantiles + 1)
        self.instrumented_features = row_products(instruments @ self.weight_root.T, features)
        self.feature_pairs = row_products(features, features)
        # By (τ, k, parameter): how a parameter moves the coefficient of feature k at quantile τ.
        by_power = self.layout.reshape(features.shape[1], len(POWERS), -1)
        self.loadings = np.einsum("tp,kpa->tka", self.tau_powers, by_power)

    @property
    def moments(self) -> int:
        return len(self.weight_root) * len(self.taus)

    def __call__(self, parameters: Array) -> "_Expansion":
        return _Expansion(self, parameters)


class _Expansion:
    def __init__(self, gmm: QuantileGmm, parameters: Array) -> None:
        self._gmm = gmm
        self._cubics = gmm.features @ (gmm.layout @ parameters).reshape(-1, len(POWERS))
        self._cubics[:, 0] -= gmm.outcome
        sums, self._slopes = indicator_sums(self._cubics, gmm.taus, gmm.instruments, gmm.instrumented_features)
        self._residuals = _differences(sums @ gmm.weight_root.T)
        self.value = float(np.vdot(self._residuals, self._residuals))

    def derivatives(self) -> tuple[Array, Array]:
        gmm, residuals = self._gmm, self._residuals
        slopes = self._slopes.reshape(len(gmm.taus), len(gmm.weight_root), -1)
        jacobian = _differences(slopes @ gmm.loadings).reshape(residuals.size, -1)

        # The residuals stay large at the minimum, so Gauss-Newton's J'J alone converges slowly.
        weights = np.ascontiguousarray(((residuals[:-1] - residuals[1:]) @ gmm.weight_root).T)
        by_power = curvature_sums(self._cubics, gmm.taus, gmm.instruments, weights).T @ gmm.feature_pairs
        width = gmm.features.shape[1]
        blocks = by_power.reshape(-1, width, width)[POWERS[:, None] + POWERS]
        curvature = blocks.transpose(2, 0, 3, 1).reshape(len(gmm.layout), -1)
        hessian = jacobian.T @ jacobian + gmm.layout.T @ curvature @ gmm.layout
        return 2 * jacobian.T @ residuals.ravel(), 2 * hessian


def _differences(by_quantile: Array) -> Array:
    """First differences along the first axis, with zeros at τ = 0 and τ = 1."""
    differences = np.zeros((len(by_quantile) + 1, *by_quantile.shape[1:]))
    differences[:-1] = by_quantile
    differences[1:] -= by_quantile
    return differences
