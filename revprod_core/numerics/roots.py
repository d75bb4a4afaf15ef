"""Roots of monotone functions, many at once."""

from collections.abc import Callable

import numpy as np

from revprod_core.numerics.arrays import Array
from revprod_core.numerics.compiled import compiled


def increasing_root(
    function: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Array | float = -np.inf,
    high: Array | float = np.inf,
    *,
    tolerance: float = 1e-12,
    max_iterations: int = 200,
) -> tuple[Array, bool]:
    """Solve f(x) = 0 for each element, given f and f' of an increasing f; and say whether all were found.

    Newton's steps are kept while they stay in the bracket found so far and shrink. Otherwise the bracket is
    halved or, while it is still open, searched with a stride that doubles.
    """
    point, stride = start, 2.0
    last_move: Array | float = np.inf
    for _ in range(max_iterations):
        value, slope = function(point)
        low, high = np.where(value < 0, point, low), np.where(value > 0, point, high)
        with np.errstate(all="ignore"):
            move = np.where(value == 0, 0.0, -value / slope)
            size, settled = np.abs(move), tolerance * (1 + np.abs(point))
            done = (size <= settled) | (high - low <= settled)
            if done.all():
                return np.where(size <= settled, point + move, point), True
            trusted = (point + move > low) & (point + move < high) & (size <= stride) & (size < last_move)
            if not (trusted | (size <= settled)).all():
                closed = np.isfinite(high - low)
                safe = np.where(closed, (low + high) / 2 - point, -np.sign(value) * stride)
                move = np.where(trusted | (size <= settled), move, safe)
                stride *= 1 if (closed | trusted | done).all() else 2
        point, last_move = point + move, 0.9 * np.abs(move)
    return point, False


@compiled
def unit_roots(cubics: Array) -> Array:
    """For each row's rising cubic, lowest power first, its root in [0, 1]; exactly 0 or 1 if the root is beyond.

    Newton's method, which halves the bracket whenever a step would leave it. A row with a NaN gets NaN.
    """
    roots = np.empty(len(cubics))
    for i in range(len(cubics)):
        a, b, c, d = cubics[i, 0], cubics[i, 1], cubics[i, 2], cubics[i, 3]
        top = a + b + c + d
        if not a < 0 < top:
            roots[i] = np.nan if np.isnan(top) else 0.0 if a >= 0 else 1.0
            continue
        low, high, point = 0.0, 1.0, a / (a - top)
        for _ in range(100):
            value = a + point * (b + point * (c + point * d))
            move = -value / (b + point * (2 * c + 3 * point * d))
            if value == 0 or abs(move) < 1e-15 or high - low < 1e-15:
                break
            low, high = (point, high) if value < 0 else (low, point)
            point = point + move if low < point + move < high else (low + high) / 2
        roots[i] = point
    return roots
