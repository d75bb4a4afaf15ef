"""Integrals of smooth functions, many at once."""

from collections.abc import Callable

import numpy as np

from revprod_core.numerics.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# On panels this wide the rule is good to 1e-10 for functions whose logs bend over a unit or so.
_PANEL_WIDTH = 4.0
_MAX_PANELS = 128


def integrate(function: Callable[[Array], Array], start: Array, end: Array) -> Array:
    """Each element's integral from its start to its end, by the composite Gauss-Legendre rule."""
    panels = int(np.fmin(np.abs(end - start).max() // _PANEL_WIDTH + 1, _MAX_PANELS))
    half, total = (end - start) / (2 * panels), np.zeros(len(start))
    for panel in range(panels):
        middle = start + (2 * panel + 1) * half
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            total += weight * function(middle + node * half)
    return half * total
