"""How firms' demand curves are linked: Matsuyama and Ushchev's three homothetic families.

In all three, a firm at the point x of its curve sells log output x + q and has the log budget share 𝔰ᵢ(x) - b,
with b = ln Σ exp 𝔰ᵢ. They differ in the one restriction that sets q, and in utility. With A = Σ ∫ exp 𝔰ᵢ(x) dx
from the baseline, where b = 0:

    HSA     b = 0            ln U = q + A
    HDIA    A = 0            ln U = q
    HIIA    A = exp(b) - 1   ln U = q + b

The paper writes HIIA in prices. A firm's log price relative to the ideal index is 𝔰ᵢ(x) - x up to a constant, so
its restriction Σ ∫ exp 𝔰ᵢ dp = 0 is Σ ∫ exp 𝔰ᵢ·(1 - 𝔰ᵢ') dx = 0, and no curve has to be inverted.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from revprod_core.demand.system import DemandCurves
from revprod_core.numerics.arrays import Array, log_sum_exp

# This far below a firm's log output, its curve is taken as straight.
_FAR_BELOW = 100.0


@dataclass(frozen=True, eq=False)
class Aggregator(ABC):
    """Preferences over the firms' goods. `baseline` is each firm's x in the market as estimated."""

    curves: DemandCurves
    baseline: Array

    @abstractmethod
    def restriction(self, relative: Array) -> tuple[float, Array]:
        """A number that is 0 where the restriction holds, and its gradient, which is positive."""

    @abstractmethod
    def log_utility(self, relative: Array) -> float:
        """ln U - q, which is 0 at the baseline."""

    def with_curves(self, curves: DemandCurves) -> Self:
        """The preferences after a change in demand shocks. Their utility cannot be compared with this one's."""
        return replace(self, curves=curves)


class Hsa(Aggregator):
    def restriction(self, relative: Array) -> tuple[float, Array]:
        log_shares = self.curves.log_share(relative)
        total = log_sum_exp(log_shares)
        return total, np.exp(log_shares - total) * self.curves.elasticity(relative)[0]

    def log_utility(self, relative: Array) -> float:
        return float(self.curves.area(self.baseline, relative).sum())


@dataclass(frozen=True, eq=False)
class _ImplicitlyAdditive(Aggregator):
    """Σ Υᵢ is constant. `excess` is by how much new curves miss that constant at the baseline."""

    excess: float = 0.0

    @abstractmethod
    def _terms(self, area: Array, share_change: Array) -> Array:
        """The change in each Υᵢ, from the area under its curve and the change in exp 𝔰ᵢ; linear in both."""

    def restriction(self, relative: Array) -> tuple[float, Array]:
        before, shares = (np.exp(self.curves.log_share(each)) for each in (self.baseline, relative))
        change = self._terms(self.curves.area(self.baseline, relative), shares - before)
        return self.excess + float(change.sum()), self._terms(shares, shares * self.curves.elasticity(relative)[0])

    def with_curves(self, curves: DemandCurves) -> Self:
        """Revenue does not identify how Υᵢ's level moves with the shock. It is taken as 0 for a good not bought."""
        return replace(self, curves=curves, excess=self.excess + self._total(curves) - self._total(self.curves))

    def _total(self, curves: DemandCurves) -> float:
        far = self.baseline - _FAR_BELOW
        area = curves.area(far, self.baseline) + np.exp(curves.log_share(far)) / curves.elasticity(far)[0]
        return float(self._terms(area, np.exp(curves.log_share(self.baseline))).sum())


class Hdia(_ImplicitlyAdditive):
    def _terms(self, area: Array, share_change: Array) -> Array:
        return area

    def log_utility(self, relative: Array) -> float:
        return 0.0


class Hiia(_ImplicitlyAdditive):
    def _terms(self, area: Array, share_change: Array) -> Array:
        return area - share_change

    def log_utility(self, relative: Array) -> float:
        return log_sum_exp(self.curves.log_share(relative))


AGGREGATORS: dict[str, type[Aggregator]] = {"hsa": Hsa, "hdia": Hdia, "hiia": Hiia}
