"""The levels of output and TFP across years (the paper's section 2.5).

A year's output is known up to a constant A, which is chosen so that the firms' prices r - y - A move as the price
index does. Its production function is known up to another, which is chosen so that f(x̄) is the same in every year at
a reference point x̄. TFP is then ω + f(x̄) + A. The point matters only as far as f differs between years: at x̄ = 0, far
from all firms, an error of .01 in a year's elasticity would pass for growth of ten percent or more.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from revprod_core.estimation.production import Firms, ProductionFunction
from revprod_core.numerics.arrays import Array, log_sum_exp, matched
from revprod_core.spec import INPUTS
from revprod_core.years.industry import Industry


@dataclass(frozen=True, eq=False)
class Prices:
    """The firms of a year that can enter the index, with their log revenue, price and index."""

    firm: Array
    revenue: Array
    price: Array
    index: Array

    @classmethod
    def of(cls, firm: Array, firms: Firms, sample: Firms, log_index: Array) -> "Prices":
        """With the firms and the TFP of the aggregates, so that an error in a large firm's output cancels there.

        A firm whose share is far beyond the sample's has misreported an amount, and has no price to go by.
        """
        shares = sample.material_share
        price = firms.price + firms.tfp - firms.tfp.clip(sample.tfp.min(), sample.tfp.max())
        kept = (firms.material_share > shares.min() / 2) & (firms.material_share < 2 * shares.max())
        kept &= np.isfinite(price + log_index)
        return cls(firm[kept], firms.revenue[kept], price[kept], log_index[kept])


def mean_inputs(industry: Industry) -> dict[str, float]:
    """The geometric mean of each input over the samples of all years. It moves with the units of the data.

    Within a year, firms count by their revenue: the index pins the large firms, so growth is best known among them.
    """
    sections = [year.sample.at(0) for year in industry.years.values()]
    return {name: float(np.exp(np.mean([_shares(each.revenue) @ each[name] for each in sections]))) for name in INPUTS}


def output_at(reference: Mapping[str, float], industry: Industry, functions: Mapping[int, ProductionFunction]) -> Array:
    """Each year's f(x̄). Supply shifters are held as they are among the firms of all the samples, weighted alike."""
    outputs, weights = [], []
    for year in industry.years.values():
        section = year.sample.at(0)
        at_reference = section.at_inputs(**{name: np.log(level) for name, level in reference.items()})
        outputs.append(np.column_stack([function.output(at_reference) for function in functions.values()]))
        weights.append(_shares(section.revenue))
    by_firm = np.vstack(outputs)
    known = np.isfinite(by_firm).all(axis=1)
    return np.asarray(np.average(by_firm[known], axis=0, weights=np.concatenate(weights)[known]))


def output_constants(prices: Mapping[int, Prices], formula: str) -> dict[int, float]:
    """A, for each year that has an index and shares firms with the last such year, or the first for Laspeyres.

    The first year's makes the mean log price 0, weighted by revenue: its output is in that year's money.
    """
    constants: dict[int, float] = {}
    for year, now in prices.items():
        if not constants:
            if len(now.firm):
                constants[year] = float(_shares(now.revenue) @ now.price)
            continue
        base = min(constants) if formula == "laspeyres" else max(constants)
        before = prices[base]
        old, new = matched(before.firm, now.firm)
        if not len(old):
            continue
        weights = _shares(before.revenue[old])
        estimated, given = now.price[new] - before.price[old], now.index[new] - before.index[old]
        if formula == "laspeyres":
            gap = log_sum_exp(np.log(weights) + estimated) - log_sum_exp(np.log(weights) + given)
        else:
            gap = float((weights + _shares(now.revenue[new])) / 2 @ (estimated - given))
        constants[year] = constants[base] + gap
    return constants


def median_gaps(prices: Mapping[int, Prices], constants: Mapping[int, float]) -> dict[int, float]:
    """By year, how much more the median firm's log price rose than the index, since the linked year before."""
    gaps = {}
    for base, year in pairwise(constants):
        before, now = prices[base], prices[year]
        old, new = matched(before.firm, now.firm)
        if len(old):
            change = (now.price - now.index)[new] - (before.price - before.index)[old]
            gaps[year] = float(np.median(change)) - (constants[year] - constants[base])
    return gaps


def linked(firms: Mapping[int, Firms], constants: Mapping[int, float], at_reference: Array) -> dict[int, Firms]:
    """With output and TFP at their linked levels, or missing in a year without a constant.

    TFP keeps its mean of 0 in the sample of the first linked year.
    """
    levels = {year: constants.get(year, np.nan) + output for year, output in zip(firms, at_reference, strict=True)}
    first = levels[min(constants)]
    return {
        year: replace(each, output=each.output + constants.get(year, np.nan), tfp=each.tfp + levels[year] - first)
        for year, each in firms.items()
    }


def _shares(log_revenue: Array) -> Array:
    return np.exp(log_revenue - log_sum_exp(log_revenue))
