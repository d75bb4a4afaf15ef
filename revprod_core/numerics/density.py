"""The log likelihood of points under their own Gaussian kernel density, in linear time.

Each point is spread over four grid nodes by a cubic B-spline, the grid is smoothed, and the density is read
back through the same spline. Spreading and reading each add a variance of step²/3, which is taken off the
kernel's. What remains is an error of fourth order, in a function smooth enough for a quasi-Newton search.
"""

import numpy as np

from revprod_core.numerics.arrays import Array
from revprod_core.numerics.compiled import compiled

_NODES_PER_BANDWIDTH = 6
_REACH = 8 * _NODES_PER_BANDWIDTH
_VARIANCE = _NODES_PER_BANDWIDTH**2 - 2 / 3
_TAPS = np.exp(-0.5 * np.arange(-_REACH, _REACH + 1) ** 2 / _VARIANCE) / np.sqrt(2 * np.pi * _VARIANCE)


@compiled
def _spread(positions: Array, masses: Array, nodes: int) -> Array:
    grid = np.zeros(nodes)
    for i in range(len(positions)):
        node = int(positions[i])
        f = positions[i] - node
        g = 1 - f
        grid[node - 1] += masses[i] * g * g * g / 6
        grid[node] += masses[i] * (2 / 3 - f * f * (1 - f / 2))
        grid[node + 1] += masses[i] * (2 / 3 - g * g * (1 - g / 2))
        grid[node + 2] += masses[i] * f * f * f / 6
    return grid


@compiled
def _read(positions: Array, grid: Array) -> tuple[Array, Array]:
    values, slopes = np.empty(len(positions)), np.empty(len(positions))
    for i in range(len(positions)):
        node = int(positions[i])
        f = positions[i] - node
        g = 1 - f
        a, b, c, d = grid[node - 1], grid[node], grid[node + 1], grid[node + 2]
        outer = (a * g * g * g + d * f * f * f) / 6
        values[i] = outer + b * (2 / 3 - f * f * (1 - f / 2)) + c * (2 / 3 - g * g * (1 - g / 2))
        slopes[i] = (d * f * f - a * g * g) / 2 - b * f * (2 - 1.5 * f) + c * g * (2 - 1.5 * g)
    return values, slopes


def mean_log_density(points: Array, bandwidth: float) -> tuple[float, Array]:
    """(1/n)·Σᵢ ln ĝ(eᵢ) with ĝ(e) = Σⱼ N(e - eⱼ; h²)/n, and its gradient in the points e."""
    count, step = len(points), bandwidth / _NODES_PER_BANDWIDTH
    # Nodes sit at whole multiples of the step, so the grid does not move with the points.
    positions = points / step
    positions -= np.floor(positions.min()) - 2
    nodes = int(positions.max()) + 4

    def smoothed(masses: Array) -> tuple[Array, Array]:
        return _read(positions, np.convolve(_spread(positions, masses, nodes), _TAPS)[_REACH:-_REACH])

    density, own_slope = smoothed(np.ones(count))
    _, others_slope = smoothed(1 / density)
    value = np.log(density).mean() - np.log(count * step)
    return float(value), (own_slope / density + others_slope) / (count * step)
