"""The second stage of ACF and GNR: the θ at which the innovation in productivity is orthogonal to instruments.

    ω = level - X·θ,   ω = g(ω₋₁) + ξ,   E[z·ξ] = 0,   g a polynomial fitted by least squares

A power of ω₋₁ is a combination of the monomials of (level₋₁, X₋₁). So the data enter only through a few
cross products, and a search from many starts costs the same for any number of firms.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from revprod_core.comparators.common import exponents, monomials
from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array, orthonormal_span

NO_ROOT = "No start led to a root of the moments; this is the nearest point."

# The criterion is on the scale of a χ² statistic, so a root is far under any other minimum.
_ROOT = 1e-8
_SAME_POINT = 0.01
# A search that ends this far out has followed the criterion's asymptote.
_DIVERGED = 10.0
# Rows whose monomials are held in memory at once.
_BLOCK = 4096


class Minimum(NamedTuple):
    theta: Array
    criterion: float

    @property
    def is_root(self) -> bool:
        return self.criterion < _ROOT


class MarkovMoments:
    """Z'ξ for orthonormal Z, in units of the level's innovation. `now` and `before` have the columns (level, X)."""

    def __init__(self, now: Array, before: Array, instruments: Array, degree: int) -> None:
        self._powers = exponents(now.shape[1], degree)
        total = self._powers.sum(axis=1)
        multinomials = scipy.special.factorial(total) / scipy.special.factorial(self._powers).prod(axis=1)
        self._by_degree = multinomials[:, None] * (total[:, None] == np.arange(degree + 1))
        innovation = now[:, 0] - before @ np.linalg.lstsq(before, now[:, 0])[0]
        if not innovation.std() > 1e-8:
            raise EstimationError("Output is an exact function of last year's data. Check that column.")
        span = orthonormal_span(instruments) / innovation.std()
        self._count, self._span_now = len(now), span.T @ now
        # ω₋₁ can be tiny beside its parts, and its powers would cancel to noise unless those are orthonormal.
        before, self._rotation = np.linalg.qr(before)
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(now), _BLOCK))
        products = sum(_cross_products(monomials(before[rows], self._powers), now[rows], span[rows]) for rows in blocks)
        self._gram, self._now_terms, self._span_terms = np.split(products, np.cumsum([len(total), now.shape[1]]))

    def __call__(self, theta: Array) -> Array:
        weights = np.concatenate(([1.0], -theta))
        direction = self._rotation @ weights
        direction *= np.sqrt(self._count / (direction @ direction))
        factors = np.vander(direction, self._by_degree.shape[1], increasing=True)[np.arange(len(weights)), self._powers]
        lag_powers = factors.prod(axis=1)[:, None] * self._by_degree
        law = np.linalg.solve(lag_powers.T @ self._gram @ lag_powers, weights @ self._now_terms @ lag_powers)
        return self._span_now @ weights - self._span_terms @ (lag_powers @ law)

    def minima(self, starts: Iterable[Array]) -> list[Minimum]:
        """The distinct roots in the order of their starts; without a root, the local minima, lowest first."""
        found: list[Minimum] = []
        for start in starts:
            theta, _, report, _, status = scipy.optimize.leastsq(self, start, full_output=True, ftol=1e-10)
            is_new = all(np.abs(theta - other.theta).max() > _SAME_POINT for other in found)
            if status in (1, 2, 3, 4) and is_new and np.abs(theta).max() < _DIVERGED:
                found.append(Minimum(theta, float(report["fvec"] @ report["fvec"])))
        if not found:
            raise EstimationError("No start led to a solution of the moments. Try a larger cell.")
        return [each for each in found if each.is_root] or sorted(found, key=lambda each: each.criterion)


def _cross_products(terms: Array, *others: Array) -> Array:
    return np.vstack([each.T @ terms for each in (terms, *others)])
