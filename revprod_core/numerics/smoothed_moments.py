"""Sums over observations and quantiles of Horowitz's smoothed indicator and its derivatives.

    K(s) = ½ + (105/64)(s - 5s³/3 + 7s⁵/5 - 3s⁷/7) on [-1, 1], 0 below and 1 above.

Each observation's s is a cubic in the quantile τ, whose four coefficients are a row of `cubics`. K is flat at most
quantiles, and where neighboring observations are alike, it is flat for a whole block of them. So the sums go by blocks,
and only over the quantiles in between. The inner loops run over a block without branches, so that they vectorize.
"""

import numpy as np

from revprod_core.numerics.arrays import Array
from revprod_core.numerics.compiled import compiled

_HEIGHT = 105 / 64
_BLOCK = 64


@compiled
def _clipped(block: Array, i: int, tau: float) -> float:
    """s, held to [-1, 1]. A block has a column an observation."""
    s = block[0, i] + tau * (block[1, i] + tau * (block[2, i] + tau * block[3, i]))
    s = s if s < 1.0 else 1.0
    return s if s > -1.0 else -1.0


@compiled
def _all_at(block: Array, tau: float, end: float) -> bool:
    others = 0
    for i in range(block.shape[1]):
        others += _clipped(block, i, tau) != end
    return others == 0


@compiled
def _support(block: Array, taus: Array) -> tuple[int, int]:
    """The range of quantiles before which K is 0 for the whole block, and after which it is 1."""
    low, high = 0, len(taus)
    while low < high and _all_at(block, taus[low], -1.0):
        low += 1
    while low < high and _all_at(block, taus[high - 1], 1.0):
        high -= 1
    return low, high


@compiled
def _add_product(total: Array, left: Array, right: Array) -> None:
    # In numba, `+=` on a slice takes longer than the product.
    product = left @ right
    for t in range(product.shape[0]):
        for j in range(product.shape[1]):
            total[t, j] += product[t, j]


@compiled
def indicator_sums(cubics: Array, taus: Array, instruments: Array, pairs: Array) -> tuple[Array, Array]:
    """Σᵢ zᵢⱼ·(K(sᵢτ) - τ) by (τ, j), and Σᵢ pairsᵢₖ·K'(sᵢτ) by (τ, k)."""
    count, width = len(taus), instruments.shape[1]
    sums, slopes = np.zeros((count, width)), np.zeros((count, pairs.shape[1]))
    ones_from = np.zeros((count + 1, width))
    for first in range(0, len(cubics), _BLOCK):
        block, z = np.ascontiguousarray(cubics[first : first + _BLOCK].T), instruments[first : first + _BLOCK]
        low, high = _support(block, taus)
        level, slope = np.empty((high - low, len(z))), np.empty((high - low, len(z)))
        for t, tau in enumerate(taus[low:high]):
            for i in range(len(z)):
                s = _clipped(block, i, tau)
                q = s * s
                level[t, i] = 0.5 + _HEIGHT * s * (1 + q * (-5 / 3 + q * (7 / 5 - q * (3 / 7))))
                slope[t, i] = _HEIGHT * (1 - q) * (1 - q) * (1 - 3 * q)
        if low < high:
            _add_product(sums[low:high], level, z)
            _add_product(slopes[low:high], slope, pairs[first : first + _BLOCK])
        for i in range(len(z)):
            for j in range(width):
                ones_from[high, j] += z[i, j]
    for j in range(width):
        ones = np.cumsum(ones_from[:, j])
        for t in range(count):
            sums[t, j] += ones[t] - taus[t] * ones[count]
    return sums, slopes


@compiled
def curvature_sums(cubics: Array, taus: Array, instruments: Array, weights: Array, powers: Array) -> Array:
    """Σ_τ powers_τₚ·K''(sᵢτ)·Σⱼ zᵢⱼ·w_τⱼ by (i, p)."""
    sums = np.zeros((len(cubics), powers.shape[1]))
    for first in range(0, len(cubics), _BLOCK):
        block = np.ascontiguousarray(cubics[first : first + _BLOCK].T)
        low, high = _support(block, taus)
        if low < high:
            terms = weights[low:high] @ instruments[first : first + _BLOCK].T
            for t, tau in enumerate(taus[low:high]):
                for i in range(block.shape[1]):
                    s = _clipped(block, i, tau)
                    terms[t, i] *= _HEIGHT * s * (1 - s * s) * (18 * s * s - 10)
            _add_product(sums[first : first + _BLOCK], terms.T, powers[low:high])
    return sums
