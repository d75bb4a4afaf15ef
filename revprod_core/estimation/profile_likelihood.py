"""The profile likelihood of a transformation model (Linton, Sperlich and Van Keilegom).

    B·c = (W - ρ·W₋₁)·θ + L·d + η,   likelihood = Σ ln ĝ(ηᵢ) + Σ ln(∂Bᵢ·c)

For each (c, ρ), least squares gives θ and d, and ĝ is the kernel density of the residuals η.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array, orthonormal_span, whitener
from revprod_core.numerics.density import mean_log_density
from revprod_core.numerics.newton import Convergence

# Under this slope, in units of sd(η), the logarithm goes on as a parabola, so that a search can back out.
_FLOOR = 1e-4
_RHO_GRID = np.linspace(-1, 2, 61)
_GRADIENT_TOLERANCE = 1e-5
# The likelihood flattens as ρ → ±∞ and θ → 0, where a search that has run away would seem to have converged.
_RUNAWAY_RHO = 10


@dataclass(frozen=True, eq=False)
class Transformation:
    """The estimate, at the scale that gives η a variance of 1."""

    coefficients: Array
    rho: float
    theta: Array
    search: Convergence


class ProfileLikelihood:
    """Minus the mean log likelihood, at a point that stacks c (in the basis `to_coefficients`) and ρ.

    The likelihood sees neither the location nor the scale of B·c. The basis leaves the constant out, and adding
    ½·var(η) - ln sd(η), which is least at sd(η) = 1, fixes the scale without moving the estimate.
    """

    def __init__(
        self, basis: Array, slopes: Array, states: Array, lagged_states: Array, controls: Array, bandwidth: float
    ) -> None:
        span = orthonormal_span(controls)

        def residualized(columns: Array) -> Array:
            centered = columns - columns.mean(axis=0)
            return centered - span @ (span.T @ centered)

        basis = residualized(basis)
        self.count, self.bandwidth = len(basis), bandwidth
        self.to_coefficients = whitener(np.vstack([basis, slopes])) * np.sqrt(self.count)
        self.basis, self.slopes = basis @ self.to_coefficients, slopes @ self.to_coefficients
        self.states, self.lagged_states = residualized(states), residualized(lagged_states)

    def regress(self, outcome: Array, rho: float) -> tuple[Array, Array]:
        """θ and η."""
        regressors = self.states - rho * self.lagged_states
        theta = np.linalg.solve(regressors.T @ regressors, regressors.T @ outcome)
        return theta, outcome - regressors @ theta

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value and its gradient."""
        coefficients, rho = point[:-1], point[-1]
        theta, eta = self.regress(self.basis @ coefficients, rho)
        variance = eta @ eta / self.count
        standard = eta / np.sqrt(variance)
        density, pull = mean_log_density(standard, self.bandwidth)
        log_slopes, inverse_slopes = _extended_log(self.slopes @ coefficients)
        value = variance / 2 - density - log_slopes.mean()

        # From the derivative in η, back through the regression to c and ρ.
        in_eta = eta / self.count - (pull - standard * (standard @ pull) / self.count) / np.sqrt(variance)
        explained, in_outcome = self.regress(in_eta, rho)
        in_rho = in_outcome @ self.lagged_states @ theta + eta @ self.lagged_states @ explained
        return value, np.append(in_outcome @ self.basis - inverse_slopes @ self.slopes / self.count, in_rho)

    def maximize(self, projected: int | None = None) -> Transformation:
        """`projected` is the position of a state that is a first stage's fitted value, if one is."""
        start, hessian = self._gaussian_start(projected)
        # In coordinates that make the Gaussian Hessian the identity, the first quasi-Newton steps are good.
        values, vectors = np.linalg.eigh(hessian)
        scale = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))

        def scaled(move: Array) -> tuple[float, Array]:
            value, gradient = self(start + scale @ move)
            return value, gradient @ scale

        options = {"maxcor": 30, "ftol": 1e-15, "gtol": 1e-8, "maxiter": 1000}
        found = scipy.optimize.minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        point = start + scale @ found.x
        if abs(point[-1]) > _RUNAWAY_RHO:
            raise EstimationError(
                "Step 2's likelihood has no maximum: ρ grows without end, since last year's capital and labor explain "
                "materials and this year's do not. Check the timing of those columns, or use a larger cell."
            )
        rising = (self.slopes @ point[:-1] > 0).all()
        converged = bool(rising and np.abs(found.jac).max() < _GRADIENT_TOLERANCE)
        theta, _ = self.regress(self.basis @ point[:-1], point[-1])
        search = Convergence(converged, int(found.nit), float(found.fun))
        return Transformation(self.to_coefficients @ point[:-1], float(point[-1]), theta, search)

    def _gaussian_start(self, projected: int | None) -> tuple[Array, Array]:
        """The estimate for a normal η, and its Hessian. With W₋₁ free of ρ, or with ρ fixed, it is concave.

        A projected state adds a false optimum that fits as well as the true one: its own first stage, in which
        the other states have no effect. Then start from the ρ that the first state implies in the reduced form.
        """
        exogenous = np.delete(self.states, [] if projected is None else [projected], axis=1)
        reduced_forms, free = _split(self.basis, np.hstack([exogenous, self.lagged_states]))
        flat = np.linalg.lstsq(self.slopes, np.ones(self.count))[0]
        coefficients, _ = self._gaussian_fit(free, flat / (free @ flat).std())

        if projected is None:
            rho = self._least_squares_rho(self.basis @ coefficients)
        else:
            now, before = reduced_forms[[0, exogenous.shape[1]]] @ coefficients
            rho = float(np.clip(-before / now, _RHO_GRID[0], _RHO_GRID[-1]))
        regressors = self.states - rho * self.lagged_states
        thetas, residuals = _split(self.basis, regressors)
        coefficients, curvature = self._gaussian_fit(residuals, coefficients)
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

    def _gaussian_fit(self, residuals: Array, coefficients: Array) -> tuple[Array, Array]:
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
        raise EstimationError(
            "Step 2's likelihood has no maximum: its sieve can fit these firms exactly. "
            "Use a larger cell, or lower control_knots."
        )


def _split(outcome: Array, regressors: Array) -> tuple[Array, Array]:
    """The coefficients and residuals of least squares."""
    coefficients = np.linalg.pinv(regressors.T @ regressors, hermitian=True) @ (regressors.T @ outcome)
    return coefficients, outcome - regressors @ coefficients


def _extended_log(values: Array) -> tuple[Array, Array]:
    """ln x and its derivative, continued under the floor by their Taylor series."""
    held = np.maximum(values, _FLOOR)
    below = (values - held) / _FLOOR
    return np.log(held) + below * (1 - below / 2), (1 - below) / held
