"""The profile likelihood of a transformation model (Linton, Sperlich and Van Keilegom).

    B·c = (W - ρ·W₋₁)·θ + L·d + η,   likelihood = Σ ln ĝ(ηᵢ) + Σ ln(∂Bᵢ·c)

For each (c, ρ), least squares gives θ and d, and ĝ is the kernel density of the residuals η.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from revprod_core.errors import EstimationError
from revprod_core.estimation.normal_likelihood import RUNAWAY_RHO, NormalLikelihood
from revprod_core.numerics.arrays import Array, orthonormal_span, whitener
from revprod_core.numerics.density import mean_log_density
from revprod_core.numerics.newton import Convergence

# Under this slope, in units of sd(η), the logarithm goes on as a parabola, so that a search can back out.
_FLOOR = 1e-4
_GRADIENT_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Transformation:
    """The estimate, at the scale that gives η a variance of 1."""

    coefficients: Array
    rho: float
    theta: Array
    search: Convergence


class ProfileLikelihood(NormalLikelihood):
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
        self.bandwidth = bandwidth
        self.to_coefficients = whitener(np.vstack([basis, slopes])) * np.sqrt(len(basis))
        whitened = basis @ self.to_coefficients, slopes @ self.to_coefficients
        super().__init__(*whitened, residualized(states), residualized(lagged_states))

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
        start, hessian = self.start(projected)
        # In coordinates that make the Gaussian Hessian the identity, the first quasi-Newton steps are good.
        values, vectors = np.linalg.eigh(hessian)
        scale = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1]))

        def scaled(move: Array) -> tuple[float, Array]:
            value, gradient = self(start + scale @ move)
            return value, gradient @ scale

        options = {"maxcor": 30, "ftol": 1e-15, "gtol": 1e-8, "maxiter": 1000}
        found = scipy.optimize.minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        point = start + scale @ found.x
        if abs(point[-1]) > RUNAWAY_RHO:
            raise EstimationError(
                "Step 2's likelihood has no maximum: ρ grows without end, since last year's capital and labor explain "
                "materials and this year's do not. Check the timing of those columns, or use a larger cell."
            )
        rising = (self.slopes @ point[:-1] > 0).all()
        converged = bool(rising and np.abs(found.jac).max() < _GRADIENT_TOLERANCE)
        theta, _ = self.regress(self.basis @ point[:-1], point[-1])
        search = Convergence(converged, int(found.nit), float(found.fun))
        return Transformation(self.to_coefficients @ point[:-1], float(point[-1]), theta, search)


def _extended_log(values: Array) -> tuple[Array, Array]:
    """ln x and its derivative, continued under the floor by their Taylor series."""
    held = np.maximum(values, _FLOOR)
    below = (values - held) / _FLOOR
    return np.log(held) + below * (1 - below / 2), (1 - below) / held
