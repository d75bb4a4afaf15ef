"""Markups, productivity, demand and welfare from firm panels that record revenue but no prices.

Start with `estimate_joint`, or with `estimate` for the paper's estimator. `estimate_conventional` has OP, LP, ACF and
others, and `bootstrap` adds standard errors to any of them. Every result has `params`, `se`, `confint()`, `failures`,
`warnings`, `tidy()`, `summary()` and `plot()`, and `table` puts results side by side.

Examples
--------
>>> import revprod_core as rp
>>> fit = rp.estimate(rp.simulate(firms=600, years=5, seed=0))
>>> list(fit.firms.columns)
['demand_shock', 'tfp', 'markup', 'output', 'price']
"""

from revprod_core.api.bootstrap import Bootstrap, bootstrap, bootstrap_years
from revprod_core.api.conventional import ConventionalFit, estimate_conventional
from revprod_core.api.counterfactuals import Counterfactual, JointCounterfactual
from revprod_core.api.hypothesis_tests import CesTest, OveridentificationTest, ces_test, overidentification_test
from revprod_core.api.joint import JointFit, estimate_joint
from revprod_core.api.yearly import Fit, estimate
from revprod_core.api.years import YearsBootstrap, YearsFit, estimate_years
from revprod_core.comparators.table import compare
from revprod_core.disclosure.rules import Disclosure
from revprod_core.display.table import Table, table
from revprod_core.errors import (
    EquilibriumError,
    EstimationError,
    InputError,
    PanelError,
    PlotError,
    RevprodError,
    RevprodWarning,
    SampleTooSmallError,
    SpecError,
)
from revprod_core.simulation.census import CensusDesign
from revprod_core.simulation.design import simulate
from revprod_core.simulation.diverse import DiverseDesign
from revprod_core.simulation.economy import Economy, simulate_economy
from revprod_core.simulation.montecarlo import MonteCarlo, montecarlo
from revprod_core.simulation.paper import Design
from revprod_core.spec import Spec
from revprod_core.welfare.scenario import Scenario
from revprod_core.years.linking import Linking

__version__ = "0.1.0"

__all__ = [
    "Bootstrap",
    "CensusDesign",
    "CesTest",
    "ConventionalFit",
    "Counterfactual",
    "Design",
    "Disclosure",
    "DiverseDesign",
    "Economy",
    "EquilibriumError",
    "EstimationError",
    "Fit",
    "InputError",
    "JointCounterfactual",
    "JointFit",
    "Linking",
    "MonteCarlo",
    "OveridentificationTest",
    "PanelError",
    "PlotError",
    "RevprodError",
    "RevprodWarning",
    "SampleTooSmallError",
    "Scenario",
    "Spec",
    "SpecError",
    "Table",
    "YearsBootstrap",
    "YearsFit",
    "bootstrap",
    "bootstrap_years",
    "ces_test",
    "compare",
    "estimate",
    "estimate_conventional",
    "estimate_joint",
    "estimate_years",
    "montecarlo",
    "overidentification_test",
    "simulate",
    "simulate_economy",
    "table",
]
