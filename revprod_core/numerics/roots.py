"""Roots of monotone functions, many at once."""

from collections.abc import Callable

import numpy as np

from revprod_core.numerics.arrays import Array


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
