"""The groups of firms behind an estimator's results, rebuilt from its rows of firms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.comparators.specification import METHODS, Specification
from revprod_core.disclosure.rules import Group, Roster
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import has_wages, material_share, wage_share
from revprod_core.terms import Basis
from revprod_core.years.aggregates import Bounds, Population

# The paper's estimator in each cell by itself, and with the years linked or pooled.
JOINT, CELL, YEARLY, POOLED = "joint", "cell", "yearly", "pooled"


@dataclass(frozen=True, eq=False)
class Estimated:
    """An estimator's `firms`: firm, year, in_sample and markup, and any tfp, theta_m and other markups."""

    firms: pd.DataFrame
    # Whether firms with a markup of 1 or less stay in its market.
    observed: bool = False
    # The settings of a conventional method.
    model: Specification | None = None
    # By year, the n_firms and n_clipped that it reported. Rebuilt groups that disagree with them are not trusted.
    counted: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    # Whether its mean markup gives the sum of revenue over materials. With flexible labor, wages count too.
    of_materials: bool = True


@dataclass(frozen=True, eq=False)
class Year:
    """An estimator's firms in one year. `markup` is the one that decides who is in the market."""

    rows: NDArray
    in_sample: NDArray[np.bool_]
    markup: Array
    revenue: Array
    observed: bool
    population: Population | None = None
    of_materials: bool = True

    @property
    def floored(self) -> NDArray[np.bool_]:
        return self.in_sample & (self.markup <= 1)

    @property
    def above_one(self) -> NDArray[np.bool_]:
        return self.in_sample & ~self.floored

    @property
    def in_market(self) -> NDArray[np.bool_]:
        return self.in_sample if self.observed else self.above_one

    def group(self, among: NDArray[np.bool_]) -> Group:
        return Group(self.rows[among], [self.revenue[among]])

    def part(self, basis: Basis) -> NDArray[np.bool_] | None:
        """The firms whose part of revenue a term gives."""
        clipped = self.population.clipped if self.population else None
        return {Basis.CLIPPED: clipped, Basis.FLOORED: self.floored, Basis.TRIMMED: ~self.in_sample}[basis]

    def groups(self, basis: Basis, percentile: int | None = None) -> list[Group] | None:
        """None if they are not known."""
        match basis:
            case Basis.PARAMETERS | Basis.SAMPLE | Basis.MARKUPS:
                return [self.group(self.in_sample)]
            case Basis.DEMAND:
                return [self.group(self.above_one)]
            case Basis.MARKET:
                return [self.group(self.in_market)]
            case Basis.CLIPPED | Basis.FLOORED | Basis.TRIMMED if (part := self.part(basis)) is not None:
                # A percent of revenue also gives that of the other firms.
                sides = part, ~part & (self.in_sample | (basis is not Basis.FLOORED))
                return list(map(self.group, sides)) if all(side.any() for side in sides) else []
            case Basis.POPULATION if self.population:
                return [self._weighted(np.ones(len(self.rows), bool))]
            case Basis.TAIL if self.population and percentile:
                ranked = self.rows[np.argsort(self.population.markup)]
                beyond = (max(1, part * len(ranked) // 100) for part in (percentile, 100 - percentile))
                return [Group(ranked[: next(beyond)]), Group(ranked[-next(beyond) :])]
        return None

    def movers(self, other: "Year", continuing: bool) -> Group:
        """Its firms that are in the other year too, or those that are not."""
        assert self.population and other.population
        return self._weighted(np.isin(self.population.firm, other.population.firm) == continuing)

    def among(self, kept: NDArray[np.bool_]) -> "Year":
        return replace(self, in_sample=self.in_sample & kept)

    def _weighted(self, among: NDArray[np.bool_]) -> Group:
        assert self.population
        # The aggregates cut a weight that looks misreported, but an office tests the revenue that was reported.
        weights = self.population.sales, self.population.cost, self.revenue
        return Group(self.rows[among], [each[among] for each in weights])


class Behind:
    """The firms behind one estimator's results in an industry."""

    def __init__(self, roster: Roster, method: str, estimated: Estimated) -> None:
        self._roster, self._method, self._estimated, self.model = roster, method, estimated, estimated.model
        self._rows, self._in_sample = roster.locate(estimated.firms), estimated.firms["in_sample"].to_numpy(bool)
        self.of_materials, self.is_in_panel = estimated.of_materials, bool((self._rows >= 0).all())
        self.spans_years = method == JOINT or estimated.model is not None

    def groups(self, basis: Basis, year: int | None, percentile: int | None = None) -> list[Group] | None:
        """None if they are not known. Without a `year`, it is the last."""
        if self.model:
            return self._of_conventional(basis)
        if self._method == JOINT and basis in (Basis.PARAMETERS, Basis.DEMAND):
            return self._of_runs(3 if basis is Basis.DEMAND else 2)
        if self._method == POOLED and basis is Basis.PARAMETERS:
            # The pooled function is the mean of the years' own, and would give back one that is withheld.
            return [each.group(each.in_sample) for each in self.years.values()]
        if basis is Basis.WAGES:
            return self._with_wages(year)
        if basis is Basis.QUANTITY:
            sample = self._rows[self._in_sample]
            priced = self._roster.panel.reindex(columns=["quantity"])["quantity"].to_numpy(float) > 0
            rows = sample[priced[sample] & np.append(priced, False)[self._roster.previous[sample]]]
            return [Group(rows)] if len(rows) else None
        year = max(self.years, default=0) if year is None else year
        if (now := self.years.get(year)) is None or not self._is_rebuilt(basis, year):
            return None
        if basis not in (Basis.CONTINUING, Basis.TURNOVER):
            return now.groups(basis, percentile)
        before, continuing = self.years[self.year_before(year)], basis is Basis.CONTINUING
        return [now.movers(before, continuing), before.movers(now, continuing)]

    def year_before(self, year: int) -> int:
        """The estimated year before, or the year itself if it is the first."""
        return max((each for each in self.years if each < year), default=year)

    def summed(self, year: int | None) -> NDArray:
        """The rows over which its mean markup is taken."""
        if self.model:
            return self._with("markup")
        own = self.years[max(self.years) if year is None else year]
        return own.rows[own.in_sample]

    @cached_property
    def years(self) -> dict[int, Year]:
        """Those that have a sample. The weights and the clipping are the aggregates' own."""
        panel, markup, tfp = self._roster.panel, self._column("markup"), self._column("tfp")
        revenue, years = panel["revenue"].to_numpy(float)[self._rows], self._roster.year[self._rows]
        deciding = self._column("markup_smoothed") if self._method == JOINT else markup
        found: dict[int, NDArray] = {}
        for year in np.unique(years[self._in_sample]).tolist():
            own = (years == year) & ((markup > 0) | self._in_sample)
            # A firm beyond the model has no TFP, but then neither has any firm of a year that could not be linked.
            found[year] = np.flatnonzero(own & np.isfinite(tfp) if np.isfinite(tfp[own]).any() else own)
        populations: Mapping[int, Population] = {}
        if self._method != CELL and found:
            # The joint estimator's cost may include wages, and that share is in proportion to θm over the markup.
            share = (
                np.nan_to_num(self._column("theta_m"), nan=1) / markup
                if self._method == JOINT
                else material_share(panel)[self._rows]
            )
            with np.errstate(all="ignore"):
                populations = self._populations(Firms(tfp, tfp, markup, tfp, np.log(revenue), share), found)
        observed = self._estimated.observed or self._method == JOINT
        return {
            year: Year(self._rows[at], self._in_sample[at], deciding[at], revenue[at], observed, populations.get(year))
            for year, at in found.items()
        }

    def _populations(self, firms: Firms, years: Mapping[int, NDArray]) -> dict[int, Population]:
        samples = {year: firms.take(at[self._in_sample[at]]) for year, at in years.items()}
        bounds = {year: Bounds.of(sample) for year, sample in samples.items()}
        if self._method == JOINT:
            common = Bounds.of(*samples.values())
            bounds = {year: common._replace(tfp=own.tfp) for year, own in bounds.items()}
        if self._method == POOLED:
            means = {year: sample.tfp.mean() for year, sample in samples.items()}
            ends = np.concatenate([own.tfp - means[year] for year, own in bounds.items()])
            widest = np.array([np.fmin.reduce(ends), np.fmax.reduce(ends)])
            bounds = {year: own._replace(tfp=means[year] + widest) for year, own in bounds.items()}
        firm = self._roster.firm[self._rows]
        return {year: Population.of(firm[at], firms.take(at), bounds[year]) for year, at in years.items()}

    def _is_rebuilt(self, basis: Basis, year: int) -> bool:
        """Rounding decides whether a firm at the very end of the pooled range was clipped."""
        population, counted = self.years[year].population, self._estimated.counted.get(year)
        if not (population and counted):
            return True
        if basis is Basis.CLIPPED and population.clipped.sum() != counted[1]:
            return False
        return basis not in (Basis.CLIPPED, Basis.POPULATION) or len(population.firm) == counted[0]

    def _of_conventional(self, basis: Basis) -> list[Group] | None:
        assert self.model
        if basis is Basis.MARKUPS:
            return [Group(self._with(column)) for column in ("markup", "markup_corrected")]
        if basis not in (Basis.PARAMETERS, Basis.SAMPLE):
            return None
        method, sample = METHODS[self.model.method], self._rows[self._in_sample]
        if not method.gaps:
            return self._of_runs(method.years(self.model))
        firm = self._roster.firm[sample]
        return [Group(sample), Group(sample[np.bincount(firm)[firm] >= method.years(self.model)])]

    def _of_runs(self, years: int) -> list[Group]:
        """The sample, and its rows that end so many years in a row. Many of those can come from a few firms."""
        # The last place stands for a year that the firm lacks.
        ends = np.zeros(len(self._roster) + 1, bool)
        ends[self._rows[self._in_sample]] = True
        found = [Group(np.flatnonzero(ends))]
        for _ in range(years - 1):
            ends = ends & np.append(ends[self._roster.previous], False)
            found.append(Group(np.flatnonzero(ends)))
        return found

    def _with_wages(self, year: int | None) -> list[Group] | None:
        if not has_wages(self._roster.panel):
            return None
        paid = wage_share(self._roster.panel) > 0
        sample = self._rows[self._in_sample]
        rows = sample[paid[sample]] if self.spans_years else np.flatnonzero(paid & (self._roster.year == year))
        return [Group(rows)] if len(rows) else None

    def _with(self, column: str) -> NDArray:
        return self._rows[self._in_sample & np.isfinite(self._column(column))]

    def _column(self, name: str) -> Array:
        firms = self._estimated.firms
        return firms[name].to_numpy(float, na_value=np.nan) if name in firms else np.full(len(firms), np.nan)
