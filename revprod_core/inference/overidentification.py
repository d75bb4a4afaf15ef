"""A test of step 1's restriction, that the demand shock u is independent of the firm's past.

Step 1's own J has no usable distribution: smoothing leaves it far under its nominal degrees of freedom, and it
grows with the sieve's error in the shape of u. So the restriction is tested on a few smooth moments,

    Σᵢ zᵢ·cos(jπuᵢ),   j = 1..4 for step 1's instruments, and j = 1, 2 for the rest of the valid past,

with both factors centered. By default these are the splines in m₋₂, and m₋₃, k₋₂ and l₋₂.

Only the combinations of the moments that no change in φ can move to first order are kept.
Those do not depend on the error in φ, so their score statistic is χ², with no need for the bootstrap.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from revprod_core.errors import EstimationError
from revprod_core.estimation.demand_shocks import DemandShocks, RevenueFunction
from revprod_core.estimation.regressors import standardized
from revprod_core.estimation.revenue_sieve import excluded_instruments, revenue_instruments
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array, orthonormal_span, row_products
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import Spec
from revprod_core.terms import OVERIDENTIFICATION_TERMS

# Cosines are flat at u = 0 and u = 1, so the firms that were put there do no harm.
_FREQUENCIES = np.pi * np.arange(1, 5)
_FREQUENCIES_OF_UNUSED = 2
# φ's features multiply 1, u and u².
_POWERS_OF_SHOCK = np.arange(3)


@dataclass(frozen=True)
class Overidentification:
    """A small `p_value` rejects step 1's instruments, or the form of its revenue function."""

    statistic: float
    degrees_of_freedom: int
    p_value: float

    def params(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in OVERIDENTIFICATION_TERMS}


def overidentification_of_cell(sample: Sample, spec: Spec, demand_shocks: DemandShocks) -> Overidentification:
    """The test, from a cell's sample and step 1."""
    function, section = demand_shocks.current, sample.at(0)
    shock = function.invert(section)
    waves = _centered(np.cos(shock[:, None] * _FREQUENCIES))
    wave_slopes = _FREQUENCIES * np.sin(shock[:, None] * _FREQUENCIES) * _shock_slope(section, function)[:, None]

    used = orthonormal_span(_centered(revenue_instruments(sample, 0, function.sieve, spec)))
    unused = _beyond(used, _valid_past(sample, spec))

    def instrumented(values: Array) -> Array:
        return np.hstack([row_products(used, values), row_products(unused, values[:, :_FREQUENCIES_OF_UNUSED])])

    # Terms of φ in u alone leave u's independence of the past as it is, so they use up no moment.
    features = function.sieve.values(section.materials, function.sieve.covariates_of(section))
    sieve = row_products(orthonormal_span(_centered(features)), shock[:, None] ** _POWERS_OF_SHOCK)
    jacobian = instrumented(wave_slopes).T @ sieve
    unmoved = np.linalg.svd(jacobian)[0][:, jacobian.shape[1] :]
    if not unmoved.size:
        raise EstimationError("Step 1's instruments take too few values to leave a restriction to test. Check them.")
    scores = orthonormal_span(instrumented(waves) @ unmoved).sum(axis=0)
    statistic = float(scores @ scores)
    return Overidentification(statistic, len(scores), float(scipy.special.chdtrc(len(scores), statistic)))


def _valid_past(sample: Sample, spec: Spec) -> Array:
    """Step 1's excluded instruments; and, if materials are valid, the other inputs that are at least as old."""
    lag = spec.instrument_lag
    older = sample.materials[:, lag + 1], sample.capital[:, lag], sample.labor[:, lag]
    excluded = excluded_instruments(sample, 0, spec)
    return np.column_stack([excluded, *(older if "materials" in spec.revenue_instruments else ())])


def _beyond(span: Array, columns: Array) -> Array:
    """An orthonormal basis of what the columns add to a constant and to an orthonormal `span`. It may be empty."""
    columns = standardized(columns) / np.sqrt(len(columns))
    basis, sizes, _ = np.linalg.svd(columns - span @ (span.T @ columns), full_matrices=False)
    return basis[:, sizes > RANK_TOLERANCE]


def _shock_slope(section: CrossSection, function: RevenueFunction) -> Array:
    """∂u/∂r across one bandwidth, which stays bounded where φ is nearly flat in u."""
    width = function.bandwidth
    low, high = (function.invert(replace(section, revenue=section.revenue + side * width / 2)) for side in (-1, 1))
    return (high - low) / width


def _centered(columns: Array) -> Array:
    return columns - columns.mean(axis=0)
