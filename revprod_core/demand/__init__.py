"""Step 4: a form of demand, behind the interface in `system`."""

from importlib import import_module

from revprod_core.demand.system import DemandSystem, Form, market_firms
from revprod_core.estimation.production import Firms
from revprod_core.spec import DEMAND_FORMS, Spec

FORMS: dict[str, Form] = {name: import_module(f"{__name__}.forms.{name}").FORM for name in DEMAND_FORMS}


def estimate_demand(firms: Firms, spec: Spec) -> DemandSystem:
    """Estimate the demand system that the spec names, on the firms with a markup above 1."""
    return FORMS[spec.demand].estimate(market_firms(firms), spec)


def has_beta(spec: Spec) -> bool:
    """Whether the spec's form of demand estimates the curvature β."""
    return "beta" in FORMS[spec.demand].terms
