"""What each firm pays for materials at each output, with its capital and labor fixed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from revprod_core.errors import EquilibriumError
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import Array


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
    """ln Cᵢ(y) = known_log_cost + (y - known_output)/θm."""

    theta_m: float
    known_output: Array
    known_log_cost: Array

    def __post_init__(self) -> None:
        if self.theta_m >= 1:
            raise EquilibriumError(
                f"The elasticity of materials is {self.theta_m:.3f}. At 1 or more, marginal cost falls with output "
                "and the market need not have an equilibrium. Use a larger cell, or lower returns_to_scale."
            )

    @property
    def common_elasticity(self) -> float:
        return self.theta_m

    def log_cost(self, output: Array) -> Array:
        return self.known_log_cost + (output - self.known_output) / self.theta_m

    def log_slope(self, output: Array) -> tuple[Array, float]:
        return self.log_cost(output) - np.log(self.theta_m), 1 / self.theta_m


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
    return CobbDouglasCosts(production.theta_m, firms.output, np.log(firms.material_share) + firms.revenue)
