"""Which scenarios of a market would give firms away, alone or beside the others.

A setting's effect is close to a sum over firms of its size times the firm's weight, as the receipts of a tax are. So
any linear combination of the settings that are shown is as good as shown, and must itself meet the rules. A change
that is the same for all firms is always among them, since shares add up to 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.demand.observed import LEAST_MARKUP
from revprod_core.disclosure.groups import Year
from revprod_core.disclosure.rules import Disclosure, Group, Roster, Rule, first
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import material_share
from revprod_core.welfare.scenario import id_text

_ON_COST = ("material_tax", "material_price_change")
_ON_REVENUE = ("tax", "markup_cap", "tfp_change", "demand_shock_change")
# A smaller remainder of a combination, against the largest change, is rounding.
_ROUNDING = 1e-12

# A scenario's settings.
Changes: TypeAlias = Mapping[str, Any]


class _Market(NamedTuple):
    """`firms` has revenue, cost and markup by id. They are `rows` of the roster, whose rows have these `ids`."""

    roster: Roster
    ids: pd.Index
    rows: NDArray
    firms: pd.DataFrame


def scenario_rules(
    roster: Roster, year: Year, scenarios: Mapping[str, Changes], markups: pd.Series | None
) -> dict[str, Rule]:
    """Of two that may not both be shown, one that names no firm is kept, or else the first by name."""
    if not any(any(_by_firm(changes)) for changes in scenarios.values()):
        return dict.fromkeys(scenarios)
    market, found = _market(roster, year, markups), {}
    firms = market.firms
    # Marginal-cost pricing is a cap of 1.
    shown: list[Array] = [_sizes("markup_cap", 1.0, firms)]
    for name, changes in sorted(scenarios.items(), key=lambda item: (len(named_firms(item[1])) > 0, item[0])):
        rule, own = None, list[Array]()
        for setting, value in _by_firm(changes):
            sizes = _sizes(setting, value, firms)
            weights = [firms[each].to_numpy() for each in ("revenue", "cost")[: 1 + (setting in _ON_COST)]]
            rule = rule or _few_named(setting, value, market) or _broken(market, sizes, weights, shown + own)
            own += [sizes] if np.ptp(sizes) else []
        found[name] = rule
        shown += [] if rule else own
    return found


def named_firms(changes: Changes) -> set[str]:
    return {firm for value in changes.values() if isinstance(value, dict) for firm in value}


def _market(roster: Roster, year: Year, solved: pd.Series | None) -> _Market:
    """A cap binds in the market that the estimates imply, whose markups may not be the firms' own."""
    ids, inside = pd.Index(list(map(id_text, roster.ids))).take(roster.firm), year.in_market
    rows, revenue, markup = year.rows[inside], year.revenue[inside], np.maximum(year.markup[inside], LEAST_MARKUP)
    if solved is not None:
        solved = solved.rename(id_text)
        markup = solved[~solved.index.duplicated()].reindex(ids[rows]).to_numpy()
    columns = {"revenue": revenue, "cost": revenue * material_share(roster.panel)[rows], "markup": markup}
    return _Market(roster, ids, rows, pd.DataFrame(columns, ids[rows]))


def _by_firm(changes: Changes) -> Iterator[tuple[str, float | dict[str, float]]]:
    for setting in (*_ON_REVENUE, *_ON_COST):
        if setting in changes and not (setting == "markup_cap" and changes.get("marginal_cost_pricing")):
            yield setting, changes[setting]


def _sizes(setting: str, value: float | dict[str, float], firms: pd.DataFrame) -> Array:
    """How much the setting changes each firm. A cap does so by as much as it binds."""
    listed = isinstance(value, dict)
    values = pd.Series(value, dtype=float).reindex(firms.index).to_numpy() if listed else np.full(len(firms), value)
    if setting == "markup_cap":
        values = np.maximum(np.log(firms["markup"].to_numpy() / values), 0)
    return np.nan_to_num(values)


def _few_named(setting: str, value: float | dict[str, float], market: _Market) -> Rule:
    """That nothing happens tells of the named firms too: they are out of the market, or under their cap."""
    if not isinstance(value, dict):
        return None
    meant = market.ids.isin([firm for firm, change in value.items() if change])
    groups = [np.flatnonzero(meant), *([market.rows[meant[market.rows]]] if setting == "markup_cap" else [])]
    return first(*(market.roster.broken_by(Group(rows)) for rows in groups))


def _broken(market: _Market, sizes: Array, weights: Sequence[Array], shown: Sequence[Array]) -> Rule:
    rounding = _ROUNDING * np.abs(sizes).max()
    for combination in map(np.abs, _combinations(market.roster.rules, sizes, shown)):
        changed = combination > rounding
        group = Group(market.rows[changed], [(weight * combination)[changed] for weight in weights])
        if rule := market.roster.broken_by(group):
            return rule
    return None


def _combinations(rules: Disclosure, sizes: Array, shown: Sequence[Array]) -> Iterator[Array]:
    """The setting, and its differences from the others that leave the fewest firms."""
    yield sizes
    if not np.ptp(sizes):
        return
    yield sizes - _middle(sizes)
    for other in (np.ones(len(sizes)), *shown):
        if (both := (sizes != 0) & (other != 0)).any():
            yield sizes - _middle(sizes[both] / other[both]) * other
        yield sizes - other - _middle(sizes - other)
    # Several at once, as a tax on the north and one on the south, with a firm in neither. The fit is to the firms that
    # have enough others treated just like them, so that the rest stand out.
    lists = [other for other in shown if len(pd.unique(other)) * rules.fewest_firms <= len(other)]
    others = np.column_stack([np.ones(len(sizes)), *lists])
    kinds = pd.DataFrame(np.column_stack([sizes, others])).value_counts()
    if len(common := kinds.index[kinds >= rules.fewest_firms].to_frame().to_numpy()):
        yield sizes - others @ np.linalg.lstsq(common[:, 1:], common[:, 0], rcond=None)[0]


def _middle(values: Array) -> float:
    """The value of most firms, if most have one."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
