"""A test of step 1's restriction, that the demand shock u is independent of the firm's past.

Step 1's own J has no usable distribution: smoothing leaves it far under its nominal degrees of freedom, and it
grows with the sieve's error in the shape of u. So the restriction is tested on a few smooth moments,

    Σᵢ zᵢ·cos(jπuᵢ),   j = 1..4 for step 1's splines in m₋₂, and j = 1, 2 for m₋₃, k₋₂ and l₋₂,

with both factors centered. Only the combinations of them that no change in φ can move to first order are kept.
Those do not depend on the error in φ, so their score statistic is χ², with no need for the bootstrap.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from revprod_core.errors import EstimationError
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.fit import Fit
from revprod_core.numerics.arrays import Array, orthonormal_span, row_products
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import INSTRUMENT_LAG, Sample
from revprod_core.parallel import one_thread
from revprod_core.spec import Spec

# Cosines are flat at u = 0 and u = 1, so the firms that were put there do no harm.
_FREQUENCIES = np.pi * np.arange(1, 5)
_FREQUENCIES_OF_UNUSED = 2
# φ's splines in m multiply 1, u and u².
_POWERS_OF_SHOCK = np.arange(3)

OVERIDENTIFICATION_TERMS = {
    "statistic": "The score statistic, χ² if the demand shock is independent of the firm's past.",
    "degrees_of_freedom": "The moments tested, less the parameters of step 1 that can move them.",
    "p_value": "A small value rejects step 1's instruments or the form of its revenue function.",
}


@dataclass(frozen=True)
class OveridentificationTest:
    """A small `p_value` rejects step 1's instruments, or the form of its revenue function."""

    statistic: float
    degrees_of_freedom: int
    p_value: float

    def params(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in OVERIDENTIFICATION_TERMS}


def overidentification_test(fit: Fit) -> OveridentificationTest:
    """Test that the demand shocks of the fit's year are independent of earlier materials, capital and labor.

    >>> from revprod_core import estimate, simulate
    >>> overidentification_test(estimate(simulate(firms=600, years=5, seed=0))).degrees_of_freedom
    11
    """
    with one_thread():
        return overidentification_of_cell(fit.sample, fit.spec, fit.model.supply.demand_shocks)


def overidentification_of_cell(sample: Sample, spec: Spec, demand_shocks: DemandShocks) -> OveridentificationTest:
    """The same test, from a cell's sample and step 1."""
    shock = demand_shocks.of(sample)[:, 0]
    waves = _centered(np.cos(shock[:, None] * _FREQUENCIES))
    wave_slopes = _FREQUENCIES * np.sin(shock[:, None] * _FREQUENCIES) * _shock_slope(sample, demand_shocks)[:, None]

    used = _centered_splines(sample.materials[:, INSTRUMENT_LAG], spec)
    past = sample.materials[:, INSTRUMENT_LAG + 1], sample.capital[:, INSTRUMENT_LAG], sample.labor[:, INSTRUMENT_LAG]
    unused = _centered(np.column_stack(past))
    unused = orthonormal_span(unused - used @ (used.T @ unused))

    def instrumented(values: Array) -> Array:
        return np.hstack([row_products(used, values), row_products(unused, values[:, :_FREQUENCIES_OF_UNUSED])])

    # Terms of φ in u alone leave u's independence of the past as it is, so they use up no moment.
    sieve = row_products(_centered_splines(sample.materials[:, 0], spec), shock[:, None] ** _POWERS_OF_SHOCK)
    jacobian = instrumented(wave_slopes).T @ sieve
    unmoved = np.linalg.svd(jacobian)[0][:, jacobian.shape[1] :]
    if not unmoved.size:
        raise EstimationError("Earlier inputs take too few values to leave a restriction to test. Check those columns.")
    scores = orthonormal_span(instrumented(waves) @ unmoved).sum(axis=0)
    statistic = float(scores @ scores)
    return OveridentificationTest(statistic, len(scores), float(special.chdtrc(len(scores), statistic)))


def _shock_slope(sample: Sample, demand_shocks: DemandShocks) -> Array:
    """∂u/∂r across one bandwidth, which stays bounded where φ is nearly flat in u."""
    width = demand_shocks.current.bandwidth
    low, high = (demand_shocks.of(replace(sample, revenue=sample.revenue + side * width / 2)) for side in (-1, 1))
    return (high - low)[:, 0] / width


def _centered_splines(values: Array, spec: Spec) -> Array:
    return orthonormal_span(_centered(Spline.at_quantiles(values, spec.revenue_knots).values(values)))


def _centered(columns: Array) -> Array:
    return columns - columns.mean(axis=0)
