"""CES demand with heterogeneous markups: 𝔰(y, u) = ρ(u)·y + δ(u), with ρ = 1/μ.

The markup is monotone in u and depends on nothing else, so δ(u) is a function of ρ. CoPaTh at β = 0 is the
case in which that function is a straight line. Demand shifters add a'z to δ and b'z to ln(μ - 1).
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from revprod_core.demand.shifts import NO_SHIFTS, Shifts, margin_shifts
from revprod_core.demand.system import Form, moved_in_rank
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array, log_sum_exp, uniform_ranks
from revprod_core.spec import Spec

# δ is a polynomial of this degree in ρ.
INTERCEPT_DEGREE = 3


@dataclass(frozen=True, eq=False)
class CesCurves:
    inverse_markup: Array
    intercept: Array

    def log_share(self, output: Array) -> Array:
        return self.intercept + self.inverse_markup * output

    def elasticity(self, output: Array) -> tuple[Array, Array]:
        return self.inverse_markup, np.zeros_like(output)

    def area(self, start: Array, end: Array) -> Array:
        """The markup times the change in the share."""
        return (np.exp(self.log_share(end)) - np.exp(self.log_share(start))) / self.inverse_markup


@dataclass(frozen=True, eq=False)
class Ces:
    """The log share at log output `mean_output` is a polynomial in ρ - `mean_inverse_markup`."""

    mean_output: float
    mean_inverse_markup: float
    coefficients: Array
    shifts: Shifts = NO_SHIFTS

    def params(self) -> dict[str, float]:
        return self.shifts.params()

    def curves(self, firms: Firms, shock_change: Array | float = 0.0) -> CesCurves:
        inverse_markup = 1 / (1 + moved_in_rank(self._shock(firms), shock_change) * np.exp(self.shifts.margin(firms)))
        at_mean = polynomial.polyval(inverse_markup - self.mean_inverse_markup, self.coefficients)
        return CesCurves(inverse_markup, at_mean + self.shifts.share(firms) - inverse_markup * self.mean_output)

    def shock_ranks(self, firms: Firms) -> Array:
        return uniform_ranks(self._shock(firms))

    def _shock(self, firms: Firms) -> Array:
        """μ - 1, net of the shifters."""
        return (firms.markup - 1) * np.exp(-self.shifts.margin(firms))


def estimate_ces(firms: Firms, spec: Spec) -> Ces:
    """Least squares of r - y/μ on the polynomial and z; the constant then makes the shares add up to 1."""
    inverse_markup = 1 / firms.markup
    mean_output, mean_inverse_markup = float(firms.output.mean()), float(inverse_markup.mean())
    from_output = inverse_markup * (firms.output - mean_output)
    powers = polynomial.polyvander(inverse_markup - mean_inverse_markup, INTERCEPT_DEGREE)
    log_share = firms.revenue - log_sum_exp(firms.revenue)
    shifts = margin_shifts(firms)
    regressors = np.hstack([powers, shifts.regressors(firms)])
    found = np.linalg.lstsq(regressors, log_share - from_output, rcond=RANK_TOLERANCE)[0]
    found[0] -= log_sum_exp(regressors @ found + from_output)
    coefficients, in_share = np.split(found, [powers.shape[1]])
    return Ces(mean_output, mean_inverse_markup, coefficients, shifts.with_share(firms, in_share))


FORM = Form(system=Ces, estimate=estimate_ces, joint=True)
