"""Capital from investment, by perpetual inventory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from revprod_core.errors import SpecError


@dataclass(frozen=True, kw_only=True)
class AssetType:
    """The columns of one type of capital, in constant prices, and its yearly rate of depreciation."""

    investment: str
    depreciation: float
    stock: str | None = None


@dataclass(frozen=True)
class Inventory:
    capital: pd.Series  # summed over the types; NaN where no series has started
    restarts: int  # series that started anew after a gap
    bridged: int  # rows reached by taking unknown investment as zero
    negative: int  # rows at which sales of a type exceeded its stock, which was set to zero


def perpetual_inventory(
    panel: pd.DataFrame,
    assets: Sequence[AssetType],
    *,
    investment_lag: int = 1,
    max_gap: int = 0,
    growth: float = 0.0,
) -> Inventory:
    """K(t) = (1 - δ)·K(t-1) + I(t - investment_lag) for each type, by calendar year.

    A firm's series starts in the first year in which every type has a starting value, none is negative
    and their sum is positive. That value is the reported `stock` or, without such a column, the steady
    state I·(1 + g)^(1 - investment_lag) / (δ + g), where g is `growth`.

    A gap is a run of years in which the firm has no row or some investment is missing. Across a gap of
    at most `max_gap` years the stock decays and unknown investment is zero. After a longer one the series
    starts anew. The panel has one row a firm and year, in any order.
    """
    investment = panel[[asset.investment for asset in assets]].to_numpy(float)
    starts = np.column_stack([_starting_value(panel, asset, investment_lag, growth) for asset in assets])
    can_start = (starts >= 0).all(axis=1) & (starts.sum(axis=1) > 0)
    survival = 1 - np.array([asset.depreciation for asset in assets])
    firms, distinct = pd.factorize(panel["firm"])
    rows_of = panel.groupby("year").indices

    stock = np.full((len(distinct), len(assets)), np.nan)
    pending = stock.copy()
    gap = np.zeros(len(distinct), int)
    assumed, started = np.zeros((2, len(distinct)), bool)
    capital = np.full(len(panel), np.nan)
    restarts = bridged = negative = 0
    for year in range(min(rows_of, default=0), max(rows_of, default=-1) + 1):
        rows = rows_of.get(year, np.empty(0, int))
        present = firms[rows]
        current = np.full_like(stock, np.nan)
        current[present] = investment[rows]
        added, pending = (pending if investment_lag else current), current

        gap = np.where(np.isnan(added).any(axis=1), gap + 1, 0)
        stock = survival * stock + np.nan_to_num(added)
        stock[gap > max_gap] = np.nan
        negative += int((stock[present] < 0).any(axis=1).sum())
        stock = np.maximum(stock, 0)
        running = ~np.isnan(stock[:, 0])
        assumed = running & (assumed | (gap > 0))
        bridged += int(assumed[present].sum())
        assumed[present] = False

        starting = rows[~running[present] & can_start[rows]]
        stock[firms[starting]] = starts[starting]
        gap[firms[starting]] = 0
        restarts += int(started[firms[starting]].sum())
        started[firms[starting]] = True
        capital[rows] = stock[present].sum(axis=1)
    return Inventory(pd.Series(capital, panel.index, name="capital"), restarts, bridged, negative)


def _starting_value(panel: pd.DataFrame, asset: AssetType, investment_lag: int, growth: float) -> np.ndarray:
    if asset.stock is not None:
        return panel[asset.stock].to_numpy(float)
    if asset.depreciation + growth <= 0:
        raise SpecError(
            f"{asset.investment!r} has no depreciation and no growth, so its stock has no steady state to "
            "start from. Name a `stock` column for it."
        )
    investment = panel[asset.investment].to_numpy(float)
    return investment * (1 + growth) ** (1 - investment_lag) / (asset.depreciation + growth)
