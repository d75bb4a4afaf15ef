"""Firms in bins, so that a plot shows no single firm: not its value, and not the least or the greatest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revprod_core.display.chart import round_values
from revprod_core.numerics.arrays import Array

_MOST_BINS = 20


class Means(NamedTuple):
    x: Array
    y: Array
    spread: Array
    fewest: int


class Histogram(NamedTuple):
    edges: Array
    density: Array
    below: int
    above: int


def binned_means(x: Array, y: Array, fewest: int, owners: NDArray) -> Means | None:
    """In bins of equal count along x, each with the `fewest` owners: the means of x and y, and the sd of y - x."""
    rows = np.column_stack([owners, x, y])[np.isfinite(x) & np.isfinite(y)]
    # Ties in x are split without a look at y, which would spread the bins' means apart.
    rows = np.random.default_rng(0).permutation(rows[np.lexsort(rows.T)])
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    for count in range(min(_MOST_BINS, len(rows) // max(fewest, 2)), 1, -1):
        bins = np.array_split(rows, count)
        if (least := min(_distinct(each[:, 0]) for each in bins)) >= fewest:
            means = np.array([each[:, 1:].mean(axis=0) for each in bins])
            spread = np.array([np.std(each[:, 2] - each[:, 1], ddof=1) for each in bins])
            return Means(means[:, 0], means[:, 1], spread, least)
    return None


def histogram(values: Array, fewest: int, owners: NDArray) -> Histogram | None:
    """Bins with round edges, widened until each has the `fewest` owners. Each tail, as full, is only counted."""
    order = np.argsort(values)
    order = order[np.isfinite(values[order])]
    values, owners = values[order], owners[order]
    if len(values) < 3 * fewest or _distinct(owners) < fewest:
        return None
    low, high = np.quantile(values, [0.01, 0.99])
    most = int(np.clip(np.sqrt(len(values)), 8, 1.5 * _MOST_BINS))
    # The outer edges come from a finer grid, which keeps the tails that are left out small.
    fine = round_values(low, high, 5 * most)
    fine = fine[(fine > values[_reach(owners, fewest)]) & (fine <= values[-1 - _reach(owners[::-1], fewest)])]
    if len(fine) < 2:
        return None
    grid = np.union1d(round_values(fine[0], fine[-1], most), fine[[0, -1]])
    edges, counts = [], [0]
    for edge, under in zip(grid, np.searchsorted(values, grid), strict=True):
        if _distinct(owners[counts[-1] : under]) >= fewest:
            edges.append(edge)
            counts.append(int(under))
    if len(edges) < 2:
        return None
    edges[-1], counts[-1] = grid[-1], int(np.searchsorted(values, grid[-1]))
    density = np.diff(counts[1:]) / np.diff(edges) / len(values)
    return Histogram(np.array(edges), density, counts[1], len(values) - counts[-1])


def _distinct(owners: NDArray) -> int:
    return len(np.unique(owners))


def _reach(owners: NDArray, count: int) -> int:
    """The position at which so many owners have been seen."""
    return int(np.sort(np.unique(owners, return_index=True)[1])[count - 1])
