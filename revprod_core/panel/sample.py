"""The sample of a cell: the firms of an industry that have usable rows in every year of a window."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import PanelError, SampleTooSmallError, SpecError
from revprod_core.numerics.arrays import Array, Rows
from revprod_core.panel.characteristics import (
    categories,
    characteristic,
    is_missing,
    is_text,
    lags_read,
    require_variation,
)
from revprod_core.panel.doubts import warn_of_doubts
from revprod_core.panel.schema import LEVELS, checked_panel
from revprod_core.spec import DEFAULT_SPEC, Spec

_AMOUNTS = (*LEVELS, "material_share")

NOT_POSITIVE = "missing or non-positive {}"
MISSING = "missing {}"
SHARE_ABOVE_ONE = "material share of 1 or more"
TRIMMED = "material share in the trimmed tails"
INCOMPLETE = "firm lacks a usable row in another year of the window"


@dataclass(frozen=True, eq=False)
class CrossSection:
    """One year of a sample."""

    revenue: Array
    materials: Array
    capital: Array
    labor: Array
    material_share: Array
    characteristics: Mapping[str, NDArray]

    def __len__(self) -> int:
        return len(self.revenue)

    def __getitem__(self, name: str) -> NDArray:
        return getattr(self, name) if name in LEVELS else self.characteristics[name]

    def at_inputs(self, materials: float, capital: float, labor: float) -> "CrossSection":
        """The same firms, all with these log inputs."""
        ones = np.ones(len(self))
        return replace(self, materials=materials * ones, capital=capital * ones, labor=labor * ones)


@dataclass(frozen=True, eq=False)
class Sample(Rows):
    """A cell as arrays: a row a firm, and column j for j years back. Revenue and the inputs are in logs.

    `characteristics` holds the spec's extra columns, as numbers or text. `categories` lists the values of those
    that are text, in the whole cell: a resample keeps the list, so its effects keep their names.
    """

    firm: NDArray
    revenue: Array
    materials: Array
    capital: Array
    labor: Array
    material_share: Array
    characteristics: Mapping[str, NDArray] = field(default_factory=dict)
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, spec: Spec = DEFAULT_SPEC) -> "Sample":
        """From the rows that `select_rows` kept, in any order, with those of the spec's columns that they have."""
        codes, firms = pd.factorize(rows["firm"])
        years = rows["year"].to_numpy()
        order = np.lexsort((-years, codes)).reshape(len(firms), len(rows) // max(len(firms), 1) or 1)
        logs = {name: np.log(rows[name].to_numpy()[order]) for name in LEVELS}
        extra = {name: characteristic(rows, name, spec)[order] for name in spec.yearly_columns if name in rows}
        sample = cls(
            np.asarray(firms),
            material_share=rows["material_share"].to_numpy()[order],
            characteristics=extra,
            categories={name: categories(name, values, spec) for name, values in extra.items() if is_text(values)},
            **logs,
        )
        # Ordered by their data, so that neither the ids nor the order of rows can reach a sum or a draw.
        return sample.take(np.lexsort(np.hstack(list(logs.values())).T[::-1]))

    def take(self, rows: NDArray | slice) -> "Sample":
        extra = {name: values[rows] for name, values in self.characteristics.items()}
        return replace(super().take(rows), characteristics=extra)

    @property
    def years(self) -> int:
        return self.revenue.shape[1]

    def at(self, lag: int) -> CrossSection:
        extra = {name: values[:, lag] for name, values in self.characteristics.items()}
        return CrossSection(characteristics=extra, **{name: getattr(self, name)[:, lag] for name in _AMOUNTS})


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows of a cell's window, and why each is dropped: empty text for those that are kept."""

    year: int
    rows: pd.DataFrame
    reason: NDArray
    # About the whole panel's columns. They have been issued as warnings.
    doubts: Sequence[str] = ()

    @cached_property
    def kept(self) -> pd.DataFrame:
        return self.rows[self.reason == ""]

    @property
    def dropped(self) -> pd.DataFrame:
        return self.rows[["firm", "year"]].assign(reason=self.reason)[self.reason != ""]

    @property
    def firms(self) -> int:
        return int((self.kept["year"].to_numpy() == self.year).sum())

    def sample(self, spec: Spec) -> Sample:
        if self.firms < spec.min_firms:
            raise SampleTooSmallError(self._why_too_few(spec))
        sample = Sample.from_rows(self.kept, spec)
        require_variation(sample.characteristics, self.year, spec)
        return sample

    def _why_too_few(self, spec: Spec) -> str:
        years = window(self.year, spec)
        finding = (
            f"Only {self.firms} firms have usable rows in all of {years[0]}-{years[-1]}, and min_firms is "
            f"{spec.min_firms}."
        )
        if absent := sorted(set(years) - set(self.rows["year"].unique())):
            return (
                f"{finding} The years are not consecutive: the industry has no rows in {_listed(absent)}. "
                f"Add them, or choose a year that ends {len(years)} years in a row."
            )
        rows_of_firm = self.rows["firm"].value_counts()
        present = int((rows_of_firm == len(years)).sum())
        causes = pd.Series(self.reason[~np.isin(self.reason, ["", INCOMPLETE, TRIMMED])]).value_counts().sort_index()
        # Without enough firms to begin with, a cause is only worth naming if it takes most rows.
        if causes.max() > (np.sum(self.reason == TRIMMED) if present >= spec.min_firms else len(self.rows) / 2):
            return (
                f"{finding} Of the {len(self.rows)} rows, {causes.max()} are dropped for this cause: "
                f"{causes.idxmax()}. Check those values, or lower min_firms."
            )
        if present < spec.min_firms <= len(rows_of_firm):
            return (
                f"{finding} {len(rows_of_firm) - present} of the industry's {len(rows_of_firm)} firms have no row in "
                "it in some of these years: they enter, exit or change industry. If they change industry, give each "
                "firm one industry. Otherwise use a broader industry or another year, or lower min_firms."
            )
        return f"{finding} Use a broader industry or another year, or lower min_firms."


def window(year: int, spec: Spec) -> range:
    """The years that a cell depends on: step 1 runs for t and t-1, each with its instrument."""
    return range(year - spec.instrument_lag - 1, year + 1)


def cell_years(years: Iterable[int], spec: Spec) -> list[int]:
    """Of an industry's years, those late enough to have a window."""
    present = sorted(set(map(int, years)))
    return [year for year in present if window(year, spec)[0] >= present[0]]


def require_consecutive_years(years: Iterable[int], needed: int = 2) -> None:
    """Refuse years whose gaps leave no `needed` in a row. No estimator can do with fewer than 2."""
    present = sorted(map(int, set(years)))
    steps = set(np.diff(present))
    if steps <= {1} or any(set(range(year, year + needed)) <= set(present) for year in present):
        return
    pattern = f"one year in every {min(steps)}" if len(steps) == 1 else "gaps"
    raise SampleTooSmallError(
        f"The years are not consecutive: the panel has {pattern} ({_listed(present)}). The estimator compares each "
        f"firm with itself a year before, and needs at least {needed} years in a row. Add the years between, or check "
        "the year column."
    )


def _listed(years: list[int]) -> str:
    return ", ".join(map(str, years[:12])) + (", ..." if len(years) > 12 else "")


def require_cell_years(panel: pd.DataFrame, spec: Spec) -> list[int]:
    """The years of a user's panel that can be estimated under a user's spec."""
    if not isinstance(spec, Spec):
        raise SpecError(f"spec is {spec!r}. Pass a Spec, as in spec=Spec(trim=0.01).")
    require_consecutive_years(panel["year"].unique(), len(window(0, spec)))
    possible = cell_years(panel["year"].unique(), spec)
    if not possible:
        raise PanelError(
            f"The panel runs from {panel['year'].min()} to {panel['year'].max()}, and the estimator needs "
            f"{len(window(0, spec))} years in a row with instrument_lag={spec.instrument_lag}. Add earlier years"
            + (", or lower instrument_lag." if spec.instrument_lag > DEFAULT_SPEC.instrument_lag else ".")
        )
    return possible


def select_cell(panel: pd.DataFrame, year: int | None, spec: Spec) -> Selection:
    """Check a user's panel of one industry, and select the rows of a year: the last, by default."""
    panel = checked_panel(panel)
    doubts = warn_of_doubts(panel)
    possible = require_cell_years(panel, spec)
    if year is not None and year not in possible:
        raise PanelError(
            f"The panel has no {len(window(0, spec))}-year window that ends in {year!r}. "
            f"Choose one of {', '.join(map(str, possible))}."
        )
    return replace(select_rows(panel, possible[-1] if year is None else int(year), spec), doubts=doubts)


def select_rows(panel: pd.DataFrame, year: int, spec: Spec) -> Selection:
    """Drop unusable rows, then the tails of the material share, then firms that lack a year."""
    years = window(year, spec)
    rows = panel[panel["year"].between(years[0], years[-1])]
    share, reason = material_share(rows), lacking_amounts(rows)
    kept = reason == ""

    def drop(where: NDArray[np.bool_], why: str) -> None:
        reason[kept & where] = why
        kept[where] = False

    drop(share >= 1, SHARE_ABOVE_ONE)
    for name in spec.yearly_columns:
        is_read = np.isin(year - rows["year"].to_numpy(), lags_read(name, spec))
        drop(is_read & is_missing(characteristic(rows, name, spec)), MISSING.format(name))
    if kept.any():
        low, high = np.quantile(share[kept], [spec.trim, 1 - spec.trim])
        # The margin keeps shares that are tied at a bound together, whatever the unit of money rounds them to.
        drop((share < low * (1 - 1e-12)) | (share > high * (1 + 1e-12)), TRIMMED)
    codes, _ = pd.factorize(rows["firm"])
    drop(np.bincount(codes, weights=kept)[codes] < len(years), INCOMPLETE)

    return Selection(year, rows.assign(material_share=share), reason)


def lacking_amounts(rows: pd.DataFrame) -> NDArray:
    """For each row, the first amount that has no logarithm, as a reason; empty text if all have."""
    reason = np.full(len(rows), "", dtype=object)
    for name in reversed(_AMOUNTS):
        column = material_share(rows) if name == "material_share" else rows[name].to_numpy()
        reason[~(np.isfinite(column) & (column > 0))] = NOT_POSITIVE.format(name.replace("_", " "))
    return reason


def material_share(rows: pd.DataFrame) -> Array:
    """The nominal share s: the panel's own column, or else materials over revenue."""
    return _share(rows, "material_share", "materials")


def wage_share(rows: pd.DataFrame) -> Array:
    """The nominal share of wages: the panel's own column, or else the wage bill over revenue."""
    return _share(rows, "wage_share", "wage_bill")


def has_wages(rows: pd.DataFrame) -> bool:
    return ("wage_share" in rows or "wage_bill" in rows) and bool((wage_share(rows) > 0).any())


def _share(rows: pd.DataFrame, share: str, cost: str) -> Array:
    if share in rows:
        return rows[share].to_numpy()
    with np.errstate(all="ignore"):
        return rows[cost].to_numpy() / rows["revenue"].to_numpy()
