"""The market from which welfare and every scenario start: the one that the estimates imply, or the observed one."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from revprod_core.demand.observed import ObservedDemand, floored, floored_sales
from revprod_core.demand.system import DemandSystem, in_market, market_firms
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import log_sum_exp
from revprod_core.spec import Spec
from revprod_core.welfare.costs import estimated_costs
from revprod_core.welfare.equilibrium import Equilibrium, solve_baseline

# In percent of revenue. Beyond either, the baseline is a poor likeness of the observed market.
MAX_BASELINE_MISFIT = MAX_FLOORED_SALES = 25.0


@dataclass(frozen=True, eq=False)
class Baseline:
    """`firms` are those in the market, and `members` marks them among the firms that it was made from.

    `floored_sales` is the percent of its revenue that comes from firms whose markup was raised to above 1.
    """

    firms: Firms
    members: NDArray[np.bool_]
    demand: DemandSystem
    equilibrium: Equilibrium
    floored_sales: float = 0.0

    @property
    def misfit(self) -> float:
        """The percent of revenue that the solved market gives to other firms than the data do."""
        income, solved = self.equilibrium.log_income, self.equilibrium.log_revenue
        return 50 * float(np.abs(np.exp(self.firms.revenue - income) - np.exp(solved - income)).sum())


def estimated_market(firms: Firms, production: ProductionFunction, demand: DemandSystem, spec: Spec) -> Baseline:
    """The yearly estimator's baseline, as the spec chooses it."""
    if spec.baseline == "observed":
        return observed_market(firms, production, ObservedDemand.like(demand, firms), spec)
    market = market_firms(firms)
    return Baseline(market, in_market(firms), demand, _solved(market, production, demand, spec))


def observed_market(
    firms: Firms, production: ProductionFunction, demand: ObservedDemand, spec: Spec, material_part: float = 1.0
) -> Baseline:
    """Every firm stays in the market, at its observed revenue. `material_part` is as in `Market`."""
    market = floored(firms)
    solved = _solved(market, production, demand, spec)
    solved = replace(solved, market=replace(solved.market, material_part=material_part))
    return Baseline(market, np.ones(len(firms), bool), demand, solved, floored_sales(firms))


def market_params(firms: Firms, spec: Spec) -> dict[str, float]:
    """How many firms have a markup above 1 and, where the others stay in the market, their part of its revenue."""
    count: dict[str, float] = {"n_demand": int(in_market(firms).sum())}
    return count | ({"floored_sales": floored_sales(firms)} if spec.baseline == "observed" else {})


def _solved(firms: Firms, production: ProductionFunction, demand: DemandSystem, spec: Spec) -> Equilibrium:
    costs = estimated_costs(firms, production)
    return solve_baseline(demand.curves(firms), costs, log_sum_exp(firms.revenue), firms.output, spec.aggregator)
