"""The objective of smoothed GMM IV quantile regression (Firpo, Galvao, Pinto, Poirier and Sanroman).

With a quantile function φᵢ(τ) = Σₖₚ xᵢₖ·τᵖ·Cₖₚ and instruments z, the moments are

    g(τ) = Σᵢ zᵢ·(K((φᵢ(τ) - rᵢ)/h) - τ),   τ = 1/L, ..., (L-1)/L.

Their optimal weight is Σ⁻¹ ⊗ (Z'Z)⁻¹ with Σ = min(τ,τ') - ττ', and Σ⁻¹ is L·tridiag(-1, 2, -1). So with
orthonormal instruments, and g(0) = g(1) = 0, the objective is J = L·Σ_τ |g(τ + 1/L) - g(τ)|².
"""

import numpy as np

from revprod_core.numerics.arrays import Array, orthonormal_span, row_products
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
        # Up to those of a product of two cubics.
        self.tau_powers = self.taus[:, None] ** np.arange(2 * POWERS[-1] + 1)
        self.outcome, self.layout = outcome / bandwidth, layout / bandwidth
        self.features = np.ascontiguousarray(features)
        self.instruments = orthonormal_span(instruments) * np.sqrt(quantiles + 1)
        self.instrumented_features = row_products(self.instruments, features)
        self.feature_pairs = row_products(features, features)
        # By (τ, k, parameter): how a parameter moves the coefficient of feature k at quantile τ.
        by_power = self.layout.reshape(features.shape[1], len(POWERS), -1)
        self.loadings = np.einsum("tp,kpa->tka", self.tau_powers[:, POWERS], by_power)

    @property
    def moments(self) -> int:
        return self.instruments.shape[1] * len(self.taus)

    def __call__(self, parameters: Array, exact: bool = True) -> "_Expansion":
        """Unless `exact`, the Hessian is Gauss-Newton's, without the second derivatives of the moments."""
        return _Expansion(self, parameters, exact)


class _Expansion:
    def __init__(self, gmm: QuantileGmm, parameters: Array, exact: bool) -> None:
        self._gmm, self._exact = gmm, exact
        self._cubics = gmm.features @ (gmm.layout @ parameters).reshape(-1, len(POWERS))
        self._cubics[:, 0] -= gmm.outcome
        sums, self._slopes = indicator_sums(self._cubics, gmm.taus, gmm.instruments, gmm.instrumented_features)
        self._residuals = _differences(sums)
        self.value = float(np.vdot(self._residuals, self._residuals))

    def derivatives(self) -> tuple[Array, Array]:
        gmm, residuals = self._gmm, self._residuals
        slopes = self._slopes.reshape(len(gmm.taus), gmm.instruments.shape[1], -1)
        jacobian = _differences(slopes @ gmm.loadings).reshape(residuals.size, -1)
        hessian = jacobian.T @ jacobian
        return 2 * jacobian.T @ residuals.ravel(), 2 * (hessian + self._curvature() if self._exact else hessian)

    def _curvature(self) -> Array:
        """The residuals times their second derivatives."""
        gmm, residuals = self._gmm, self._residuals
        weights = residuals[:-1] - residuals[1:]
        by_firm = curvature_sums(self._cubics, gmm.taus, gmm.instruments, weights, gmm.tau_powers)
        by_power = by_firm.T @ gmm.feature_pairs
        width = gmm.features.shape[1]
        blocks = by_power.reshape(-1, width, width)[POWERS[:, None] + POWERS]
        curvature = blocks.transpose(2, 0, 3, 1).reshape(len(gmm.layout), -1)
        return gmm.layout.T @ curvature @ gmm.layout


def _differences(by_quantile: Array) -> Array:
    """First differences along the first axis, with zeros at τ = 0 and τ = 1."""
    differences = np.zeros((len(by_quantile) + 1, *by_quantile.shape[1:]))
    differences[:-1] = by_quantile
    differences[1:] -= by_quantile
    return differences
