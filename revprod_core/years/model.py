"""From each year's steps 1 to 3 to the industry over time. The estimate, its draws and the assets all come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import EstimationError, SpecError
from revprod_core.estimation.production import Firms
from revprod_core.estimation.supply import Supply, estimate_supply
from revprod_core.estimator import Draw, Estimator, TermRows
from revprod_core.model import Model, YearlyEstimator, complete_model
from revprod_core.numerics.arrays import Array
from revprod_core.prediction import predict_firms, within_the_model
from revprod_core.spec import Spec
from revprod_core.terms import YEAR_TERMS
from revprod_core.years.aggregates import Bounds, Population, aggregates
from revprod_core.years.industry import Industry
from revprod_core.years.levels import Prices, linked, mean_inputs, median_gaps, output_at, output_constants
from revprod_core.years.linking import INDEX_AND_DEFLATED, Linking
from revprod_core.years.pooled import pool
from revprod_core.years.scale import on_one_scale


@dataclass(frozen=True, eq=False)
class YearsModel:
    """`firms` has the estimates for each year's census, with their levels linked in the `linked_years`.

    `tfp_range` is None unless the years are pooled. It then has the lowest and highest TFP in any year's sample,
    against that sample's mean, and replaces each year's own range in the price index and the aggregates. Otherwise a
    large firm that is trimmed from one year's sample would be held to a lower TFP there, and move all firms' growth.
    """

    industry: Industry
    spec: Spec
    models: Mapping[int, Model]
    firms: Mapping[int, Firms]
    outside: Mapping[int, NDArray[np.bool_]]
    linked_years: tuple[int, ...]
    reference_inputs: Mapping[str, float]
    median_gaps: Mapping[int, float]
    tfp_range: Array | None = None

    def populations(self) -> dict[int, Population]:
        found = {}
        for number, year in self.industry.years.items():
            # A firm beyond the model has no TFP, but then neither has any firm of a year that could not be linked.
            known = np.isfinite(self.firms[number].tfp)
            known = known if known.any() else self.firms[number].markup > 0
            firm, firms = year.census.firm[known], self.firms[number].take(known)
            sample = firms.take(np.isin(firm, year.sample.firm))
            bounds = Bounds.of(sample)
            if self.tfp_range is not None:
                bounds = bounds._replace(tfp=sample.tfp.mean() + self.tfp_range)
            found[number] = Population.of(firm, firms, bounds)
        return found

    def by_year(self) -> pd.DataFrame:
        """A row a year: the parameters, the aggregates and the parts of their change."""
        params = pd.DataFrame([model.params() for model in self.models.values()], index=list(self.models), dtype=float)
        return params.join(aggregates(self.populations(), bool(self.linked_years))).rename_axis("year")

    def by_firm(self) -> pd.DataFrame:
        """By firm and year: the columns of `Firms`, their growth since the calendar year before, and two flags."""
        frames: dict[int, pd.DataFrame] = {}
        for number, year in self.industry.years.items():
            frame = pd.DataFrame(self.firms[number].columns(), index=year.census.firm)
            for name in ("tfp", "output"):
                comparable = number - 1 in self.linked_years
                frame[f"{name}_growth"] = frame[name] - frames[number - 1][name] if comparable else np.nan
            frames[number] = frame.assign(
                in_sample=frame.index.isin(year.sample.firm), outside_range=self.outside[number], year=number
            )
        rows = pd.concat(frames.values())
        return rows.assign(firm=self.industry.ids[rows.index]).set_index(["firm", "year"]).sort_index()


def link_years(
    industry: Industry, supplies: Mapping[int, Supply], spec: Spec, linking: Linking, pooled: bool
) -> YearsModel:
    """One scale or one technology; then demand and welfare by year, and all firms at linked levels."""
    supplies = pool(industry, supplies) if pooled else on_one_scale(industry, supplies, linking.scale, spec)
    if linking.deflated and any(np.isfinite(year.log_index).any() for year in industry.years.values()):
        raise SpecError(INDEX_AND_DEFLATED)
    models = {number: complete_model(year.sample, supplies[number], spec) for number, year in industry.years.items()}
    all_tfp = np.concatenate([model.firms.tfp for model in models.values()])
    tfp_range = np.array([all_tfp.min(), all_tfp.max()]) if pooled else None

    firms, outside, prices = {}, {}, {}
    for number, year in industry.years.items():
        bounds = models[number].firms
        firms[number], outside[number] = predict_firms(year.census, year.sample, supplies[number])
        if tfp_range is not None:
            # Pooled output is smooth already, and one function for all years. The demand shock is still step 1's.
            smooth = within_the_model(supplies[number].firms(year.census))
            firms[number] = replace(smooth, demand_shock=firms[number].demand_shock)
            bounds = replace(bounds, tfp=tfp_range)
        index = np.zeros(len(year.census)) if linking.deflated else year.log_index
        prices[number] = Prices.of(year.census.firm, firms[number], bounds, index)

    reference = linking.reference_inputs or mean_inputs(industry)
    if constants := output_constants(prices, linking.index_formula):
        functions = {year: supplies[year].production for year in industry.years}
        firms = linked(firms, constants, output_at(reference, industry, functions))
    gaps = median_gaps(prices, constants)
    return YearsModel(industry, spec, models, firms, outside, tuple(constants), reference, gaps, tfp_range)


Supplies: TypeAlias = tuple[tuple[int, Supply], ...]


@dataclass(frozen=True)
class YearsEstimator(Estimator[Industry, Supplies, YearsModel]):
    """The paper's estimator in these years at once. They share firms, so their errors are not independent."""

    spec: Spec
    linking: Linking
    pooled: bool
    years: Sequence[int]

    keys = ("year",)

    def prepare(self, panel: pd.DataFrame) -> Industry:
        samples = {year: YearlyEstimator(self.spec, year).prepare(panel) for year in self.years}
        return Industry.of(panel, samples, self.spec)

    def resample(self, data: Industry, draw: Draw) -> Industry:
        return data.resample(draw)

    def fit(self, data: Industry) -> Supplies:
        """Steps 1 to 3 of every year. One that fails takes all with it, as scales and changes need them all."""
        supplies = []
        for number, year in data.years.items():
            try:
                supplies.append((number, estimate_supply(year.sample, self.spec)))
            except EstimationError as error:
                raise EstimationError(f"In {number}: {error}") from None
        return tuple(supplies)

    def model(self, data: Industry, fitted: Supplies) -> YearsModel:
        return link_years(data, dict(fitted), self.spec, self.linking, self.pooled)

    def terms(self, model: YearsModel) -> TermRows:
        rows = zip(model.by_year().reset_index().to_dict("records"), model.models.values(), strict=True)
        return [row | {"converged": each.supply.converged, "reason": each.reason} for row, each in rows]

    def no_terms(self, data: Industry) -> TermRows:
        return [{"year": year, **dict.fromkeys(YEAR_TERMS, np.nan)} for year in self.years]
