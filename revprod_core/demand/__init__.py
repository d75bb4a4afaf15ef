"""Step 4: one module a demand system, behind the interface in `system`."""

from collections.abc import Callable

from revprod_core.demand.ces import estimate_ces
from revprod_core.demand.copath import estimate_copath
from revprod_core.demand.nonparametric import estimate_nonparametric
from revprod_core.demand.system import DemandSystem, market_firms
from revprod_core.estimation.production import Firms
from revprod_core.spec import Spec

ESTIMATORS: dict[str, Callable[[Firms, Spec], DemandSystem]] = {
    "copath": estimate_copath,
    "ces": estimate_ces,
    "nonparametric": estimate_nonparametric,
}


def estimate_demand(firms: Firms, spec: Spec) -> DemandSystem:
    """Estimate the demand system that the spec names, on the firms with a markup above 1."""
    return ESTIMATORS[spec.demand](market_firms(firms), spec)
