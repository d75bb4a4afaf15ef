"""Demand curves that pass through the data, so that the market at the estimates is the observed one.

Each firm gets the CoPaTh curve that has its observed share of revenue and its estimated markup at its estimated
output. Only the curvature β is left to come from an estimate of demand.
"""

from dataclasses import dataclass, replace

import numpy as np

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.demand.system import DemandSystem, in_market, moved_in_rank
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, log_sum_exp, uniform_ranks

# No demand curve gives a markup of 1 or less.
LEAST_MARKUP = 1.001
# At this β a curve is CES to the last digit, and its formula needs no special case.
_NEARLY_CES = 1e-30


@dataclass(frozen=True, eq=False)
class ObservedDemand:
    """`beta` is one number, or one for each firm."""

    beta: Array | float

    @classmethod
    def like(cls, demand: DemandSystem, firms: Firms) -> "ObservedDemand":
        """With the pass-through that `demand` gives each firm, up to 1. Firms that it leaves out get the median."""
        inside = in_market(firms)
        inverse_markup, bend = demand.curves(firms.take(inside)).elasticity(firms.output[inside])
        own = np.maximum(bend / (inverse_markup - 1), _NEARLY_CES)
        beta = np.full(len(firms), np.median(own))
        beta[inside] = own
        return cls(beta)

    def params(self) -> dict[str, float]:
        return {}

    def curves(self, firms: Firms, shock_change: Array | float = 0.0) -> CopathCurves:
        """A new shock turns a curve around the firm's observed point."""
        epsilon = moved_in_rank(self._shock(firms), shock_change) * self._from_size(firms)
        return CopathCurves(self.beta, firms.output, firms.revenue - log_sum_exp(firms.revenue), epsilon)

    def shock_ranks(self, firms: Firms) -> Array:
        return uniform_ranks(self._shock(firms))

    def _shock(self, firms: Firms) -> Array:
        """μ - 1, net of size."""
        return (firms.markup - 1) / self._from_size(firms)

    def _from_size(self, firms: Firms) -> Array:
        return np.exp(self.beta * (firms.output - firms.output.mean()))


def floored(firms: Firms) -> Firms:
    """With every markup at least `LEAST_MARKUP`, and the costs at which firms would choose those markups."""
    markup = np.maximum(firms.markup, LEAST_MARKUP)
    return replace(firms, markup=markup, material_share=firms.material_share * np.abs(firms.markup) / markup)


def floored_sales(firms: Firms) -> float:
    """The percent of revenue that comes from firms with a markup of 1 or less."""
    return float(100 * np.exp(firms.revenue - log_sum_exp(firms.revenue))[~in_market(firms)].sum())
