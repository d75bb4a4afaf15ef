"""One production function for all years, with demand free to vary by year.

Steps 1 and 2 are about a year's demand: they give output as a function of revenue and the demand shock. So they stay
by year. The production function is the minimum-distance estimate from the years' own, weighted by their firms. Each
year's output is then scaled so that ∂y/∂r is the markup that this function implies, and TFP is what it leaves of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from revprod_core.errors import EstimationError
from revprod_core.estimation.production import THETAS, Firms, ProductionFunction
from revprod_core.estimation.supply import Supply
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.years.industry import Industry


@dataclass(frozen=True, eq=False)
class PooledSupply(Supply):
    """`production` is that of all years. Output is that of the year's `own`, times `factor`, less `offset`."""

    own: ProductionFunction
    factor: float
    offset: float

    def firms(self, sample: Sample) -> Firms:
        section, firms = sample.at(0), super().firms(sample)
        output = self.factor * (self.own.output(section) + firms.tfp) - self.offset
        return replace(firms, output=output, tfp=output - self.production.output(section))


def pool(industry: Industry, supplies: Mapping[int, Supply]) -> dict[int, Supply]:
    sections = [industry.years[year].sample.at(0) for year in supplies]
    categories = [
        (industry.years[year].sample.categories, each.production.shifters.codings) for year, each in supplies.items()
    ]
    if any(each != categories[0] for each in categories):
        raise EstimationError(
            "The categories of a shifter differ between years, so their effects cannot be pooled. "
            "Merge the categories that some years lack."
        )
    common = _mean_function([supply.production for supply in supplies.values()], sections)
    pooled: dict[int, Supply] = {}
    for (year, supply), section in zip(supplies.items(), sections, strict=True):
        own = supply.production
        factor = float(common.elasticities(section)[:, 0].mean() / own.theta_m)
        # Step 3's scale and location still turn step 2's λ into the year's own TFP, which has a mean of 0.
        production = replace(common, scale=own.scale, location=own.location)
        offset = float(np.mean(factor * own.output(section) - common.output(section)))
        pooled[year] = PooledSupply(supply.demand_shocks, supply.control_function, production, own, factor, offset)
    return pooled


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
