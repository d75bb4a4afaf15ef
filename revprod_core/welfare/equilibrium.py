"""The equilibrium of a market: one root a firm, inside one root for the quantity index."""

from dataclasses import dataclass

import numpy as np

from revprod_core.demand.system import DemandCurves
from revprod_core.errors import EquilibriumError
from revprod_core.numerics.arrays import Array, log_sum_exp
from revprod_core.numerics.roots import increasing_root


@dataclass(frozen=True, eq=False)
class Market:
    """Demand, income and costs. Firm i's log cost of materials is log_cost + (y - output)/θm."""

    demand: DemandCurves
    log_income: float
    theta_m: float
    output: Array
    log_cost: Array

    def log_cost_at(self, output: Array) -> Array:
        return self.log_cost + (output - self.output) / self.theta_m


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Each firm's log output y, and the log quantity index q at which budget shares add up to 1."""

    output: Array
    index: float

    @property
    def relative_output(self) -> Array:
        return self.output - self.index


def solve_market(market: Market, *, marginal_cost_pricing: bool = False) -> Equilibrium:
    """Solve Φ + 𝔰ᵢ(yᵢ - q) + ln 𝔰ᵢ'(yᵢ - q) = ln(costᵢ(yᵢ)/θm) for all firms, and Σ exp 𝔰ᵢ(yᵢ - q) = 1.

    Under marginal-cost pricing the term ln 𝔰' drops out. With the index free, this also solves the market again
    at the estimates: the paper's new γ is γ + β·q.
    """
    if market.theta_m >= 1:
        raise EquilibriumError(
            f"The elasticity of materials is {market.theta_m:.3f}. At 1 or more, marginal cost falls with output "
            "and the market need not have an equilibrium. Use a larger cell, or lower returns_to_scale."
        )
    demand, relative, solved = market.demand, market.output, True

    def excess_cost(relative: Array, index: Array) -> tuple[Array, Array]:
        """Log marginal cost over marginal revenue, and its derivative in output."""
        elasticity, bend = demand.elasticity(relative)
        gap = market.log_cost_at(relative + index) - np.log(market.theta_m)
        gap -= market.log_income + demand.log_share(relative)
        slope = 1 / market.theta_m - elasticity
        return (gap, slope) if marginal_cost_pricing else (gap - np.log(elasticity), slope - bend)

    def missing_share(index: Array) -> tuple[Array, Array]:
        nonlocal relative, solved
        relative, solved = increasing_root(lambda trial: excess_cost(trial, index), relative)
        log_shares = demand.log_share(relative)
        total = log_sum_exp(log_shares)
        response = demand.elasticity(relative)[0] / (market.theta_m * excess_cost(relative, index)[1])
        return np.array([-total]), np.array([np.exp(log_shares - total) @ response])

    with np.errstate(all="ignore"):
        index, found = increasing_root(missing_share, np.zeros(1))
        error = missing_share(index)[0][0]
    if not (found and solved and abs(error) < 1e-9):
        raise EquilibriumError(
            "No outputs were found at which every firm's condition holds and budget shares add up to 1. "
            "The estimated demand may be degenerate: look at β and the diagnostics."
        )
    return Equilibrium(relative + index, float(index[0]))
