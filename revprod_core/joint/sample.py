"""The rows that the joint estimator is fitted to, and their revenue net of the industry's growth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from revprod_core.errors import EstimationError, SampleTooSmallError
from revprod_core.joint.histories import Histories
from revprod_core.numerics.arrays import Array, quantiles
from revprod_core.panel.characteristics import is_missing
from revprod_core.spec import Spec

# A year with fewer rows is trimmed at the quantiles of all years together.
_THIN_YEAR = 20
MIN_TRIPLES = 30
FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class JointSample:
    """`kept` marks the rows with a share under 1 that are not trimmed. The other arrays also cover the rest.

    `revenue` is r, less a chained index of its growth and less its mean. `inverse_share` is v = -ln s.
    """

    histories: Histories
    kept: NDArray[np.bool_]
    revenue: Array
    inverse_share: Array
    # Each row that enters step A, and the same firm's row of the year before.
    now: NDArray
    before: NDArray

    @classmethod
    def of(cls, histories: Histories, spec: Spec) -> "JointSample":
        kept = _within_trim(histories, spec.joint_trim)
        now, before = histories.lagged(1, kept)
        for name in spec.tfp_shifters:
            known = ~is_missing(histories.rows.characteristics[name][before, 0])
            now, before = now[known], before[known]
        if len(now) < spec.min_firms:
            raise SampleTooSmallError(_too_few(histories, len(now), spec))
        revenue = histories.rows.revenue[:, 0] - _chained_index(histories, kept)
        sample = cls(histories, kept, revenue - revenue[kept].mean(), -np.log(histories.share), now, before)
        if (count := int(np.isin(before, now).sum())) < MIN_TRIPLES:
            raise SampleTooSmallError(
                f"Only {count} times does a firm have usable rows in three years in a row, and the joint estimator "
                f"needs {MIN_TRIPLES}. Add years, or use a broader industry."
            )
        for what, values in (("revenue", sample.revenue), ("the material share", sample.inverse_share)):
            if sample.net_of_years(values[now], now).std() < 1e-6:
                raise EstimationError(
                    f"Within each year, {what} is the same for every firm, so there is nothing to estimate from. "
                    "Check that the column is the right one, and that it was not imputed from another."
                )
        return sample

    @cached_property
    def years(self) -> dict[int, slice]:
        """All the rows of each year that has some kept ones."""
        return {year: rows for year, rows in self.histories.years.items() if self.kept[rows].any()}

    @cached_property
    def triples(self) -> tuple[NDArray, NDArray, NDArray]:
        """Each row that enters step B, and the same firm's rows one and two years before.

        Only the earliest must be kept. To trim the others would select on step B's outcome, and bias β toward 0.
        """
        now, before = self.histories.lagged(1, np.isin(self.histories.year, list(self.years)))
        previous = np.full(len(self.histories), -1)
        previous[now] = before
        whole = (previous[before] >= 0) & self.kept[previous[before]]
        return now[whole], before[whole], previous[before[whole]]

    def net_of_years(self, values: Array, rows: NDArray) -> Array:
        """Values for these rows, which are in order, less their mean in each year."""
        starts = np.flatnonzero(np.diff(self.histories.year[rows], prepend=-1 + self.histories.year[0]))
        counts = np.diff(starts, append=len(rows))
        return values - np.repeat((np.add.reduceat(values, starts).T / counts).T, counts, axis=0)


def _within_trim(histories: Histories, trim: float) -> NDArray[np.bool_]:
    share, kept = histories.share, histories.share < 1
    for rows in histories.years.values():
        own = share[rows][share[rows] < 1]
        if len(own):
            low, high = quantiles(own if len(own) >= _THIN_YEAR else share[share < 1], np.array([trim, 1 - trim]))
            # The margin keeps shares that are tied at a bound together, whatever the unit of money rounds them to.
            kept[rows] &= (share[rows] >= low * (1 - 1e-12)) & (share[rows] <= high * (1 + 1e-12))
    return kept


def _chained_index(histories: Histories, kept: NDArray[np.bool_]) -> Array:
    """By row, the cumulated mean growth of log revenue among continuing firms, which entry and exit do not move.

    A year that shares no firm with the year before is placed by its mean revenue.
    """
    revenue, index = histories.rows.revenue[:, 0], np.zeros(len(histories))
    now, before = histories.lagged(1, kept)
    for rows in list(histories.years.values())[1:]:
        pairs = slice(*np.searchsorted(now, [rows.start, rows.stop]))
        if pairs.stop > pairs.start:
            index[rows] = np.mean(revenue[now[pairs]] - revenue[before[pairs]] + index[before[pairs]])
        else:
            index[rows] = revenue[rows].mean() - (revenue - index)[: rows.start].mean()
    return index


def _too_few(histories: Histories, pairs: int, spec: Spec) -> str:
    finding = f"Only {pairs} pairs of consecutive years of a firm are usable, and min_firms is {spec.min_firms}."
    if not any(year - 1 in histories.years for year in histories.years):
        return f"{finding} No two years with usable rows follow each other: the estimator needs yearly data."
    if (high := np.mean(histories.share >= 1)) > 0.5:
        costs = "Materials and wages" if spec.flexible_labor else "Materials"
        return f"{finding} {costs} exceed revenue in {high:.0%} of the rows: check that they are in the same units."
    return f"{finding} Check that ids follow firms over time, use a broader industry, or lower min_firms."
