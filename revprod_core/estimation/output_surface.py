"""Log output as a smooth function of log revenue and the log markup.

A firm's demand curve ties its output y to its revenue r and demand shock u, and the markup μ = ∂y/∂r tells u. So y is
a function of r, μ and the demand shifters, whatever the technology. Step 2's sieve estimates that function with many
terms, and is noisy where firms are few. A quadratic fitted to the sieve's outputs is steady there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array, row_products

# A flexible technology can give a markup of 0 or less, which has no logarithm.
_LOWEST_MARKUP = 0.1


@dataclass(frozen=True, eq=False)
class OutputSurface:
    """A quadratic in r and ln μ, plus each demand shifter times a line in them.

    All are measured from `center` in units of `spread`. Beyond the range of the firms that it was fitted to, from
    `low` to `high`, the quadratic goes on in straight lines.
    """

    center: Array
    spread: Array
    low: Array
    high: Array
    coefficients: Array
    constant: float

    @classmethod
    def fitted_to(cls, groups: Sequence[Firms]) -> "OutputSurface":
        """By least squares, with an effect for each group of firms, such as a year. `constant` is their mean."""
        points = np.vstack([_coordinates(firms) for firms in groups])
        center, spread = points.mean(axis=0), points.std(axis=0)
        points = (points - center) / spread
        low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
        terms, output = _terms(points, low, high), np.concatenate([firms.output for firms in groups])
        by_group = np.split(terms, np.cumsum([len(firms) for firms in groups])[:-1])
        within = np.vstack([each - each.mean(axis=0) for each in by_group])
        coefficients = np.linalg.lstsq(within, output - output.mean(), RANK_TOLERANCE)[0]
        return cls(center, spread, low, high, coefficients, float(np.mean(output - terms @ coefficients)))

    def output(self, firms: Firms) -> Array:
        points = (_coordinates(firms) - self.center) / self.spread
        return self.constant + _terms(points, self.low, self.high) @ self.coefficients


def _coordinates(firms: Firms) -> Array:
    shifters = [] if firms.demand_shifters is None else [firms.demand_shifters]
    return np.column_stack([firms.revenue, np.log(firms.markup.clip(min=_LOWEST_MARKUP)), *shifters])


def _terms(points: Array, low: Array, high: Array) -> Array:
    point, shifters = points[:, :2], points[:, 2:]
    beyond = point - point.clip(low, high)
    quadratic = row_products(point, point) - row_products(beyond, beyond)
    return np.hstack([points, quadratic[:, [0, 1, 3]], row_products(shifters, point)])
