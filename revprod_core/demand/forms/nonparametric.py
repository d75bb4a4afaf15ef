"""Nonparametric demand: the log share 𝔰(y, u) as a sieve, held to the shape that an equilibrium needs.

Over the range of observed outputs, the slope 𝔰' = 1/μ is a Bernstein polynomial in y whose coefficients are
B-splines in u. Both bases are non-negative and sum to 1, so a linear bound on the coefficients holds at every y and u:

    0 < 𝔰' < 1                            revenue rises with output, and the price falls
    𝔰'' ≤ κ·min(𝔰', 1 - 𝔰') < 𝔰'·(1 - 𝔰')   marginal revenue falls

Beyond that range each curve goes on as a straight line: the firm keeps the markup that it has at the edge.

Demand shifters add a'z to 𝔰. They reach the markup by moving a firm along u's axis, which keeps the shape.
"""

from dataclasses import dataclass
from math import comb

import daqp
import numpy as np
import scipy
from numpy.polynomial import polynomial

from revprod_core.demand.shifts import NO_SHIFTS, Shifts, margin_shifts
from revprod_core.demand.system import Form
from revprod_core.errors import EstimationError
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, log_sum_exp, row_products, uniform_ranks
from revprod_core.numerics.quadrature import integrate
from revprod_core.numerics.splines import Spline
from revprod_core.spec import Spec

SLOPE_DEGREE = 3
SHOCK_KNOTS = 2
# Markups stay between 1.001 and 50.
SLOPE_BOUNDS = (1 / 50, 1 / 1.001)
# κ. It must be under ½, and keeps pass-through at or under 1/(1 - 2κ).
MAX_CONVEXITY = 0.4
# Weights, against 1 for a firm, on squared differences of neighboring coefficients. They decide where no firm is.
SMOOTHING_IN_OUTPUT, SMOOTHING_IN_SHOCK = 0.1, 1e-4

# Column j holds the power series of the jth Bernstein polynomial.
_BERNSTEIN = np.array(
    [
        [comb(SLOPE_DEGREE, power) * comb(power, j) * (-1.0) ** (power - j) for j in range(SLOPE_DEGREE + 1)]
        for power in range(SLOPE_DEGREE + 1)
    ]
)


@dataclass(frozen=True, eq=False)
class SieveCurves:
    """Power series in (y - low)/(high - low), a column a firm: of 𝔰, and of its two derivatives in y."""

    low: float
    high: float
    levels: Array
    slopes: Array
    curvatures: Array

    def log_share(self, output: Array) -> Array:
        inside = self._inside(output)
        return self._at(inside, self.levels) + (output - inside) * self._at(inside, self.slopes)

    def elasticity(self, output: Array) -> tuple[Array, Array]:
        inside = self._inside(output)
        slope = self._at(inside, self.slopes)
        return slope, np.where(inside == output, self._at(inside, self.curvatures) / slope, 0.0)

    def area(self, start: Array, end: Array) -> Array:
        within = integrate(lambda output: np.exp(self._at(output, self.levels)), self._inside(start), self._inside(end))
        return within + self._area_beyond(end) - self._area_beyond(start)

    def _area_beyond(self, output: Array) -> Array:
        """From the nearest edge of the data, along the straight line."""
        inside = self._inside(output)
        slope = self._at(inside, self.slopes)
        return np.exp(self._at(inside, self.levels)) * np.expm1(slope * (output - inside)) / slope

    def _inside(self, output: Array) -> Array:
        return np.clip(output, self.low, self.high)

    def _at(self, inside: Array, series: Array) -> Array:
        return polynomial.polyval((inside - self.low) / (self.high - self.low), series, tensor=False)


@dataclass(frozen=True, eq=False)
class Nonparametric:
    """`coefficients` has a column for each spline in u. Row 0 is 𝔰 at mid-range, and the others are those of 𝔰'."""

    low: float
    high: float
    in_shock: Spline
    coefficients: Array
    shifts: Shifts = NO_SHIFTS

    def params(self) -> dict[str, float]:
        return self.shifts.params()

    def curves(self, firms: Firms, shock_change: Array | float = 0.0) -> SieveCurves:
        shock = np.clip(_place(firms, self.shifts, shock_change), self.in_shock.breaks[0], self.in_shock.breaks[-1])
        width = self.high - self.low
        levels = _level_series(width) @ self.coefficients @ self.in_shock.values(shock).T
        levels[0] += self.shifts.share(firms)
        slopes, curvatures = (polynomial.polyder(levels, order, scl=1 / width) for order in (1, 2))
        return SieveCurves(self.low, self.high, levels, slopes, curvatures)

    def shock_ranks(self, firms: Firms) -> Array:
        return firms.demand_shock


def estimate_nonparametric(firms: Firms, spec: Spec) -> Nonparametric:
    """Minimize Σ(r - Φ - 𝔰)² + Σ(1 - μ·𝔰')² within the shape; then make the shares add up to 1.

    Each residual is a log error in the firm's marginal revenue, so they have the same weight.
    """
    low, high = float(firms.output.min()), float(firms.output.max())
    if low == high or np.ptp(firms.demand_shock) == 0:
        raise EstimationError(
            "All firms have the same output or the same demand shock, so revenue cannot be fitted as a function of "
            'both. Use demand="ces".'
        )
    shifts = margin_shifts(firms)
    shock, shifters = _place(firms, shifts), shifts.regressors(firms)
    width, in_shock = high - low, Spline.at_quantiles(shock, SHOCK_KNOTS)
    position, splines = (firms.output - low) / width, in_shock.values(shock)
    series = _level_series(width)
    levels = row_products(polynomial.polyval(position, series).T, splines)
    slopes = row_products(polynomial.polyval(position, polynomial.polyder(series, scl=1 / width)).T, splines)
    slopes *= firms.markup[:, None]
    # With a at its least squares, the shifters' part of revenue and of the sieve drops out.
    regress, log_share = np.linalg.pinv(shifters), firms.revenue - log_sum_exp(firms.revenue)
    explained, of_levels = regress @ log_share, regress @ levels
    levels -= shifters @ of_levels
    hessian = levels.T @ levels + slopes.T @ slopes + _roughness(in_shock.size)
    gradient = -levels.T @ log_share - slopes.sum(axis=0)
    solution, _, status, _ = daqp.solve(hessian, gradient, *_shape(width, in_shock.size), primal_tol=1e-10)
    if status < 1:
        raise EstimationError('The fit of nonparametric demand did not converge. Use demand="copath" or "ces".')
    coefficients = np.array(solution).reshape(-1, in_shock.size)
    coefficients[0] -= log_sum_exp(levels @ solution + shifters @ explained)
    return Nonparametric(low, high, in_shock, coefficients, shifts.with_share(firms, explained - of_levels @ solution))


def _place(firms: Firms, shifts: Shifts, shock_change: Array | float = 0.0) -> Array:
    """u or, with shifters, the 1 - 1/μ that u and z imply at the mean output.

    Net of z and output, ln(μ - 1) rises with u alone, so it is its own distribution's quantile at u's rank.
    """
    shock = firms.demand_shock + shock_change
    if not shifts.in_margin:
        return shock
    margin = shifts.margin(firms)
    net = np.log(firms.markup - 1) - margin - shifts.output_slope * (firms.output - firms.output.mean())
    rank = np.interp(shock, np.sort(firms.demand_shock), np.sort(uniform_ranks(firms.demand_shock)))
    return scipy.special.expit(margin + np.interp(rank, np.sort(uniform_ranks(net)), np.sort(net)))


def _level_series(width: float) -> Array:
    """The power series of the sieve's terms in y: a constant, and each Bernstein polynomial's integral."""
    integrals = width * polynomial.polyint(_BERNSTEIN, lbnd=0.5)
    return np.column_stack([np.eye(len(integrals))[0], integrals])


def _roughness(splines: int) -> Array:
    along_output, along_shock = (np.diff(np.eye(size), axis=0) for size in (SLOPE_DEGREE + 1, splines))
    in_output = np.kron(scipy.linalg.block_diag(0, along_output.T @ along_output), np.eye(splines))
    in_shock = np.kron(np.eye(SLOPE_DEGREE + 2), along_shock.T @ along_shock)
    return SMOOTHING_IN_OUTPUT * in_output + SMOOTHING_IN_SHOCK * in_shock


def _shape(width: float, splines: int) -> tuple[Array, Array, Array]:
    """The rows, upper bounds and lower bounds that hold the Bernstein coefficients of 𝔰' and 𝔰'' to the shape."""
    slope = np.eye(SLOPE_DEGREE + 2)[1:]
    derivative = np.diag(np.arange(1.0, SLOPE_DEGREE + 1), k=1) / width
    curvature = np.linalg.solve(_BERNSTEIN, derivative @ _BERNSTEIN) @ slope
    rows = np.vstack([slope, curvature - MAX_CONVEXITY * slope, curvature + MAX_CONVEXITY * slope])
    upper, lower = [SLOPE_BOUNDS[1], 0.0, MAX_CONVEXITY], [SLOPE_BOUNDS[0], -1e30, -1e30]
    each = len(slope) * splines
    return np.kron(rows, np.eye(splines)), np.repeat(upper, each), np.repeat(lower, each)


FORM = Form(system=Nonparametric, estimate=estimate_nonparametric)
