"""Whether a column of amounts is in levels, in logs, or negative, as far as its values can show.

Firms differ in size by orders of magnitude. So levels are widely spread and skewed to the right, while their logs lie
within a few units, nearly symmetrically, and are negative for amounts under 1.
"""

from collections.abc import Mapping

import numpy as np

from revprod_core.numerics.arrays import Array

# e^50 is beyond any firm's accounts in any currency.
LARGEST_LOG = 50
# The fewest values that a distribution is judged by.
ENOUGH = 40
_MOST_VALUES = 20_000


def in_logs(columns: Mapping[str, Array]) -> list[str]:
    """The roles whose values look like logs. Revenue and materials, if both are there, help to judge the others."""
    both = {"revenue", "materials"} <= set(columns) and _differ_by_a_constant(columns["revenue"], columns["materials"])
    return [role for role, values in columns.items() if looks_like_logs(values, both)]


def looks_like_logs(values: Array, beside_logs: bool = False) -> bool:
    """With `beside_logs`, other amounts of the panel are known to be logs, and less evidence is needed."""
    values = _informative(values)
    if len(values) < ENOUGH or np.abs(values).max() > LARGEST_LOG or np.mean(values % 1 == 0) > 0.9:
        return False
    # Logs of amounts that are all under 1 are judged like any others, and negative levels like positive ones.
    values = -values if np.mean(values < 0) > 0.97 else values
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    if high == low:
        return False
    skew = (high + low - 2 * middle) / (high - low)
    if low < 0:
        return bool(skew < 0.5)
    narrow = high < 2 * middle and low > middle / 2.5
    return bool((narrow and middle > 1.5) or (beside_logs and skew < 0.4))


def is_negative(values: Array) -> bool:
    """As costs are in an income statement."""
    values = _informative(values, whole_numbers=True)
    return bool(len(values) >= ENOUGH / 4 and np.mean(values < 0) > 0.9)


def base_of_logs(logs: Array) -> float | None:
    """The base, if one of e, 10 and 2 turns the logs into whole numbers, as it does for a count of workers."""
    logs = _informative(logs)
    for base in (np.e, 10.0, 2.0):
        # Larger amounts would need more digits than files have.
        levels = base ** np.unique(logs[(logs > 0) & (logs < np.log(600) / np.log(base)) & (logs % 1 != 0)])
        if len(levels) >= 10 and np.mean(np.abs(levels - np.round(levels)) < 0.08) > 0.9:
            return float(base)
    return None


def _differ_by_a_constant(revenue: Array, materials: Array) -> bool:
    """In levels their ratio is stable across firms, and in logs their difference is."""
    if looks_like_logs(revenue) and looks_like_logs(materials):
        return True
    known = np.flatnonzero(np.isfinite(revenue + materials) & (revenue != 0) & (materials != 0))
    if len(known) < ENOUGH or not (looks_like_logs(revenue, True) and looks_like_logs(materials, True)):
        return False
    revenue, materials = (each[known[:: 1 + len(known) // _MOST_VALUES]] for each in (revenue, materials))
    as_logs, as_levels = _spread(materials - revenue), _spread(materials - np.median(materials / revenue) * revenue)
    return as_logs < min(0.8 * as_levels, _spread(revenue))


def _informative(values: Array, whole_numbers: bool = False) -> Array:
    """Without zeros, which stand for absence, and without codes for missing values such as -9."""
    values = values[np.isfinite(values) & (values != 0)]
    values = values[:: 1 + len(values) // _MOST_VALUES]
    return values if whole_numbers else values[(values > 0) | (values % 1 != 0)]


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values))))
