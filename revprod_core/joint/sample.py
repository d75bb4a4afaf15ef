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

# A year with fewer rows is trimmed at the quantiles of all years together, and the index of revenue steps over it.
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
        _require_three_years(histories)
        kept = _within_trim(histories, spec.joint_trim)
        now, before = histories.lagged(1, kept)
        for name in spec.tfp_shifters:
            known = ~is_missing(histories.rows.characteristics[name][before, 0])
            if known.sum() < spec.min_firms <= len(now):
                raise SampleTooSmallError(
                    f"The TFP shifter {name!r} is known in the first year of only {known.sum()} of {len(now):,} pairs "
                    f"of years, and min_firms is {spec.min_firms}. Fill in the column, or remove it from the settings."
                )
            now, before = now[known], before[known]
        if len(now) < spec.min_firms:
            raise SampleTooSmallError(_too_few(histories, len(now), spec))
        revenue = _net_of_growth(histories.rows.revenue[:, 0], histories, kept)
        sample = cls(histories, kept, revenue, -np.log(histories.share), now, before)
        if (count := int(np.isin(before, now).sum())) < MIN_TRIPLES:
            raise SampleTooSmallError(
                f"The joint estimator needs {MIN_TRIPLES} cases of a firm in the sample for three years in a row, and "
                f"there are {count}. Add years, or use a broader industry."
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
    def relative_wage(self) -> Array:
        """For every row, its log wage net of the industry's growth in wages."""
        return self.net_of_growth(self.histories.log_wage)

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

    def net_of_growth(self, values: Array) -> Array:
        """For every row, as `revenue` is."""
        return _net_of_growth(values, self.histories, self.kept)

    def net_of_years(self, values: Array, rows: NDArray) -> Array:
        """Values for these rows, which are in order, less their mean in each year."""
        starts = np.flatnonzero(np.diff(self.histories.year[rows], prepend=-1 + self.histories.year[0]))
        counts = np.diff(starts, append=len(rows))
        return values - np.repeat((np.add.reduceat(values, starts).T / counts).T, counts, axis=0)


def _require_three_years(histories: Histories) -> None:
    years = list(histories.years)
    if not any(year + 1 in years and year + 2 in years for year in years):
        listed = ", ".join(map(str, years[:10])) + ", ..." * (len(years) > 10)
        raise SampleTooSmallError(
            f"The joint estimator needs three years in a row, and the years with usable rows are {listed}. "
            "Add years. If the survey is taken at longer intervals, number its waves 1, 2, 3 and so on: "
            "persistence and growth are then per wave."
        )


def _within_trim(histories: Histories, trim: float) -> NDArray[np.bool_]:
    share, kept = histories.share, histories.share < 1
    for rows in histories.years.values():
        own = share[rows][share[rows] < 1]
        if len(own):
            low, high = quantiles(own if len(own) >= _THIN_YEAR else share[share < 1], np.array([trim, 1 - trim]))
            # The margin keeps shares that are tied at a bound together, whatever the unit of money rounds them to.
            kept[rows] &= (share[rows] >= low * (1 - 1e-12)) & (share[rows] <= high * (1 + 1e-12))
    return kept


def _net_of_growth(values: Array, histories: Histories, kept: NDArray[np.bool_]) -> Array:
    """Less their mean, and their cumulated mean growth among continuing firms, which entry and exit do not move.

    A year that shares few firms with the year before is linked through each firm's latest year. Without enough of
    those either, it is placed by its mean.
    """
    net, latest = values.copy(), np.full(len(histories.ids), -1)
    for year, rows in histories.years.items():
        own = rows.start + np.flatnonzero(kept[rows])
        before = latest[histories.rows.firm[own]]
        linked = (before >= 0) & (histories.year[before] == year - 1)
        linked = linked if linked.sum() >= _THIN_YEAR else before >= 0
        if linked.any() and linked.sum() >= min(_THIN_YEAR, len(own) / 4):
            net[rows] -= np.mean(values[own[linked]] - net[before[linked]])
        elif len(own) and kept[: rows.start].any():
            net[rows] -= values[own].mean() - net[: rows.start][kept[: rows.start]].mean()
        latest[histories.rows.firm[own]] = own
    return net - net[kept].mean()


def _too_few(histories: Histories, pairs: int, spec: Spec) -> str:
    finding = f"Only {pairs} pairs of consecutive years of a firm are usable, and min_firms is {spec.min_firms}."
    if (high := np.mean(histories.share >= 1)) > 0.5:
        costs = "Materials and wages" if spec.flexible_labor else "Materials"
        return f"{finding} {costs} exceed revenue in {high:.0%} of the rows: check that they are in the same units."
    if len(histories.lagged(1, histories.share < 1)[0]) >= spec.min_firms:
        return f"{finding} There are enough before trimming: lower joint_trim or min_firms."
    if sum(histories.unusable.values()) > len(histories):
        return f"{finding} Most rows are unusable, many with {next(iter(histories.unusable))}. Check that column."
    return f"{finding} Check that ids follow firms over time, use a broader industry, or lower min_firms."
