"""What each firm pays for materials at each output, with its capital and labor fixed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from revprod_core.errors import EquilibriumError
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import Array

_LEAST_RISE = 1e-3


class Costs(Protocol):
    """Each firm's cost Cᵢ(y) at log output y. Marginal cost must rise with output."""

    @property
    def common_elasticity(self) -> float | None:
        """The output elasticity of materials, if it is one number for all firms and outputs.

        Then a change in income scales all firms alike, and the market need not be solved again.
        """

    def log_cost(self, output: Array) -> Array: ...

    def log_slope(self, output: Array) -> tuple[Array, Array | float]:
        """ln Cᵢ'(y), which is the log of marginal cost times output, and its derivative."""


@dataclass(frozen=True, eq=False)
class CobbDouglasCosts:
    """ln Cᵢ(y) = known_log_cost + (y - known_output)/θm, with one θm or each firm's own."""

    theta_m: Array | float
    known_output: Array
    known_log_cost: Array

    def __post_init__(self) -> None:
        if (highest := np.max(self.theta_m)) >= 1:
            raise EquilibriumError(
                f"The elasticity of materials is {highest:.3f}. At 1 or more, marginal cost falls with output "
                "and the market need not have an equilibrium. Use a larger cell, or lower returns_to_scale."
            )

    @property
    def common_elasticity(self) -> float | None:
        return None if isinstance(self.theta_m, np.ndarray) else self.theta_m

    def log_cost(self, output: Array) -> Array:
        return self.known_log_cost + (output - self.known_output) / self.theta_m

    def log_slope(self, output: Array) -> tuple[Array, Array | float]:
        return self.log_cost(output) - np.log(self.theta_m), 1 / self.theta_m


@dataclass(frozen=True, eq=False)
class QuadraticCosts:
    """y = known_output + θ·d + ½·curvature·d² at d = ln C - known_log_cost, with each firm's own θ in `theta_m`.

    The elasticity e = θ + curvature·d is held where it reaches `limits`, and the technology goes on as Cobb-Douglas.
    """

    theta_m: Array
    curvature: float
    known_output: Array
    known_log_cost: Array

    def __post_init__(self) -> None:
        low, high = self.limits
        if outside := int(((self.theta_m < low) | (self.theta_m > high)).sum()):
            raise EquilibriumError(
                f"The elasticity of materials runs from {self.theta_m.min():.3f} to {self.theta_m.max():.3f}, and "
                f"{outside} of {len(self.theta_m)} firms are outside {low:.3f} to {high:.3f}, where marginal cost "
                "rises with output. So the market need not have an equilibrium. Use a larger cell, lower "
                'returns_to_scale, or use production="cobb_douglas".'
            )

    @property
    def limits(self) -> tuple[float, float]:
        """Marginal cost rises where e·(1 - e) exceeds the curvature, and would also on a straight line."""
        reach = np.sqrt(max(0.25 - max(self.curvature, 0.0) - _LEAST_RISE, 0.0))
        return 0.5 - reach, 0.5 + reach

    @property
    def common_elasticity(self) -> None:
        return None

    def log_cost(self, output: Array) -> Array:
        return self._at(output)[0]

    def log_slope(self, output: Array) -> tuple[Array, Array]:
        log_cost, elasticity, curvature = self._at(output)
        return log_cost - np.log(elasticity), (1 - curvature / elasticity) / elasticity

    def _at(self, output: Array) -> tuple[Array, Array, Array]:
        """ln C, e and the curvature there. On the parabola, e² = θ² + 2·curvature·(y - known_output)."""
        change, (low, high) = output - self.known_output, self.limits
        squared = self.theta_m**2 + 2 * self.curvature * change
        held = np.clip(squared, low**2, high**2)
        elasticity = np.sqrt(held)
        bend = (elasticity - self.theta_m) ** 2 / (2 * self.curvature) if self.curvature else 0.0
        return self.known_log_cost + (change + bend) / elasticity, elasticity, self.curvature * (held == squared)


@dataclass(frozen=True, eq=False)
class ShiftedCosts:
    """Any costs, after changes in the log price of materials and in log TFP."""

    original: Costs
    log_price: Array | float
    tfp: Array | float

    @property
    def common_elasticity(self) -> float | None:
        return self.original.common_elasticity

    def log_cost(self, output: Array) -> Array:
        return self.original.log_cost(output - self.tfp) + self.log_price

    def log_slope(self, output: Array) -> tuple[Array, Array | float]:
        value, derivative = self.original.log_slope(output - self.tfp)
        return value + self.log_price, derivative


def estimated_costs(firms: Firms, production: ProductionFunction) -> Costs:
    """Each firm keeps its own price of materials, so that its observed cost is s times its revenue."""
    log_cost = np.log(firms.material_share) + firms.revenue
    if firms.elasticities is None:
        return CobbDouglasCosts(production.theta_m, firms.output, log_cost)
    if not production.curvature:
        return CobbDouglasCosts(firms.elasticities[:, 0], firms.output, log_cost)
    return QuadraticCosts(firms.elasticities[:, 0], production.curvature[0], firms.output, log_cost)
