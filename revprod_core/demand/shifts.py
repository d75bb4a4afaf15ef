"""What demand shifters z do to a firm's curve, in any form of demand.

    log share = a'z + the form's own curve,   ln(μ - 1) = b'z + a function of output and the demand shock

Each form fits its own a. They all take b from one regression. z is measured from its mean in the market.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from revprod_core.errors import EstimationError, SampleTooSmallError
from revprod_core.estimation.production import Firms
from revprod_core.estimation.regressors import Regressors, require_distinct, standardized
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array
from revprod_core.numerics.splines import Spline

_SHOCK_KNOTS = 2


@dataclass(frozen=True)
class Shifts:
    """a is `in_share` and b is `in_margin`. `output_slope` is the slope of ln(μ - 1) in output, found along with b."""

    coding: Regressors = field(default_factory=Regressors)
    in_share: tuple[float, ...] = ()
    in_margin: tuple[float, ...] = ()
    output_slope: float = 0.0

    def params(self) -> dict[str, float]:
        on_share = self.coding.effects("demand", np.array(self.in_share))
        return on_share | self.coding.effects("markup", np.array(self.in_margin))

    def share(self, firms: Firms) -> Array:
        """a'z."""
        return self._centered(firms) @ np.array(self.in_share)

    def margin(self, firms: Firms) -> Array:
        """b'z."""
        return self._centered(firms) @ np.array(self.in_margin)

    def regressors(self, firms: Firms) -> Array:
        """z with a mean of 0 and an sd of 1, so that its units reach no solver."""
        return standardized(self._centered(firms))

    def with_share(self, firms: Firms, coefficients: Array) -> "Shifts":
        """With a, from the coefficients of `regressors`."""
        return replace(self, in_share=tuple((coefficients / self._centered(firms).std(axis=0)).tolist()))

    def _centered(self, firms: Firms) -> Array:
        if not self.coding.codings:
            return np.empty((len(firms), 0))
        assert firms.demand_shifters is not None
        return firms.demand_shifters - self.coding.means


NO_SHIFTS = Shifts()


def margin_shifts(firms: Firms) -> Shifts:
    """b, by least squares of ln(μ - 1) on z, output and a spline in u. a is left for the form of demand to fit.

    An error e in ln μ is an error of e·μ/(μ - 1) in ln(μ - 1), so each firm's row is weighted by the inverse.
    """
    if firms.coding is None or firms.demand_shifters is None:
        return NO_SHIFTS
    try:
        require_distinct(firms.demand_shifters, firms.coding.names)
    except EstimationError as error:
        raise SampleTooSmallError(f"Demand uses only the firms with a markup above 1, and {error}") from None
    shifters, shock = firms.demand_shifters, firms.demand_shock
    in_shock = Spline.at_quantiles(shock, _SHOCK_KNOTS).values(shock) if np.ptp(shock) else np.ones(len(firms))
    regressors = np.column_stack([firms.output - firms.output.mean(), standardized(shifters), in_shock])
    weights = 1 - 1 / firms.markup
    found = np.linalg.lstsq(weights[:, None] * regressors, weights * np.log(firms.markup - 1), RANK_TOLERANCE)[0]
    return Shifts(
        replace(firms.coding, means=tuple(shifters.mean(axis=0).tolist())),
        in_margin=tuple((found[1 : 1 + shifters.shape[1]] / shifters.std(axis=0)).tolist()),
        output_slope=float(found[0]),
    )
