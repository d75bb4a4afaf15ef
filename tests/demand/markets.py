"""Markets with a known truth, and a way to run a scenario on them without steps 1 to 3."""

from dataclasses import dataclass

import numpy as np

from revprod_core import Spec
from revprod_core import demand as step_4
from revprod_core.demand import estimate_demand
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import uniform_ranks
from revprod_core.panel.sample import Sample
from revprod_core.welfare.counterfactual import run_scenario
from revprod_core.welfare.scenario import Scenario

EVERY_FORM = list(step_4.FORMS)
# The forms that include CES, and so can match a market in which markups do not depend on size.
FORMS = ["copath", "ces", "nonparametric"]
AGGREGATORS = ["hsa", "hdia", "hiia"]


def copath_firms(count=40, beta=0.3, theta_m=0.6, spread=1.0, margins=(0.1, 0.6), seed=0):
    """Firms on CoPaTh curves with γ = 0, written as in the paper. Their costs make these outputs optimal."""
    random = np.random.default_rng(seed)
    output, epsilon = random.normal(0, spread, count), random.uniform(*margins, count)
    if beta < 1e-6:
        revenue = output / (1 + epsilon)
    else:
        revenue = -np.log((np.exp(-beta * output) + epsilon) / (1 + epsilon)) / beta
    markup = 1 + epsilon * np.exp(beta * output)
    shock = uniform_ranks(epsilon) if np.ptp(epsilon) else random.uniform(size=count)
    return Firms(shock, np.zeros(count), markup, output, revenue + 12, theta_m / markup)


def true_firms(panel):
    rows = panel[panel["year"] == panel["year"].max()]
    truth = [rows[f"true_{name}"].to_numpy() for name in ("demand_shock", "tfp", "markup", "output")]
    return Firms(*truth, np.log(rows["revenue"].to_numpy()), (rows["materials"] / rows["revenue"]).to_numpy())


@dataclass
class Economy:
    firms: Firms
    form: str = "copath"
    aggregator: str = "hsa"
    demand: object = None
    ids: object = None

    def __post_init__(self):
        self.spec = Spec(demand=self.form, aggregator=self.aggregator)
        self.demand = self.demand or estimate_demand(self.firms, self.spec)
        self.theta_m = float(self.firms.markup[0] * self.firms.material_share[0])

    def run(self, **changes):
        ids = np.arange(len(self.firms)) if self.ids is None else np.asarray(self.ids)
        sample = Sample(ids, *[np.empty((len(ids), 0))] * 5)
        production = ProductionFunction(self.theta_m, 0.1, 0.1, 0.8, 1.0, 0.0)
        return run_scenario(sample, self.firms, production, self.demand, self.spec, Scenario(**changes))
