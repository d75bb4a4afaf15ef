"""Signs that a panel's columns are not what their roles say. The library, a run and `revprod init` all look for these.

None of them changes a number. A doubt is `certain` where no real panel could look like that.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import RevprodWarning
from revprod_core.notes import Message, Note
from revprod_core.numerics.arrays import Array
from revprod_core.panel import forms
from revprod_core.panel.forms import ENOUGH
from revprod_core.panel.schema import LEVELS
from revprod_core.terms import Basis

# By the kind of doubt, what a user of the library can do.
REMEDIES = {
    "sign": "Change the sign of that column.",
    "logs": "revprod takes amounts in levels, so apply np.exp to any that are logs.",
    "log_base": "If they came from base-10 logs, take 10 to their power, and not e.",
    "proportion": "Check that both are the right columns, and that they are both in levels.",
    "units": "Put them in the same units.",
    "value_added": "Revenue must be gross output, not value added. Check too that the two are not swapped.",
    "constant_share": "Check that revenue is not a cost, and that neither was imputed from the other.",
    "drift": "Give both in current prices or both in constant prices, or add the nominal material_share.",
    "share_form": "Give it as a fraction, in levels.",
    "other_share": "It must be nominal materials over nominal revenue. Drop the column if it is another share.",
    "constant_capital": "Capital must be the stock of fixed assets, not share capital or equity.",
    "units_change": "Put all years in the same units, or growth will be wrong.",
}
# A finding gives medians and correlations over the whole panel.
_DOUBT = Note(code="doubt", text="{finding}", advice=REMEDIES, rests_on=Basis.PARAMETERS, public=("finding",))
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class Doubt:
    """`factors` would mend a change of units: by year, what to multiply each role by."""

    kind: str
    finding: str
    roles: tuple[str, ...] = ()
    certain: bool = False
    factors: Mapping[int, Mapping[str, float]] = field(default_factory=dict)

    @property
    def message(self) -> Message:
        return _DOUBT(finding=self.finding, case=self.kind)


def warn_of_doubts(*industries: pd.DataFrame) -> list[str]:
    """Issue a warning for each doubt about the checked panels of some industries, and return their messages."""
    panel = industries[0]
    if industries[1:]:
        # Ids may repeat between industries.
        numbered = (
            rows.assign(firm=pd.factorize(rows["firm"])[0] * len(industries) + at) for at, rows in enumerate(industries)
        )
        panel = pd.concat(numbered)
    messages = [str(doubt.message) for doubt in doubts_of(panel)]
    for message in messages:
        warnings.warn(message, RevprodWarning, stacklevel=3)
    return messages


def doubts_of(panel: pd.DataFrame) -> list[Doubt]:
    return list(doubts_of_form({role: panel[role].to_numpy() for role in LEVELS})) or doubts_of_meaning(panel)


def doubts_of_form(levels: Mapping[str, Array], names: Mapping[str, str] | None = None) -> Iterator[Doubt]:
    """About amounts that should be positive levels. `names` has the user's name for each role."""

    def listed(roles: list[str]) -> str:
        return ", ".join(dict.fromkeys(repr((names or {}).get(role, role)) for role in roles))

    if logs := forms.in_logs(levels):
        finding = f"The values of {listed(logs)} are small and close together, as logs are."
        yield Doubt("logs", finding, tuple(logs), certain={"revenue", "materials"} <= set(logs))
    if negative := [role for role, values in levels.items() if role not in logs and forms.is_negative(values)]:
        yield Doubt("sign", f"Nearly all values of {listed(negative)} are negative.", tuple(negative), certain=True)
    with np.errstate(all="ignore"):
        bases = {role: forms.base_of_logs(np.log(values)) for role, values in levels.items()}
    if tens := [role for role, base in bases.items() if base == 10]:
        finding = f"The values of {listed(tens)} would be whole numbers if their logs were to the base 10."
        yield Doubt("log_base", finding, tuple(tens), certain=True)


def doubts_of_meaning(panel: pd.DataFrame, deflated: pd.DataFrame | None = None) -> list[Doubt]:
    """About how the amounts, which are in levels, go together. A deflator can undo a change of currency."""
    amounts = Amounts.of(panel)
    found = [*_of_materials(amounts), *_of_share(amounts), *_of_capital(amounts)]
    changes = list(_of_units_by_year(amounts if deflated is None else Amounts.of(deflated)))
    return [*changes, *(doubt for doubt in found if not changes or doubt.kind not in ("drift", "proportion"))]


@dataclass(frozen=True, eq=False)
class Amounts:
    """Columns of a panel in logs, which are missing where a level is not positive; and each row's firm and year."""

    firm: NDArray
    year: NDArray
    levels: Mapping[str, Array]

    @classmethod
    def of(cls, panel: pd.DataFrame) -> "Amounts":
        """Of a large panel, whole firms that are spread through it."""
        firm = pd.factorize(panel["firm"])[0]
        kept = firm % (1 + len(panel) // _MOST_ROWS) == 0
        levels = {name: panel[name].to_numpy(float)[kept] for name in (*LEVELS, "material_share") if name in panel}
        return cls(firm[kept], panel["year"].to_numpy()[kept], levels)

    @cached_property
    def logs(self) -> dict[str, Array]:
        return {name: np.log(np.where(np.isfinite(x) & (x > 0), x, np.nan)) for name, x in self.levels.items()}

    @cached_property
    def pairs(self) -> tuple[NDArray, NDArray]:
        """Each row whose firm has one in the year before, and that row."""
        order = np.lexsort((self.year, self.firm))
        follows = (np.diff(self.firm[order]) == 0) & (np.diff(self.year[order]) == 1)
        return order[1:][follows], order[:-1][follows]

    def changes(self, values: Array, known_only: bool = True) -> Array:
        """From the year before, for each of the `pairs`."""
        changes = values[self.pairs[0]] - values[self.pairs[1]]
        return changes[np.isfinite(changes)] if known_only else changes

    def median_changes(self, values: Array) -> dict[int, float]:
        """By year, among continuing firms."""
        now, before = self.pairs
        changes, years = values[now] - values[before], self.year[now]
        by_year = {int(year): changes[(years == year) & np.isfinite(changes)] for year in np.unique(years)}
        return {year: float(np.median(own)) for year, own in by_year.items() if len(own) >= 5}

    def within_years(self, values: Array) -> Array:
        """Less each year's mean."""
        known = np.isfinite(values)
        sums, counts = (np.bincount(self._year_codes, each) for each in (np.where(known, values, 0), known))
        return values - (sums / counts.clip(min=1))[self._year_codes]

    def drift(self, values: Array) -> float:
        """The change in a typical year, or 0 unless nearly all years move the same way."""
        changes = np.array(list(self.median_changes(values).values()))
        steady = len(changes) >= 2 and max(np.mean(changes > 0), np.mean(changes < 0)) >= 0.8
        return float(np.median(changes)) if steady else 0.0

    @cached_property
    def _year_codes(self) -> NDArray:
        return np.unique(self.year, return_inverse=True)[1]


def correlation(first: Array, second: Array) -> float:
    """Over the rows that have both. It is missing if they are too few, or one is constant."""
    known = np.isfinite(first + second)
    if known.sum() < ENOUGH / 2 or min(first[known].std(), second[known].std()) < 1e-9:
        return np.nan
    return float(np.corrcoef(first[known], second[known])[0, 1])


def _of_materials(amounts: Amounts) -> Iterator[Doubt]:
    revenue, materials, roles = amounts.logs["revenue"], amounts.logs["materials"], ("revenue", "materials")
    known = np.isfinite(gap := materials - revenue)
    if not known.any():
        return
    ratio, above = float(np.exp(np.median(gap[known]))), float(np.mean(gap[known] > 0))
    if not 0.02 < ratio < 20:
        finding = f"Materials are {ratio:.3g} times revenue at the median, so the two seem to be in different units."
        yield Doubt("units", finding, roles)
    elif ratio > 1 or (above > 0.15 and known.sum() >= ENOUGH and "material_share" not in amounts.levels):
        finding = f"Materials exceed revenue in {above:.0%} of the rows, and are {ratio:.3g} times it at the median."
        yield Doubt("value_added", finding, roles)
    if known.sum() < ENOUGH:
        return
    sizes = [amounts.within_years(np.where(known, each, np.nan)) for each in (revenue, materials)]
    spreads = [float(np.nanstd(each)) for each in sizes]
    if np.median(np.abs(amounts.within_years(gap)[known])) < 0.002:
        yield Doubt("constant_share", f"Materials are {ratio:.3g} times revenue in nearly every firm.", roles)
    elif correlation(*sizes) < 0.5 or not 0.6 * spreads[0] < spreads[1] < 1.8 * spreads[0]:
        finding = (
            f"Materials are not in proportion to revenue: their logs have a correlation of {correlation(*sizes):.2f}, "
            f"and standard deviations of {spreads[1]:.2f} and {spreads[0]:.2f}."
        )
        yield Doubt("proportion", finding, roles)


def _of_share(amounts: Amounts) -> Iterator[Doubt]:
    gap: Array = amounts.logs["materials"] - amounts.logs["revenue"]
    roles = ("material_share",)
    if "material_share" in amounts.levels:
        given = amounts.levels["material_share"]
        if len(given := given[np.isfinite(given) & (given != 0)]) and not 0 < np.median(given) <= 1:
            yield Doubt("share_form", f"The median material share is {np.median(given):.3g}.", roles)
            return
        share = amounts.logs["material_share"]
        # Different deflators move the two apart between years or between industries, but not within both.
        agreement = correlation(amounts.within_years(share), amounts.within_years(gap))
        if agreement < 0.5 and not correlation(amounts.changes(share, False), amounts.changes(gap, False)) > 0.5:
            finding = f"The material share has a correlation of only {agreement:.2f} with materials over revenue."
            yield Doubt("other_share", finding, roles, certain=agreement < 0.2 and np.isfinite(share).sum() > 300)
        gap = share
    drift, years = amounts.drift(gap), len(amounts.median_changes(gap))
    if abs(drift) > 0.04 and abs(drift) * years > 0.15:
        finding = (
            f"The share of materials in revenue {'rises' if drift > 0 else 'falls'} by {abs(np.expm1(drift)):.0%} a "
            "year, as it does when one of them is nominal and the other is deflated."
        )
        yield Doubt("drift", finding, ("revenue", "materials"), certain=abs(drift) > 0.12 and abs(drift) * years > 0.4)


def _of_capital(amounts: Amounts) -> Iterator[Doubt]:
    changes = amounts.changes(amounts.logs["capital"])
    if len(changes) >= ENOUGH / 2 and (unchanged := np.mean(np.abs(changes) < 1e-9)) > 0.5:
        finding = f"Capital hardly ever changes: it is the same as the year before in {unchanged:.0%} of the rows."
        yield Doubt("constant_capital", finding, ("capital",))


def _of_units_by_year(amounts: Amounts) -> Iterator[Doubt]:
    """The units of most years are taken to be the right ones."""
    years, factors, largest = np.unique(amounts.year).tolist(), dict[int, dict[str, float]](), (0.0, 0, "")
    for role in LEVELS:
        jumps = {year: x for year, x in amounts.median_changes(amounts.logs[role]).items() if abs(x) > np.log(7)}
        powers = np.cumsum([round(jumps.get(year, 0) / np.log(10)) for year in years])
        usual = max(powers.tolist(), key=powers.tolist().count)
        for year, power in zip(years, powers.tolist(), strict=True):
            if power != usual:
                factors.setdefault(year, {})[role] = 10.0 ** (usual - power)
        largest = max([largest, *((abs(jump), year, role) for year, jump in jumps.items())])
    if factors:
        size, year, role = largest
        roles = tuple(dict.fromkeys(role for own in factors.values() for role in own))
        finding = (
            f"The units of {', '.join(roles)} seem to differ in {', '.join(map(str, sorted(factors)))}: the typical "
            f"firm's {role} changes by a factor of {np.exp(size):,.0f} from {year - 1} to {year}."
        )
        yield Doubt("units_change", finding, roles, factors=dict(sorted(factors.items())))
