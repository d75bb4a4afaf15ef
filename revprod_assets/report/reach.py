"""Which scenarios of a market would give firms away, alone or beside the others.

A setting's effect is close to a sum over firms of its size times the firm's weight, as the receipts of a tax are. So
any linear combination of the settings that are shown is as good as shown, and must itself meet the rules. A change
that is the same for all firms is always among them, since shares add up to 1.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from revprod_assets.report.markets import Changes, Market
from revprod_assets.report.rules import Rule, broken_by, first, too_few
from revprod_assets.study import Disclosure
from revprod_core.numerics.arrays import Array

_ON_COST = ("material_tax", "material_price_change")
_ON_REVENUE = ("tax", "markup_cap", "tfp_change", "demand_shock_change")
# A smaller remainder of a combination, against the largest change, is rounding.
_ROUNDING = 1e-12


def scenario_rules(rules: Disclosure, market: Market) -> dict[str, Rule]:
    """Of two that may not both be shown, one that names no firm is kept, or else the first by name."""
    firms, found = market.firms, {}
    # Marginal-cost pricing is a cap of 1.
    shown: list[Array] = [_sizes("markup_cap", 1.0, firms)]
    for name, changes in sorted(market.scenarios.items(), key=lambda item: (len(named_firms(item[1])) > 0, item[0])):
        rule, own = None, list[Array]()
        for setting, value in _by_firm(changes):
            sizes = _sizes(setting, value, firms)
            weights = [firms[each].to_numpy() for each in ("revenue", "cost")[: 1 + (setting in _ON_COST)]]
            rule = rule or _few_named(rules, setting, value, market) or _broken(rules, sizes, weights, shown + own)
            own += [sizes] if np.ptp(sizes) else []
        found[name] = rule
        shown += [] if rule else own
    return found


def named_firms(changes: Changes) -> set[str]:
    return {firm for value in changes.values() if isinstance(value, dict) for firm in value}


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


def _few_named(rules: Disclosure, setting: str, value: float | dict[str, float], market: Market) -> Rule:
    """That nothing happens tells of the named firms too: they are out of the market, or under their cap."""
    if not isinstance(value, dict):
        return None
    meant = [firm for firm in market.known if value.get(firm)]
    capped = market.firms.index.isin(meant).sum() if setting == "markup_cap" else 0
    return too_few(rules, len(meant)) or too_few(rules, capped)


def _broken(rules: Disclosure, sizes: Array, weights: Sequence[Array], shown: Sequence[Array]) -> Rule:
    rounding = _ROUNDING * np.abs(sizes).max()
    for combination in map(np.abs, _combinations(rules, sizes, shown)):
        if rule := first(*(broken_by(rules, weight * combination * (combination > rounding)) for weight in weights)):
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
