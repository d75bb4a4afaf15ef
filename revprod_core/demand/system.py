"""The interface between step 4 and welfare."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from revprod_core.errors import SampleTooSmallError
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, uniform_ranks
from revprod_core.spec import Spec
from revprod_core.terms import Terms

MIN_DEMAND_FIRMS = 30


class DemandCurves(Protocol):
    """Each firm's log budget share 𝔰ᵢ(x), at log output x relative to the quantity index.

    Arguments and results have one value for each firm. At the estimates, x is `Firms.output` and the shares add up
    to 1. The solver also tries x far from the data, and needs 0 < 𝔰' < 1 and falling marginal revenue at every x.
    """

    def log_share(self, output: Array) -> Array: ...

    def elasticity(self, output: Array) -> tuple[Array, Array]:
        """𝔰ᵢ'(x), which is one over the markup that the firm would choose, and the derivative of its log."""

    def area(self, start: Array, end: Array) -> Array:
        """∫ exp 𝔰ᵢ(x) dx, of which utility is made."""


class DemandSystem(Protocol):
    """An estimated demand system: a frozen dataclass that can be stored."""

    def params(self) -> dict[str, float]:
        """The estimates to report, with those of `Shifts.params`. A name must not be that of another term."""

    def curves(self, firms: Firms, shock_change: Array | float = 0.0) -> DemandCurves:
        """The curves of the firms that it was estimated on, with the ranks of their shocks moved by this much.

        A higher rank gives a higher markup at the same output.
        """

    def shock_ranks(self, firms: Firms) -> Array:
        """The rank, from 0 to 1, of the shock that tells these firms' curves apart."""


@dataclass(frozen=True, kw_only=True)
class Form:
    """A form of demand. `estimate` gets the firms with a markup above 1, and returns a `system`."""

    # Stores hold the name of this class, so it never changes.
    system: type[DemandSystem]
    estimate: Callable[[Firms, Spec], DemandSystem]
    # Its own parameters.
    terms: Terms = field(default_factory=dict)
    # Whether the joint estimator, whose demand is CoPaTh, has it as a special case.
    joint: bool = False


def in_market(firms: Firms) -> NDArray[np.bool_]:
    """Who enters demand and welfare: a markup of 1 or less fits no demand curve."""
    return firms.markup > 1


def market_firms(firms: Firms) -> Firms:
    """The firms that enter demand and welfare, if there are enough of them."""
    market = firms.take(in_market(firms))
    if len(market) < MIN_DEMAND_FIRMS:
        raise SampleTooSmallError(
            f"Only {len(market)} firms have a markup above 1, and demand and welfare need {MIN_DEMAND_FIRMS}. "
            "Use a larger cell, or check returns_to_scale, which scales every markup."
        )
    return market


def moved_in_rank(shocks: Array, change: Array | float) -> Array:
    """The shocks found `change` further up their own distribution, and no further than its ends."""
    if not np.any(change):
        return shocks
    ranks = uniform_ranks(shocks)
    return np.interp(ranks + change, np.sort(ranks), np.sort(shocks))
