"""Global search in one dimension, for functions that need not be smooth."""

from collections.abc import Callable

import numpy as np

from revprod_core.numerics.arrays import Array

_BASINS = 3


def grid_minimum(function: Callable[[float], float], grid: Array, resolution: float = 2e-4) -> float:
    """The best point found on the grid, or by halving the intervals around its lowest local minima.

    The search only compares values, so rounding errors in them leave the answer exactly where it was.
    """
    points = [float(point) for point in grid]
    values = np.array([function(point) for point in points])
    padded = np.concatenate([[np.inf], values, [np.inf]])
    minima = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    found = []
    for index in minima[np.argsort(values[minima], kind="stable")][:_BASINS]:
        low, high = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
        best, least = points[index], values[index]
        while high - low > resolution:
            trial = best + 0.382 * (high - best if high - best > best - low else low - best)
            value = function(trial)
            if value < least:
                low, high = (best, high) if trial > best else (low, best)
                best, least = trial, value
            else:
                low, high = (low, trial) if trial > best else (trial, high)
        found.append((least, best))
    return min(found)[1]
