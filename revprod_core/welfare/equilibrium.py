"""The equilibrium of a market: one root a firm, inside one root for the quantity index.

Firm i at the point x of its curve has log output x + q and log revenue `level` + 𝔰ᵢ(x). Each level gives one
equilibrium, and `Equilibrium.rescaled` finds the level that gives a wanted income, utility or cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from revprod_core.demand.system import DemandCurves
from revprod_core.errors import EquilibriumError
from revprod_core.numerics.arrays import Array, log_sum_exp
from revprod_core.numerics.roots import increasing_root
from revprod_core.welfare.aggregators import AGGREGATORS, Aggregator, Hsa
from revprod_core.welfare.costs import Costs

_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Market:
    """Preferences, costs and policy. `tax` is a part of revenue, and `material_tax` is added to the cost.

    Where labor adjusts too, the costs are those of a Cobb-Douglas bundle, of which materials are `material_part`.
    """

    demand: Aggregator
    costs: Costs
    tax: Array | float = 0.0
    material_tax: Array | float = 0.0
    markup_cap: Array | float | None = None
    material_part: float = 1.0

    def inverse_markup(self, relative: Array) -> tuple[Array, Array, Array]:
        """𝔰', one over the markup that each firm charges, and the derivative of its log."""
        elasticity, bend = self.demand.curves.elasticity(relative)
        if self.markup_cap is None:
            return elasticity, elasticity, bend
        free = elasticity * self.markup_cap > 1
        return elasticity, np.where(free, elasticity, 1 / self.markup_cap), np.where(free, bend, 0.0)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A solved market. Money is in the panel's units."""

    market: Market
    relative_output: Array
    index: float
    level: float

    @property
    def output(self) -> Array:
        return self.relative_output + self.index

    @cached_property
    def log_revenue(self) -> Array:
        """What consumers pay, before any tax is taken from it."""
        return self.level + self.market.demand.curves.log_share(self.relative_output)

    @cached_property
    def log_income(self) -> float:
        return log_sum_exp(self.log_revenue)

    @cached_property
    def log_utility(self) -> float:
        return self.index + self.market.demand.log_utility(self.relative_output)

    @cached_property
    def cost(self) -> Array:
        """Of the inputs that adjust, without the tax on materials, which moves a bundle from its cheapest mix."""
        part, gross = self.market.material_part, 1 + self.market.material_tax
        return np.exp(self.market.costs.log_cost(self.output)) * gross ** (part - 1) * (part + (1 - part) * gross)

    @cached_property
    def taxes(self) -> Array:
        part, rate = self.market.material_part, self.market.material_tax
        materials = self.cost * part / (part + (1 - part) * (1 + rate))
        return self.market.tax * np.exp(self.log_revenue) + rate * materials

    @property
    def profit(self) -> Array:
        """After taxes and the inputs that adjust, and before those that are fixed."""
        return np.exp(self.log_revenue) - self.cost - self.taxes

    @property
    def markup(self) -> Array:
        """The price that the firm keeps, over the marginal cost that it pays."""
        return 1 / self.market.inverse_markup(self.relative_output)[1]

    def rescaled(self, gap: Callable[["Equilibrium"], float], *, in_utility: bool = False) -> "Equilibrium":
        """The same market at the income where `gap` is 0: the log of a sum of money, or of utility, over its target.

        With a common elasticity θm, money moves with the level and utility with θm times it, so one step is exact.
        Otherwise the market is solved again at each step of a secant search.
        """
        theta_m = self.market.costs.common_elasticity
        if theta_m is not None:
            step = -gap(self) / (theta_m if in_utility else 1)
            return replace(self, index=self.index + theta_m * step, level=self.level + step)
        latest, value, slope = self, gap(self), 1.0

        def search(level: Array) -> tuple[Array, Array]:
            nonlocal latest, value, slope
            if move := float(level[0]) - latest.level:
                latest = solve_market(self.market, float(level[0]), latest.relative_output, latest.index)
                previous, value = value, gap(latest)
                # Over a shorter move the secant would be rounding error.
                slope = (value - previous) / move if abs(move) > 1e-8 else slope
            return np.array([value]), np.array([slope])

        increasing_root(search, np.array([self.level]), max_iterations=60)
        if not abs(value) < _TOLERANCE:
            raise EquilibriumError(
                "No income was found at which the market gives the wanted spending or utility. The firms may be "
                "unable to supply that much: try a smaller change."
            )
        return latest


def solve_baseline(
    curves: DemandCurves, costs: Costs, log_income: float, output: Array, aggregator: str = "hsa"
) -> Equilibrium:
    """Solve the market again at the estimates, from the observed outputs: the paper's new γ is γ + β·q.

    HDIA and HIIA are each identified up to a constant, which is set so that all three share this baseline.
    """
    solved = solve_market(Market(Hsa(curves, output), costs), log_income, output)
    return replace(solved, market=Market(AGGREGATORS[aggregator](curves, solved.relative_output), costs))


def solve_market(market: Market, level: float, relative: Array, index: float = 0.0) -> Equilibrium:
    """From a guess of x and q, solve the aggregator's restriction and each firm's condition

    level + 𝔰ᵢ(xᵢ) + ln(1 - taxᵢ) = ln min(1/𝔰ᵢ'(xᵢ), capᵢ) + ln Cᵢ'(xᵢ + q) + ln(1 + material_taxᵢ).
    """
    net_level = level + np.log1p(-market.tax) - market.material_part * np.log1p(market.material_tax)
    # What the latest trial found: each firm's -dx/dq, and the errors left in the conditions and the restriction.
    response, gaps, excess = np.zeros(len(relative)), np.zeros(len(relative)), np.inf

    def excess_cost(relative: Array) -> tuple[Array, Array]:
        """Log marginal cost over what the firm equates it with, and its derivative in x."""
        nonlocal response, gaps
        elasticity, inverse_markup, bend = market.inverse_markup(relative)
        log_slope, steepness = market.costs.log_slope(relative + index)
        gaps = log_slope - (net_level + market.demand.curves.log_share(relative)) - np.log(inverse_markup)
        slope = steepness - elasticity - bend
        response = steepness / slope
        return gaps, slope

    def move_index(trial: Array) -> None:
        nonlocal relative, index
        relative, index = relative - response * (trial[0] - index), float(trial[0])

    def shortfall(trial: Array) -> tuple[Array, Array]:
        nonlocal relative, excess
        move_index(trial)
        relative, _ = increasing_root(excess_cost, relative)
        excess, gradient = market.demand.restriction(relative)
        return np.array([-excess]), np.array([gradient @ response])

    with np.errstate(all="ignore"):
        root, found = increasing_root(shortfall, np.array([index]))
        move_index(root)
    # The errors decide, since a bracket also closes on a jump, such as the edge of what a firm can make.
    if not (found and abs(excess) < _TOLERANCE and np.abs(gaps).max() < _TOLERANCE):
        raise EquilibriumError(
            "No outputs were found at which every firm's condition holds and budget shares add up to 1. The "
            "estimated demand may be degenerate, or a scenario too far from it: look at β and the diagnostics, "
            "or try a smaller change."
        )
    return Equilibrium(market, relative, index, level)


def solve_change(before: Equilibrium, market: Market, log_income: float) -> Equilibrium:
    """The equilibrium of a changed market, in which consumers spend this much."""
    solved = solve_market(market, log_income, before.relative_output, before.index)
    return solved.rescaled(lambda trial: trial.log_income - log_income)
