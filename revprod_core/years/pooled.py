"""One production function for all years, with demand free to vary by year.

The production function is the minimum-distance estimate from the years' own, weighted by their firms. Output is one
smooth function of revenue and the markup, fitted to the outputs of all years with an effect for each year. A year's
own function would not do: firms differ so much in size that a small error in its slope passes for large growth.
TFP is output less the production function. The demand shock, step 4 and welfare stay by year.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from revprod_core.errors import EstimationError
from revprod_core.estimation.output_surface import OutputSurface
from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.estimation.supply import Supply
from revprod_core.numerics.arrays import matched
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.terms import THETAS
from revprod_core.years.industry import Industry


@dataclass(frozen=True, eq=False)
class PooledSupply(Supply):
    """`production` and `surface` are those of all years, and `own` is the year's own production function.

    Output is the surface at log revenue less `market_size`, plus the `level` that gives TFP a mean of 0 in the sample.
    """

    own: ProductionFunction
    surface: OutputSurface
    market_size: float
    level: float

    def firms(self, sample: Sample) -> Firms:
        firms = super().firms(sample)
        output = self.level + self.surface.output(replace(firms, revenue=firms.revenue - self.market_size))
        return replace(firms, output=output, tfp=output - self.production.output(sample.at(0)))


def pool(industry: Industry, supplies: Mapping[int, Supply]) -> dict[int, Supply]:
    _require_same_categories(industry, supplies)
    sections = {year: industry.years[year].sample.at(0) for year in supplies}
    common = _mean_function([supply.production for supply in supplies.values()], list(sections.values()))
    sizes, firms = _market_sizes(industry), {}
    for year, supply in supplies.items():
        own = supply.firms(industry.years[year].sample)
        markup = common.elasticities(sections[year])[:, 0] / own.material_share
        firms[year] = replace(own, revenue=own.revenue - sizes[year], markup=markup)
    surface = OutputSurface.fitted_to(list(firms.values()))
    return {
        year: PooledSupply(
            supply.demand_shocks,
            supply.control_function,
            common,
            own=supply.production,
            surface=surface,
            market_size=sizes[year],
            level=float(np.mean(common.output(sections[year]) - surface.output(firms[year]))),
        )
        for year, supply in supplies.items()
    }


def _require_same_categories(industry: Industry, supplies: Mapping[int, Supply]) -> None:
    categories = [
        (
            industry.years[year].sample.categories,
            supply.production.shifters.codings,
            supply.control_function.sieve.covariates.codings,
        )
        for year, supply in supplies.items()
    ]
    if any(each != categories[0] for each in categories):
        raise EstimationError(
            "The categories of a shifter differ between years, so their effects cannot be pooled. "
            "Merge the categories that some years lack."
        )


def _market_sizes(industry: Industry) -> dict[int, float]:
    """By year, the cumulated median growth of log revenue. Demand is about budget shares, so it is net of this.

    Growth is that of the firms in both years, so that a change in the data's coverage is not taken for it. Two years
    with no firm in common are compared by their median firms.
    """
    sizes = {min(industry.years): 0.0}
    for base, year in pairwise(industry.years):
        before, now = industry.years[base].census, industry.years[year].census
        old, new = matched(before.firm, now.firm)
        growth = now.revenue[new] - before.revenue[old] if len(old) else now.revenue - np.median(before.revenue)
        sizes[year] = sizes[base] + float(np.median(growth))
    return sizes


def _mean_function(functions: Sequence[ProductionFunction], sections: Sequence[CrossSection]) -> ProductionFunction:
    first, weights = functions[0], np.array([len(section) for section in sections]) / sum(map(len, sections))

    def mean(values: Sequence[Sequence[float]]) -> tuple[float, ...]:
        return tuple((weights @ np.array(values)).tolist())

    center = mean([function.center for function in functions])
    theta = mean([_elasticities_at(center, *pair) for pair in zip(functions, sections, strict=True)])
    terms = pd.DataFrame([dict(function.terms) for function in functions])
    return replace(
        first,
        theta_m=theta[0],
        theta_k=theta[1],
        theta_l=theta[2],
        rho=float(weights @ [function.rho for function in functions]),
        center=center,
        curvature=mean([function.curvature for function in functions]),
        shifter_effects=mean([function.shifter_effects for function in functions]),
        terms=tuple(zip(terms.columns, mean(terms.to_numpy().tolist()), strict=True)),
    )


def _elasticities_at(center: tuple[float, ...], function: ProductionFunction, section: CrossSection) -> list[float]:
    if not center:
        return [getattr(function, name) for name in THETAS]
    return function.elasticities(section.at_inputs(*center))[0].tolist()
