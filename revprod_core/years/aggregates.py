"""An industry's markups and TFP by year, and the split of their change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, matched
from revprod_core.terms import AGGREGATE_TERMS, CHANGE_TERMS, DECOMPOSED, PARTS, term


@dataclass(frozen=True, eq=False)
class Weighted:
    """The firms behind a weighted mean."""

    firm: NDArray
    value: Array
    weight: Array

    def mean(self, rows: NDArray | slice = slice(None)) -> float:
        return float(np.average(self.value[rows], weights=self.weight[rows]))


class Bounds(NamedTuple):
    """The lowest and highest value of each."""

    markup: Array
    tfp: Array
    material_share: Array

    @classmethod
    def of(cls, *samples: Firms) -> "Bounds":
        columns = (np.concatenate([getattr(firms, name) for firms in samples]) for name in cls._fields)
        return cls(*(np.array([values.min(), values.max()]) for values in columns))


@dataclass(frozen=True, eq=False)
class Population:
    """All firms of a year, with the markup, share and TFP of each held to bounds from the estimation sample.

    To drop the firms beyond them would count them as exits, and to leave them as they are would let one
    misreported amount decide the year. For the same reason, the weights cut whichever of revenue and materials is
    too large for the share that the firm is held to.
    """

    firm: NDArray
    markup: Array
    tfp: Array
    sales: Array
    cost: Array
    clipped: NDArray[np.bool_]
    clipped_sales: float

    @classmethod
    def of(cls, firm: NDArray, firms: Firms, bounds: Bounds) -> "Population":
        markup, tfp, share = (np.clip(getattr(firms, name), *ends) for name, ends in bounds._asdict().items())
        # The firm that sets a bound for several years meets it only to rounding.
        clipped = (markup != firms.markup) | (np.abs(tfp - firms.tfp) > 1e-9)
        revenue = np.exp(firms.revenue - firms.revenue.max())
        sales = revenue * np.minimum(firms.material_share / share, 1)
        return cls(firm, markup, tfp, sales, share * sales, clipped, float(100 * revenue @ clipped / revenue.sum()))

    def weighted(self, aggregate: str) -> Weighted:
        """For a name such as markup_by_sales."""
        value, weight = aggregate.split("_by_")
        return Weighted(self.firm, getattr(self, value), getattr(self, weight))


def aggregates(populations: Mapping[int, Population], with_tfp: bool) -> pd.DataFrame:
    """By year, `AGGREGATE_TERMS` and `CHANGE_TERMS`. TFP can be compared between years only `with_tfp`."""
    rows, before = {}, None
    for year, now in populations.items():
        row = {name: each.of_year(now) for name, each in AGGREGATE_TERMS.items() if each.of_year}
        if before:
            stayed = np.isin(now.firm, before.firm).sum()
            row |= {"n_entrants": len(now.firm) - stayed, "n_exiters": len(before.firm) - stayed}
            for name in DECOMPOSED:
                row |= {f"{name}_{part}": x for part, x in decompose(before.weighted(name), now.weighted(name)).items()}
        rows[year] = {name: value for name, value in row.items() if with_tfp or not term(name).needs_index}
        before = now
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=[*AGGREGATE_TERMS, *CHANGE_TERMS], dtype=float)


def decompose(before: Weighted, now: Weighted) -> dict[str, float]:
    """Split the change in a weighted mean Φ, with S the firms of both years and w their weights among themselves.

        within = Σ w̄·Δx,   reallocation = Σ x̄·Δw,   entry = Φ - Φ(S),   exit = Φ₋₁(S) - Φ₋₁,

    where a bar is the mean of the two years. Entry and exit are as in Melitz and Polanec, so no part moves when
    a constant is added to x.
    """
    change = now.mean() - before.mean()
    old, new = matched(before.firm, now.firm)
    if not len(old):
        return {"change": change}
    old_weight, new_weight = (each / each.sum() for each in (before.weight[old], now.weight[new]))
    within = (old_weight + new_weight) / 2 @ (now.value[new] - before.value[old])
    reallocation = (before.value[old] + now.value[new]) / 2 @ (new_weight - old_weight)
    parts = change, within, reallocation, now.mean() - now.mean(new), before.mean(old) - before.mean()
    return dict(zip(PARTS, map(float, parts), strict=True))
