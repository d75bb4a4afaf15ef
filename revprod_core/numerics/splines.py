"""Cubic B-splines with knots at quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from revprod_core.numerics.arrays import Array, quantiles

DEGREE = 3


@dataclass(frozen=True, eq=False)
class Spline:
    """The cubic B-splines on `breaks`. They sum to 1, and go on as straight lines beyond the ends."""

    breaks: Array

    @classmethod
    def at_quantiles(cls, values: Array, interior_knots: int) -> "Spline":
        """Knots that tied values bring together count once."""
        return cls(np.unique(quantiles(values, np.linspace(0, 1, interior_knots + 2))))

    @property
    def size(self) -> int:
        return len(self.breaks) + DEGREE - 1

    @cached_property
    def _functions(self) -> "scipy.interpolate.BSpline":
        knots = np.concatenate([[self.breaks[0]] * DEGREE, self.breaks, [self.breaks[-1]] * DEGREE])
        return scipy.interpolate.BSpline.construct_fast(knots, np.eye(self.size), DEGREE)

    def values(self, points: Array) -> Array:
        """A row a point, a column a function."""
        inside = np.clip(points, self.breaks[0], self.breaks[-1])
        values = self._functions(inside)
        if (inside != points).any():
            values += (points - inside)[:, None] * self.slopes(inside)
        return values

    def slopes(self, points: Array) -> Array:
        return self._functions(np.clip(points, self.breaks[0], self.breaks[-1]), nu=1)
