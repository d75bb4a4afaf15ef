"""The welfare cost of market power: from the estimated market to marginal-cost pricing."""

from dataclasses import asdict, dataclass

import numpy as np

from revprod_core.demand.system import DemandCurves, DemandSystem, market_firms
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import log_sum_exp
from revprod_core.welfare.equilibrium import Equilibrium, Market, solve_market

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Welfare:
    """In percent of the market's revenue. A negative CV is a gain to consumers; overall is ΔΠ - CV."""

    cv: float
    profit_change: float
    overall: float

    def params(self) -> dict[str, float]:
        return asdict(self)


def estimated_market(firms: Firms, production: ProductionFunction, demand: DemandSystem) -> Market:
    """Each firm keeps its own price of materials, so that its observed cost is s times its revenue."""
    firms = market_firms(firms)
    log_cost = np.log(firms.material_share) + firms.revenue
    return Market(demand.curves(firms), log_sum_exp(firms.revenue), production.theta_m, firms.output, log_cost)


def marginal_cost_pricing(market: Market) -> Welfare:
    """With Cobb-Douglas, utility rises with income to the power θm, so CV = exp(-ΔlnU/θm) - 1."""
    before, after = solve_market(market), solve_market(market, marginal_cost_pricing=True)
    cv = 100 * np.expm1(-utility_change(market.demand, before, after) / market.theta_m)
    costs = [np.exp(market.log_cost_at(each.output) - market.log_income).sum() for each in (before, after)]
    profit_change = 100 * (costs[0] - costs[1])
    return Welfare(float(cv), float(profit_change), float(profit_change - cv))


def utility_change(demand: DemandCurves, before: Equilibrium, after: Equilibrium) -> float:
    """ΔlnU = Δq + Σᵢ ∫ exp 𝔰ᵢ(x) dx between the two relative outputs, by Gauss-Legendre quadrature."""
    half = (after.relative_output - before.relative_output) / 2
    middle = before.relative_output + half
    areas = [half @ np.exp(demand.log_share(middle + node * half)) for node in _NODES]
    return after.index - before.index + float(_WEIGHTS @ areas)
