"""The transformation model's likelihood for a normal η, from which the kernel's and Student's searches start.

B·c = (W - ρ·W₋₁)·θ + L·d + η,   likelihood = -½·Σ ηᵢ² + Σ ln(∂Bᵢ·c)
"""

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array, scaled_products

_RHO_GRID = np.linspace(-1, 2, 61)
# The likelihood flattens as ρ → ±∞ and θ → 0, where a search that has run away would seem to have converged.
RUNAWAY_RHO = 10


class NoMaximumError(EstimationError):
    """B·c can fit the rows exactly."""


class NormalLikelihood:
    """`basis`, `states` and `lagged_states` are net of the controls L, and `slopes` has a row for each observation.

    Only the cross products of the first three matter, so their rows may be weighted or summarized by a few.
    """

    def __init__(self, basis: Array, slopes: Array, states: Array, lagged_states: Array) -> None:
        self.count = len(slopes)
        self.basis, self.slopes, self.states, self.lagged_states = basis, slopes, states, lagged_states

    def regress(self, outcome: Array, rho: float) -> tuple[Array, Array]:
        """θ and η."""
        regressors = self.states - rho * self.lagged_states
        theta = np.linalg.solve(regressors.T @ regressors, regressors.T @ outcome)
        return theta, outcome - regressors @ theta

    def improved(self, point: Array) -> Array:
        """One step of Gauss-Newton's method from a point that stacks c and ρ, halved until the likelihood rises."""
        coefficients, rho = point[:-1], point[-1]
        regressors = self.states - rho * self.lagged_states
        thetas, residuals = _split(self.basis, regressors)
        inverse = 1 / (self.slopes @ coefficients)
        jacobian = np.column_stack([residuals, _split(self.lagged_states @ (thetas @ coefficients), regressors)[1]])
        gradient = jacobian.T @ (residuals @ coefficients) - np.append(inverse @ self.slopes, 0)
        hessian = jacobian.T @ jacobian
        hessian[:-1, :-1] += scaled_products(self.slopes, inverse)
        step = -np.linalg.lstsq(hessian, gradient)[0]
        before = np.sum((residuals @ coefficients) ** 2) / 2
        for _ in range(60):
            trial, growth = point + step, inverse * (self.slopes @ step[:-1])
            if growth.min() > -0.9:
                eta = _split(self.basis @ trial[:-1], self.states - trial[-1] * self.lagged_states)[1]
                if eta @ eta / 2 - np.log1p(growth).sum() <= before * (1 + 1e-12):
                    return trial
            step /= 2
        return point

    def start(self, projected: int | None = None) -> tuple[Array, Array]:
        """The estimate for the best ρ on a grid, and its Hessian. With W₋₁ free of ρ, or with ρ fixed, it is concave.

        A projected state adds a false optimum that fits as well as the true one: its own first stage, in which
        the other states have no effect. Then start from the ρ that the first state implies in the reduced form.
        """
        exogenous = np.delete(self.states, [] if projected is None else [projected], axis=1)
        reduced_forms, free = _split(self.basis, np.hstack([exogenous, self.lagged_states]))
        flat = np.linalg.lstsq(self.slopes, np.ones(self.count))[0]
        coefficients, _ = self._fit(free, flat / (free @ flat).std())

        if projected is None:
            rho = self._least_squares_rho(self.basis @ coefficients)
        else:
            now, before = reduced_forms[[0, exogenous.shape[1]]] @ coefficients
            rho = float(np.clip(-before / now, _RHO_GRID[0], _RHO_GRID[-1]))
        regressors = self.states - rho * self.lagged_states
        thetas, residuals = _split(self.basis, regressors)
        coefficients, curvature = self._fit(residuals, coefficients)
        _, in_rho = _split(self.lagged_states @ (thetas @ coefficients), regressors)
        jacobian = np.column_stack([residuals, in_rho])
        return np.append(coefficients, rho), jacobian.T @ jacobian / self.count + np.pad(curvature, (0, 1))

    def _least_squares_rho(self, outcome: Array) -> float:
        """The best ρ on a grid."""
        now, before, grid = self.states, self.lagged_states, _RHO_GRID
        if np.isclose(now, before, rtol=0, atol=1e-12).all(axis=0).any():
            # A state that never changes vanishes at ρ = 1.
            grid = grid[~np.isclose(grid, 1)]
        rho = grid[:, None, None]
        gram = now.T @ now - rho * (now.T @ before + before.T @ now) + rho**2 * (before.T @ before)
        cross = (now.T @ outcome)[:, None] - rho * (before.T @ outcome)[:, None]
        explained = (cross * (np.linalg.pinv(gram, hermitian=True) @ cross)).sum(axis=(1, 2))
        return float(grid[explained.argmax()])

    def _fit(self, residuals: Array, coefficients: Array) -> tuple[Array, Array]:
        """Minimize ½·c'Ac - mean ln(∂B·c) by Newton's method; also return the second term's Hessian."""
        gram = residuals.T @ residuals / self.count
        for _ in range(100):
            slopes = self.slopes @ coefficients
            relative = self.slopes / slopes[:, None]
            curvature = relative.T @ relative / self.count
            gradient = gram @ coefficients - relative.mean(axis=0)
            step = -np.linalg.solve(gram + curvature + 1e-12 * np.eye(len(gram)), gradient)
            if -gradient @ step < 1e-6:
                return coefficients, curvature
            # No firm's slope may lose more than part of its value, which keeps them all positive.
            coefficients = coefficients + step * 0.8 / max(0.8, -(relative @ step).min())
        raise NoMaximumError(
            "Step 2's likelihood has no maximum: its sieve can fit these firms exactly. "
            "Use a larger cell, or lower control_knots."
        )


def _split(outcome: Array, regressors: Array) -> tuple[Array, Array]:
    """The coefficients and residuals of least squares."""
    coefficients = np.linalg.pinv(regressors.T @ regressors, hermitian=True) @ (regressors.T @ outcome)
    return coefficients, outcome - regressors @ coefficients
