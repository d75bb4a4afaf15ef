"""Markups, productivity, demand and welfare from firm panels that record revenue but no prices.

>>> import revprod_core as rp
>>> fit = rp.estimate(rp.simulate(firms=600, years=5, seed=0))
>>> list(fit.firms.columns)
['demand_shock', 'tfp', 'markup', 'output', 'price']
"""

from revprod_core.errors import (
    EquilibriumError,
    EstimationError,
    InputError,
    PanelError,
    RevprodError,
    RevprodWarning,
    SampleTooSmallError,
    SpecError,
)
from revprod_core.fit import Fit, estimate
from revprod_core.inference.bootstrap import Bootstrap, bootstrap
from revprod_core.simulation.design import Design, simulate
from revprod_core.spec import Spec
from revprod_core.welfare.counterfactual import Counterfactual
from revprod_core.welfare.scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "Bootstrap",
    "Counterfactual",
    "Design",
    "EquilibriumError",
    "EstimationError",
    "Fit",
    "InputError",
    "PanelError",
    "RevprodError",
    "RevprodWarning",
    "SampleTooSmallError",
    "Scenario",
    "Spec",
    "SpecError",
    "bootstrap",
    "estimate",
    "simulate",
]
