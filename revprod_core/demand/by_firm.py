"""What an estimated demand system says of each firm, at its observed output."""

import numpy as np

from revprod_core.demand.system import DemandSystem, in_market
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, log_sum_exp
from revprod_core.spec import Spec

DEMAND_COLUMNS = {
    "demand_elasticity": "The percent fall in the firm's sales when its price alone rises by 1%.",
    "pass_through": "The percent rise in the firm's price when its marginal cost alone rises by 1%.",
    "log_revenue": "Observed log revenue.",
    "fitted_log_revenue": "Log revenue on the firm's estimated demand curve, at its estimated output.",
    "shock_rank": "The rank of step 4's demand shock. Nonparametric demand takes step 1's as it is.",
}


def demand_by_firm(firms: Firms, demand: DemandSystem, spec: Spec) -> dict[str, Array]:
    """`DEMAND_COLUMNS` in the order of `firms`. Outside the market, all but observed revenue are missing.

    The elasticity is 1/(1 - 𝔰'), and pass-through is (1 - 𝔰')/(1 - 𝔰' - 𝔰''/𝔰'), whatever the aggregator.
    """
    inside = in_market(firms)
    market = firms.take(inside)
    curves = demand.curves(market)
    inverse_markup, bend = curves.elasticity(market.output)
    lerner = 1 - inverse_markup
    columns = {name: np.full(len(firms), np.nan) for name in DEMAND_COLUMNS}
    columns["demand_elasticity"][inside] = 1 / lerner
    columns["pass_through"][inside] = lerner / (lerner - bend)
    columns["log_revenue"][:] = firms.revenue
    columns["fitted_log_revenue"][inside] = log_sum_exp(market.revenue) + curves.log_share(market.output)
    columns["shock_rank"][inside] = demand.shock_ranks(market)
    return dict(columns)
