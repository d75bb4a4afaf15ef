"""An industry's usable rows as arrays, in an order that follows the data and not the ids."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import PanelError, SampleTooSmallError
from revprod_core.estimator import Draw
from revprod_core.joint.settings import columns_read
from revprod_core.numerics.arrays import Array
from revprod_core.panel.characteristics import characteristic, is_missing, is_text
from revprod_core.panel.sample import (
    MISSING,
    NOT_POSITIVE,
    Sample,
    has_wages,
    lacking_amounts,
    material_share,
    wage_share,
)
from revprod_core.panel.schema import LEVELS
from revprod_core.spec import Spec
from revprod_core.years.industry import log_price_index

# Beyond this an amount is a code, such as Stata's 9e307 for a missing value, and sums and ratios would overflow.
_LARGEST = 1e100
BEYOND_ANY_AMOUNT = "{} above 1e100 or below 1e-100"


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows by year and then by firm. `rows` has one column, and its `firm` is a position in `ids`.

    `share` is the part of revenue spent on the inputs that adjust freely. `source` is each row's position in the panel.
    `log_wage` is the log of the wage bill per unit of labor, or 0 without flexible labor. `wage_share` is
    missing where there is none. `unusable` counts the panel's other rows, by their reason.
    """

    ids: NDArray
    rows: Sample
    year: NDArray
    share: Array
    log_index: Array
    source: NDArray
    log_wage: Array
    wage_share: Array
    unusable: Mapping[str, int]

    @classmethod
    def of(cls, panel: pd.DataFrame, spec: Spec) -> "Histories":
        """From one industry's checked panel, with its `price_index` if it has one."""
        reason = unusable_rows(panel, spec)
        source = np.flatnonzero(reason == "")
        unusable = dict(Counter(sorted(reason[reason != ""])).most_common())
        if not len(source):
            cause, count = next(iter(unusable.items()))
            raise SampleTooSmallError(f"No row is usable: {count:,} of {len(panel):,} have {cause}. Check that column.")
        source = source[np.argsort(panel["year"].to_numpy()[source], kind="stable")]
        year = panel["year"].to_numpy()[source]
        logs = {name: np.log(panel[name].to_numpy()[source]) for name in LEVELS}
        codes, ids = pd.factorize(panel["firm"].to_numpy()[source])
        ranked = _in_order_of_data(codes, [year, *logs.values()])
        firm = np.argsort(ranked)[codes]
        order = np.lexsort((firm, year))
        source = source[order]

        extra = {name: characteristic(panel, name, spec)[source, None] for name in columns_read(spec)}
        listed = {name: np.unique(values[values != ""]) for name, values in extra.items() if is_text(values)}
        share = material_share(panel)[source]
        rows = Sample(
            firm[order],
            material_share=share[:, None],
            characteristics=extra,
            categories={name: tuple(values.tolist()) for name, values in listed.items()},
            **{name: values[order, None] for name, values in logs.items()},
        )
        log_index, log_wage = log_price_index(panel)[source], np.zeros(len(source))
        wages = wage_share(panel)[source] if has_wages(panel) else np.full(len(source), np.nan)
        wages = np.where((wages > 0) & (wages < _LARGEST), wages, np.nan)
        if spec.flexible_labor:
            share, log_wage = share + wages, np.log(wages) + rows.revenue[:, 0] - rows.labor[:, 0]
        return cls(np.asarray(ids)[ranked], rows, year[order], share, log_index, source, log_wage, wages, unusable)

    def __len__(self) -> int:
        return len(self.year)

    @cached_property
    def years(self) -> dict[int, slice]:
        """The rows of each year."""
        edges = [0, *(np.flatnonzero(np.diff(self.year)) + 1).tolist(), len(self)]
        return {int(self.year[start]): slice(start, end) for start, end in pairwise(edges)}

    @cached_property
    def earlier(self) -> NDArray:
        """For each row, the same firm's latest row before it, or -1."""
        latest, found = np.full(len(self.ids), -1), np.empty(len(self), int)
        for rows in self.years.values():
            found[rows] = latest[self.rows.firm[rows]]
            latest[self.rows.firm[rows]] = np.arange(rows.start, rows.stop)
        return found

    def lagged(self, lag: int, among: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
        """The rows `among` these whose firm also has one among them `lag` calendar years before; and those rows."""
        now = before = np.flatnonzero(among)
        for _ in range(lag):
            too_late = (before >= 0) & (self.year[before] > self.year[now] - lag)
            before = np.where(too_late, self.earlier[before], before)
        found = (before >= 0) & (self.year[before] == self.year[now] - lag) & among[before]
        return now[found], before[found]

    def resample(self, draw: Draw) -> "Histories":
        """Whole firms, with all their years. A firm drawn twice is two firms."""
        drawn = draw.positions(len(self.ids))
        copies = np.bincount(drawn, minlength=len(self.ids))[self.rows.firm]
        rows = np.repeat(np.arange(len(self)), copies)
        nth_copy = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
        sample = replace(self.rows.take(rows), firm=np.searchsorted(drawn, self.rows.firm[rows]) + nth_copy)
        kept = {
            name: getattr(self, name)[rows]
            for name in ("year", "share", "log_index", "source", "log_wage", "wage_share")
        }
        return replace(self, ids=self.ids[drawn], rows=sample, **kept)


def unusable_rows(panel: pd.DataFrame, spec: Spec) -> NDArray:
    """For each row, why it can get no estimates; empty text if it can."""
    reason = lacking_amounts(panel)
    amounts = {name: panel[name].to_numpy() for name in LEVELS} | {"material share": material_share(panel)}
    if spec.flexible_labor:
        if "wage_share" not in panel and "wage_bill" not in panel:
            raise PanelError(
                "flexible_labor=True needs each firm's wages, and the panel has none. Add the column wage_bill, in "
                "the money of revenue, or the column wage_share."
            )
        wages = amounts["wage share"] = wage_share(panel)
        reason[(reason == "") & ~(np.isfinite(wages) & (wages > 0))] = NOT_POSITIVE.format("wage bill")
    for name, values in amounts.items():
        beyond = np.flatnonzero((values > _LARGEST) | (values < 1 / _LARGEST))
        reason[beyond[reason[beyond] == ""]] = BEYOND_ANY_AMOUNT.format(name)
    for name in (*spec.shifters, *spec.technology_columns):
        reason[(reason == "") & is_missing(characteristic(panel, name, spec))] = MISSING.format(name)
    return reason


def _in_order_of_data(codes: NDArray, columns: list[NDArray]) -> NDArray:
    """The firms by their first row, and then by their sums. Each firm's rows come in the order of their years."""
    first = np.unique(codes, return_index=True)[1]
    keys = [values[first] for values in columns] + [np.bincount(codes, values) for values in columns]
    return np.lexsort(keys[::-1])
