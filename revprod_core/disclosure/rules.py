"""The rules of disclosure, as a group of firms meets or breaks them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import SpecError
from revprod_core.numerics.arrays import Array
from revprod_core.panel.schema import ENTERPRISE, enterprises
from revprod_core.settings import described

FEW, DOMINANCE = "fewest_firms", "dominance"
# For a result whose firms are not known, so that neither rule can be tested.
UNTESTED = "untested"
# The rule that withholds a result; None if it may be shown.
Rule: TypeAlias = str | None


def _setting(default: float, description: str) -> Any:
    return field(default=default, metadata={"description": description})


@described
@dataclass(frozen=True, kw_only=True)
class Disclosure:
    """The rules by which the report, an export of aggregates and a plot withhold results.

    They are also the keys of a config's ``[disclosure]`` table. If the panel names an `enterprise`, they count
    enterprises.

    Examples
    --------
    >>> Disclosure(dominance_firms=[1, 2], dominance_share=[0.5, 0.67]).dominance
    [(1, 0.5), (2, 0.67)]
    """

    fewest_firms: int = _setting(10, "A result that rests on fewer firms is withheld.")
    dominance_firms: int | Sequence[int] = _setting(
        2, "How many of the largest firms the dominance rule counts. A list gives several rules."
    )
    dominance_share: float | Sequence[float] = _setting(
        0.85,
        "A weighted result is withheld if those firms have more than this part of it. For several rules, give a list "
        "with a share for each.",
    )

    def __post_init__(self) -> None:
        counts, shares = _listed(self.dominance_firms), _listed(self.dominance_share)
        for name, values in (("fewest_firms", [self.fewest_firms]), ("dominance_firms", counts)):
            if not values or not all(_is(Integral, value) and value >= 1 for value in values):
                raise SpecError(f"{name} is {getattr(self, name)!r}. Use whole numbers of at least 1.")
        if not all(_is(Real, share) and 0 < share <= 1 for share in shares):
            raise SpecError(f"dominance_share is {self.dominance_share!r}. Use fractions above 0 and up to 1.")
        if len(counts) != len(shares):
            raise SpecError(
                f"dominance_firms has {len(counts)} values and dominance_share has {len(shares)}. Give one of each for "
                "every rule, as in dominance_firms = [1, 2] and dominance_share = [0.5, 0.67]."
            )
        for name, values in (("dominance_firms", counts), ("dominance_share", list(map(float, shares)))):
            object.__setattr__(self, name, tuple(values) if values[1:] else values[0])

    @property
    def dominance(self) -> list[tuple[int, float]]:
        """Each rule of dominance: the number of firms, and the most that they may hold."""
        return list(zip(_listed(self.dominance_firms), _listed(self.dominance_share), strict=True))


def _listed(value: Any) -> list:
    return list(value) if isinstance(value, list | tuple) else [value]


def _is(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


DEFAULT_RULES = Disclosure()


class Withheld(NamedTuple):
    what: str
    rule: str


def first(*found: Rule) -> Rule:
    return next(filter(None, found), None)


def because(what: str, *rules: Rule) -> Withheld | None:
    return Withheld(what, rule) if (rule := first(*rules)) else None


def too_few(rules: Disclosure, firms: float) -> Rule:
    """A group without firms gives none away."""
    return FEW if 0 < firms < rules.fewest_firms else None


class Group(NamedTuple):
    """Some rows of a `Roster`, and each way in which a result weights them."""

    rows: NDArray
    weights: Sequence[Array] = ()


class Roster:
    """An industry's panel, with the firm and the owner of each row. A firm without an enterprise owns itself."""

    def __init__(self, panel: pd.DataFrame, rules: Disclosure) -> None:
        self.panel, self.rules = panel, rules
        self.firm, self.ids = pd.factorize(panel["firm"])
        self.year, self.owner = panel["year"].to_numpy(), self.firm
        if ENTERPRISE in panel:
            named = pd.factorize(enterprises(panel))[0]
            self.owner = np.where(named < 0, self.firm, len(self.ids) + named)

    def __len__(self) -> int:
        return len(self.firm)

    def locate(self, rows: pd.DataFrame) -> NDArray:
        """The position of each row's firm and year."""
        return self._keys.get_indexer(self._key(self.ids.get_indexer(rows["firm"]), rows["year"].to_numpy()))

    @cached_property
    def previous(self) -> NDArray:
        """For each row, that of its firm a year before, or -1."""
        return self._keys.get_indexer(self._key(self.firm, self.year - 1))

    def count(self, rows: NDArray) -> int:
        """Distinct enterprises. A plant that changes hands is still one plant."""
        return min(len(pd.unique(codes[rows])) for codes in (self.firm, self.owner))

    def broken_by(self, group: Group, weighted: bool = True) -> Rule:
        if rule := too_few(self.rules, self.count(group.rows)):
            return rule
        for weights in group.weights if weighted else ():
            held = np.sort(np.bincount(pd.factorize(self.owner[group.rows])[0], weights))
            # The margin keeps rounding from passing a share of 1, which switches a rule off.
            if any(held[-count:].sum() > share * held.sum() * (1 + 1e-12) for count, share in self.rules.dominance):
                return DOMINANCE
        return None

    @cached_property
    def _keys(self) -> pd.Index:
        return self._key(self.firm, self.year)

    def _key(self, firm: NDArray, year: NDArray) -> pd.Index:
        return pd.Index(year.astype(np.int64) * len(self.ids) + firm)
