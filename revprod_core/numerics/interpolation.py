"""Interpolation between scattered points."""

import numpy as np
import scipy

from revprod_core.numerics.arrays import Array

_NEIGHBORS = 8
# Relative to the radius. It keeps the weight of a known point finite, and too large for the others to count.
_LEAST_DISTANCE = 1e-12


def fading_interpolation(known: Array, values: Array, points: Array, reach: float) -> Array:
    """At `points`, a continuous function that has `values` at the `known` points and is 0 beyond `reach` of them all.

    This is Shepard's method with Franke and Little's weights, (R/d - 1)² at a distance d, and a weight of 1 on 0. The
    radius R is `reach`, or the distance to the farthest of the neighbors used if that is less, so a neighbor has no
    weight when another replaces it. `values` has a row for each known point. A point with a NaN gets NaN.
    """
    known, first = np.unique(known, axis=0, return_index=True)
    usable = np.isfinite(points).all(axis=1)
    distance, nearest = scipy.spatial.KDTree(known).query(points[usable], min(_NEIGHBORS, len(known)))
    radius = distance[:, -1:].clip(max=reach)
    weights = (1 / (distance / radius).clip(_LEAST_DISTANCE, 1) - 1) ** 2
    weights /= 1 + weights.sum(axis=1, keepdims=True)
    found = np.full((len(points), values.shape[1]), np.nan)
    found[usable] = np.einsum("ij,ijk->ik", weights, values[first][nearest])
    return found
