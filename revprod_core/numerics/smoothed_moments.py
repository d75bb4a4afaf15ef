"""Sums over observations and quantiles of Horowitz's smoothed indicator and its derivatives.

    K(s) = ½ + (105/64)(s - 5s³/3 + 7s⁵/5 - 3s⁷/7) on [-1, 1], 0 below and 1 above.

Each observation's s is a cubic in the quantile τ, whose four coefficients are a row of `cubics`.
The inner loops run over τ without branches, so that they vectorize. Blocks of observations that fit the cache
then go to BLAS. K' is 0 at most quantiles, and where neighboring observations are alike, so is it for a whole block.
"""

import numpy as np

from revprod_core.numerics.arrays import Array
from revprod_core.numerics.compiled import compiled

_HEIGHT = 105 / 64
_BLOCK = 64


@compiled
def _clipped_cubic(cubic: Array, taus: Array, out: Array) -> None:
    a, b, c, d = cubic[0], cubic[1], cubic[2], cubic[3]
    for t in range(len(taus)):
        s = a + taus[t] * (b + taus[t] * (c + taus[t] * d))
        s = s if s < 1.0 else 1.0
        out[t] = s if s > -1.0 else -1.0


@compiled
def _support(values: Array) -> tuple[int, int]:
    """The shortest range of positions outside which all values are 0."""
    low, high = 0, len(values)
    while low < high and values[low] == 0:
        low += 1
    while low < high and values[high - 1] == 0:
        high -= 1
    return low, high


@compiled
def indicator_sums(cubics: Array, taus: Array, instruments: Array, pairs: Array) -> tuple[Array, Array]:
    """Σᵢ zᵢⱼ·(K(sᵢτ) - τ) by (τ, j), and Σᵢ pairsᵢₖ·K'(sᵢτ) by (τ, k)."""
    count = len(taus)
    sums, slopes = np.zeros((count, instruments.shape[1])), np.zeros((count, pairs.shape[1]))
    clipped, level, slope = np.empty(count), np.empty((_BLOCK, count)), np.empty((_BLOCK, count))
    for first in range(0, len(cubics), _BLOCK):
        size, reached = min(_BLOCK, len(cubics) - first), np.zeros(count)
        for i in range(size):
            _clipped_cubic(cubics[first + i], taus, clipped)
            for t in range(count):
                s = clipped[t]
                q = s * s
                level[i, t] = 0.5 + _HEIGHT * s * (1 + q * (-5 / 3 + q * (7 / 5 - q * (3 / 7)))) - taus[t]
                slope[i, t] = _HEIGHT * (1 - q) * (1 - q) * (1 - 3 * q)
                reached[t] += 1 - q
        sums += level[:size].T @ instruments[first : first + size]
        low, high = _support(reached)
        if low < high:
            slopes[low:high] += np.ascontiguousarray(slope[:size, low:high]).T @ pairs[first : first + size]
    return sums, slopes


@compiled
def curvature_sums(cubics: Array, taus: Array, instruments: Array, weights: Array) -> Array:
    """Σ_τ τᵖ·K''(sᵢτ)·Σⱼ zᵢⱼ·wⱼτ by (i, p), for p from 0 to 6."""
    count = len(taus)
    sums = np.empty((len(cubics), 7))
    clipped, weight = np.empty(count), np.empty(count)
    for i in range(len(cubics)):
        _clipped_cubic(cubics[i], taus, clipped)
        weight[:] = 0
        for j in range(instruments.shape[1]):
            z = instruments[i, j]
            if z != 0:
                for t in range(count):
                    weight[t] += z * weights[j, t]
        p0 = p1 = p2 = p3 = p4 = p5 = p6 = 0.0
        for t in range(count):
            s, tau = clipped[t], taus[t]
            term = _HEIGHT * s * (1 - s * s) * (18 * s * s - 10) * weight[t]
            square = tau * tau
            cubed = term * square * tau
            p0 += term
            p1 += term * tau
            p2 += term * square
            p3 += cubed
            p4 += cubed * tau
            p5 += cubed * square
            p6 += cubed * square * tau
        sums[i] = (p0, p1, p2, p3, p4, p5, p6)
    return sums
