"""The sieves for step 2's λ(m, u)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from revprod_core.numerics.arrays import Array, row_products
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import CrossSection
from revprod_core.spec import Spec

_OF_MATERIALS, _OF_RATIO = np.array([(i, j) for i in range(4) for j in range(4 - i)]).T


@dataclass(frozen=True, eq=False)
class SplineSieve:
    """The paper's sieve: products of B-splines in m and in u."""

    in_materials: Spline
    in_shock: Spline

    @classmethod
    def over(cls, section: CrossSection, shock: Array, spec: Spec) -> "SplineSieve":
        return cls(*(Spline.at_quantiles(values, spec.control_knots) for values in (section.materials, shock)))

    def values(self, section: CrossSection, shock: Array) -> Array:
        return row_products(self.in_materials.values(section.materials), self.in_shock.values(shock))

    def slopes(self, section: CrossSection, shock: Array, revenue_slope: Callable[[], Array]) -> Array:
        """The derivatives in m, at fixed u."""
        return row_products(self.in_materials.slopes(section.materials), self.in_shock.values(shock))


@dataclass(frozen=True, eq=False)
class ShareSieve:
    """A cubic Λ(m, v) in v = r - m. Given m, u rises with v, and v is observed: errors in u do not reach λ."""

    center: Array
    spread: Array

    @classmethod
    def over(cls, section: CrossSection, shock: Array, spec: Spec) -> "ShareSieve":
        both = np.array([section.materials, section.revenue - section.materials])
        return cls(both.mean(axis=1), both.std(axis=1))

    def values(self, section: CrossSection, shock: Array) -> Array:
        m, v = self._powers(section)
        return m[:, _OF_MATERIALS] * v[:, _OF_RATIO]

    def slopes(self, section: CrossSection, shock: Array, revenue_slope: Callable[[], Array]) -> Array:
        """Λ_m + Λ_v·(φ_m - 1)."""
        m, v = self._powers(section)
        in_m = _OF_MATERIALS * m[:, _OF_MATERIALS - 1] * v[:, _OF_RATIO] / self.spread[0]
        in_v = _OF_RATIO * m[:, _OF_MATERIALS] * v[:, _OF_RATIO - 1] / self.spread[1]
        return in_m + in_v * (revenue_slope() - 1)[:, None]

    def _powers(self, section: CrossSection) -> list[Array]:
        both = np.column_stack([section.materials, section.revenue - section.materials])
        return [np.vander(each, 4, increasing=True) for each in ((both - self.center) / self.spread).T]


SIEVES: dict[str, type[SplineSieve] | type[ShareSieve]] = {"spline": SplineSieve, "share": ShareSieve}
