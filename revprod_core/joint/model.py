"""Steps D and E: an industry's firms, levels and welfare. The estimate, its draws and the assets all come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.demand.observed import ObservedDemand
from revprod_core.errors import EstimationError, SampleTooSmallError, SpecError
from revprod_core.estimation.production import Firms
from revprod_core.estimator import Draw, Estimator, FittedDraw, TermRows
from revprod_core.joint.by_firm import FirmProduction, OwnTechnologies
from revprod_core.joint.histories import Histories
from revprod_core.joint.sample import JointSample
from revprod_core.joint.steps import JointSteps, estimate_steps
from revprod_core.numerics.arrays import Array, matched
from revprod_core.spec import Spec
from revprod_core.terms import JOINT_TERMS
from revprod_core.welfare.baseline import Baseline, observed_market
from revprod_core.welfare.counterfactual import MarketChange, change_market
from revprod_core.welfare.measures import marginal_cost_pricing
from revprod_core.welfare.scenario import Scenario
from revprod_core.years.aggregates import Bounds, Population, aggregates
from revprod_core.years.levels import Prices, linked, median_gaps, output_constants
from revprod_core.years.linking import DEFAULT_LINKING, INDEX_AND_DEFLATED, Linking

# With fewer, no firm is small against its market, as the model of demand has it.
MIN_MARKET = 30


@dataclass(frozen=True, eq=False)
class Levels:
    """Step E: each year's firms, with TFP and output at the levels that the price index gives its `linked_years`."""

    firms: Mapping[int, Firms]
    linked_years: tuple[int, ...]
    median_gaps: Mapping[int, float]
    # By year, how many firms tie its level to the earlier years'.
    links: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class JointModel:
    """One industry. Each part is computed when it is first asked for."""

    sample: JointSample
    steps: JointSteps
    spec: Spec
    linking: Linking

    @classmethod
    def estimated(cls, panel: pd.DataFrame, spec: Spec, linking: Linking = DEFAULT_LINKING) -> "JointModel":
        estimator = JointEstimator(spec, linking)
        return estimator.estimate(estimator.prepare(panel))

    @property
    def last_year(self) -> int:
        return max(self.firms)

    @cached_property
    def smoothed(self) -> Array:
        """Step C's v. Like the four that follow, it has every row of the histories."""
        return self.steps.noise.smoothed(self.sample)

    @cached_property
    def own(self) -> OwnTechnologies | None:
        """None under one technology."""
        production = self.steps.production
        return production.by_row(self.sample, self.smoothed) if isinstance(production, FirmProduction) else None

    @property
    def elasticities(self) -> Array:
        section = self.sample.histories.rows.at(0)
        return self.own.elasticities if self.own else self.steps.production.function.elasticities(section)

    @cached_property
    def flexible(self) -> Array:
        """The elasticity that goes with the share."""
        return self.own.elasticities[:, 0] if self.own else np.full(len(self.smoothed), self.steps.production.flexible)

    @cached_property
    def smoothed_markup(self) -> Array:
        return self.flexible * np.exp(self.smoothed)

    @cached_property
    def firms(self) -> dict[int, Firms]:
        """All the firms of each year. TFP has a mean of 0 in the year's sample."""
        histories, found = self.sample.histories, {}
        for year, rows in self.sample.years.items():
            share, (tfp, from_inputs) = histories.share[rows], self._output_parts(rows)
            known = self.sample.kept[rows] & np.isfinite(tfp)
            tfp = tfp - (tfp[known].mean() if known.any() else np.nan)
            no_shock, revenue = np.full(len(tfp), np.nan), histories.rows.revenue[rows, 0]
            own = self.own.elasticities[rows] if self.own else None
            found[year] = Firms(no_shock, tfp, self.flexible[rows] / share, from_inputs + tfp, revenue, share, own)
        return {year: firms for year, firms in found.items() if np.isfinite(firms.tfp).any()}

    def _output_parts(self, rows: slice) -> tuple[Array, Array]:
        """TFP, up to a constant, and what the inputs add to log output."""
        production, section = self.steps.production, self.sample.histories.rows.take(rows).at(0)
        if isinstance(production, FirmProduction):
            assert self.own
            return self.own.tfp[rows], self.own.from_inputs[rows]
        if self.spec.flexible_labor:
            # TFP is net of the wage bill, so output must count labor by its pay too.
            section = replace(section, labor=section.labor + self.sample.relative_wage[rows])
        return production.tfp(self.sample, rows), production.function.output(section)

    @cached_property
    def tfp(self) -> Array:
        """The TFP of `firms`, for every row of the histories."""
        found = np.full(len(self.sample.histories), np.nan)
        for year, firms in self.firms.items():
            found[self.sample.years[year]] = firms.tfp
        return found

    @property
    def chosen_spec(self) -> Spec:
        """With the technology that was chosen, which its draws and its variants keep."""
        return replace(self.spec, technology=self.steps.technology)

    def in_sample(self, year: int) -> NDArray[np.bool_]:
        """Which of the year's firms are in its sample, and so in its market."""
        return self.sample.kept[self.sample.years[year]] & np.isfinite(self.firms[year].tfp)

    @cached_property
    def levels(self) -> Levels:
        histories, prices = self.sample.histories, {}
        if self.linking.deflated and np.isfinite(histories.log_index).any():
            raise SpecError(INDEX_AND_DEFLATED)
        for year, firms in self.firms.items():
            rows = self.sample.years[year]
            index = np.zeros(len(firms)) if self.linking.deflated else histories.log_index[rows]
            prices[year] = Prices.of(histories.rows.firm[rows], firms, firms.take(self.in_sample(year)), index)
        if not (constants := output_constants(prices, self.linking.index_formula)):
            return Levels(self.firms, (), {}, {})
        # One production function serves every year, so no reference point is needed.
        firms_by_year = linked(self.firms, constants, np.zeros(len(self.firms)))
        first, fixed_base = min(constants), self.linking.index_formula == "laspeyres"
        links = {
            year: len(matched(prices[first if fixed_base else before].firm, prices[year].firm)[0])
            for before, year in pairwise(constants)
        }
        return Levels(firms_by_year, tuple(constants), median_gaps(prices, constants), links)

    @cached_property
    def populations(self) -> dict[int, Population]:
        """Markups have the same bounds in all years. One that moved with each year's sample would pass for a trend."""
        samples = {year: firms.take(self.in_sample(year)) for year, firms in self.levels.firms.items()}
        common, found = Bounds.of(*samples.values()), {}
        for year, firms in self.levels.firms.items():
            bounds = common._replace(tfp=Bounds.of(samples[year]).tfp)
            known, firm = np.isfinite(self.firms[year].tfp), self.sample.histories.rows.firm[self.sample.years[year]]
            found[year] = Population.of(firm[known], firms.take(known), bounds)
        return found

    def market(self, year: int) -> Baseline:
        """Step D: the year's observed market at smoothed markups, since noise would pass for misallocation."""
        inside, production = self.in_sample(year), self.steps.production
        if inside.sum() < MIN_MARKET:
            raise SampleTooSmallError(
                f"A market needs {MIN_MARKET} firms, and the year's sample has fewer. "
                "Choose another year, or use a broader industry."
            )
        markup = self.smoothed_markup[self.sample.years[year]][inside]
        firms = (self.levels.firms if year in self.levels.linked_years else self.firms)[year].take(inside)
        firms = replace(firms, markup=markup, material_share=self.flexible[self.sample.years[year]][inside] / markup)
        # With flexible labor, costs are those of the bundle of materials and labor.
        bundle = replace(production.function, theta_m=production.flexible)
        demand = ObservedDemand(self.steps.curvature.in_welfare)
        return observed_market(firms, bundle, demand, self.spec, production.function.theta_m / production.flexible)

    def counterfactual(self, scenario: Scenario, year: int) -> MarketChange:
        if year not in self.firms:
            years = ", ".join(map(str, self.firms))
            raise SampleTooSmallError(f"No firm is in the sample of {year}. Choose one of the years {years}.")
        histories = self.sample.histories
        ids = histories.ids[histories.rows.firm[self.sample.years[year]][self.in_sample(year)]]
        return change_market(self.market(year), ids, scenario)

    @cached_property
    def welfare(self) -> dict[int, dict[str, float] | str]:
        """By year, the effects of marginal-cost pricing; or why there are none."""
        found: dict[int, dict[str, float] | str] = {}
        for year in self.firms:
            try:
                market = self.market(year)
                gains = marginal_cost_pricing(market.equilibrium).params()
                found[year] = gains | {"floored_sales": market.floored_sales}
            except EstimationError as error:
                found[year] = str(error)
        return found

    def year_params(self, year: int) -> dict[str, float]:
        """The parameters, with the size of the year's sample, its mean markup and its welfare."""
        markups, welfare = self.firms[year].markup[self.in_sample(year)], self.welfare[year]
        found = {"n": len(markups), "mean_markup": float(markups.mean()), **self.steps.params()}
        found |= {} if isinstance(welfare, str) else welfare
        return dict.fromkeys((*JOINT_TERMS, "floored_sales"), np.nan) | found

    def params(self) -> dict[str, float]:
        """`JOINT_TERMS`, then any `TECHNOLOGY_TERMS` and the effects of any shifters."""
        found = self.year_params(self.last_year) | {"n": self.steps.pairs}
        del found["floored_sales"]
        return found

    def by_year(self) -> pd.DataFrame:
        """A row a year: the parameters, the aggregates and the parts of their change."""
        params = pd.DataFrame([self.year_params(year) for year in self.firms], index=list(self.firms), dtype=float)
        return params.join(aggregates(self.populations, bool(self.levels.linked_years))).rename_axis("year")


@dataclass(frozen=True)
class JointEstimator(Estimator[Histories, JointSteps, JointModel]):
    """Its fit is steps A to C, and each draw is trimmed anew. A draw has rows for the `years` of the estimate."""

    spec: Spec
    linking: Linking = DEFAULT_LINKING
    years: Sequence[int] = ()

    keys = ("year",)
    has_scenarios = True

    def prepare(self, panel: pd.DataFrame) -> Histories:
        return Histories.of(panel, self.spec)

    def resample(self, data: Histories, draw: Draw) -> Histories:
        return data.resample(draw)

    def fit(self, data: Histories) -> JointSteps:
        return self.estimate(data).steps

    def model(self, data: Histories, fitted: JointSteps) -> JointModel:
        return JointModel(JointSample.of(data, self.spec), fitted, self.spec, self.linking)

    def estimate(self, data: Histories) -> JointModel:
        sample = JointSample.of(data, self.spec)
        return JointModel(sample, estimate_steps(sample, self.spec), self.spec, self.linking)

    def terms(self, model: JointModel) -> TermRows:
        found, shared = [], model.steps.params() | {"converged": model.steps.converged}
        for year, row in model.by_year().reindex(self.years).to_dict("index").items():
            welfare = model.welfare.get(year, f"The draw has no firm in {year}.")
            found.append({"year": year, **row, **shared, "reason": welfare if isinstance(welfare, str) else None})
        return found

    def no_terms(self, data: Histories) -> TermRows:
        return [{"year": year, **dict.fromkeys(JOINT_TERMS, np.nan)} for year in self.years]

    def model_of_draw(self, data: Histories, drawn: FittedDraw) -> JointModel | str:
        """Or why the draw failed."""
        fitted = drawn.fitted
        return fitted if isinstance(fitted, str) else self.model(self.resample(data, drawn.draw), fitted)


def scenario_of_draw(model: JointModel | str, scenario: Scenario, year: int) -> dict[Any, Any]:
    """The scenario's terms in the draw, or the `reason` why it has none."""
    if isinstance(model, str):
        return {"reason": model}
    try:
        return model.counterfactual(scenario, year).params.to_dict()
    except EstimationError as error:
        return {"reason": str(error)}
