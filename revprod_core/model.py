"""The yearly estimator's four steps and welfare, on the sample of one cell."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from revprod_core.demand import estimate_demand
from revprod_core.demand.system import DemandSystem
from revprod_core.errors import EstimationError
from revprod_core.estimation.production import Firms, production_params
from revprod_core.estimation.supply import Supply, estimate_supply
from revprod_core.estimator import Draw, Estimator, FittedDraw, TermRows
from revprod_core.panel.sample import Sample, select_rows
from revprod_core.spec import Spec
from revprod_core.terms import TERMS
from revprod_core.welfare.baseline import Baseline, estimated_market, market_params
from revprod_core.welfare.counterfactual import run_scenario
from revprod_core.welfare.measures import Welfare, marginal_cost_pricing
from revprod_core.welfare.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Model:
    """All four steps and welfare on one sample. Where demand or welfare is missing, `reason` says why."""

    supply: Supply
    firms: Firms
    demand: DemandSystem | None
    baseline: Baseline | None
    welfare: Welfare | None
    reason: str | None
    spec: Spec

    def params(self) -> dict[str, float]:
        found = production_params(self.supply.production, self.firms) | market_params(self.firms, self.spec)
        for step in (self.demand, self.welfare):
            found |= step.params() if step else {}
        return dict.fromkeys(TERMS, float("nan")) | found


def complete_model(sample: Sample, supply: Supply, spec: Spec, demand: DemandSystem | None = None) -> Model:
    """Add step 4 and welfare to steps 1 to 3, which stand even if these fail. Step 4 may be given."""
    firms, baseline = supply.firms(sample), None
    try:
        demand = demand or estimate_demand(firms, spec)
        baseline = estimated_market(firms, supply.production, demand, spec)
        welfare = marginal_cost_pricing(baseline.equilibrium)
    except EstimationError as error:
        return Model(supply, firms, demand, baseline, None, str(error), spec)
    return Model(supply, firms, demand, baseline, welfare, None, spec)


@dataclass(frozen=True)
class YearlyEstimator(Estimator[Sample, Supply, Model]):
    """The paper's estimator in the cell of a year. Its fit is steps 1 to 3, from a cold start in each draw too."""

    spec: Spec
    year: int

    draws_per_task = 2
    has_scenarios = True

    def prepare(self, panel: pd.DataFrame) -> Sample:
        return select_rows(panel, self.year, self.spec).sample(self.spec)

    def resample(self, data: Sample, draw: Draw) -> Sample:
        return data.take(draw.positions(len(data)))

    def fit(self, data: Sample) -> Supply:
        return estimate_supply(data, self.spec)

    def model(self, data: Sample, fitted: Supply) -> Model:
        return complete_model(data, fitted, self.spec)

    def terms(self, model: Model) -> TermRows:
        return [{**model.params(), "converged": model.supply.converged, "reason": model.reason}]

    def no_terms(self, data: Sample) -> TermRows:
        return [dict.fromkeys(TERMS, float("nan"))]

    def demand(self, model: Model) -> DemandSystem | None:
        return model.demand

    def scenario_of_draw(self, data: Sample, drawn: FittedDraw, scenario: Scenario) -> dict[Any, Any]:
        """The scenario's terms in a draw from `data`, or the `reason` why it has none."""
        if drawn.demand is None:
            return {"reason": "The draw has no demand system."}
        sample, supply = self.resample(data, drawn.draw), drawn.fitted
        try:
            found = run_scenario(sample, supply.firms(sample), supply.production, drawn.demand, self.spec, scenario)
        except EstimationError as error:
            return {"reason": str(error)}
        return found.params.to_dict()
