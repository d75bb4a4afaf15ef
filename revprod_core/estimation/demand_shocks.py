"""Step 1: the revenue function r = φ(m, u), and from it each firm's demand shock u."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.quantile_gmm import POWERS, QuantileGmm
from revprod_core.estimation.revenue_sieve import GRID_OF_RANKS, RevenueSieve, revenue_instruments
from revprod_core.numerics.arrays import Array, orthonormal_span, quantiles, row_products, rule_of_thumb, whitener
from revprod_core.numerics.newton import Convergence, minimize
from revprod_core.numerics.roots import unit_roots
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import Spec

# φ is held to rise at least this fast, as a part of the slopes of the line that the search starts from.
_MIN_SLOPE = 1e-3
# J grows with the number of firms, and so must the damping of the first step.
_DAMPING_PER_FIRM = 0.3
# The descent to a minimum keeps this part of its damping, and ends when a step would gain this part of J.
_DAMPING_KEPT, _NEAR = 0.3, 5e-4


@dataclass(frozen=True, eq=False)
class RevenueFunction:
    """φ(m, x, u) = Σₖₚ Bₖ(m, x)·uᵖ·Cₖₚ, in one year."""

    sieve: RevenueSieve
    coefficients: Array
    bandwidth: float
    search: Convergence

    @property
    def spline(self) -> Spline:
        return self.sieve.spline

    def value(self, section: CrossSection, shock: Array) -> Array:
        return _cubic(self._cubics(section), shock)

    def slope(self, section: CrossSection, shock: Array) -> Array:
        """∂φ/∂m."""
        slopes = self.sieve.slopes(section.materials, self.sieve.covariates_of(section))
        return _cubic(slopes @ self.coefficients, shock)

    def invert(self, section: CrossSection) -> Array:
        """The u at which φ = r; exactly 0 or 1 for a firm whose revenue is outside φ at u = 0 and u = 1."""
        cubics = self._cubics(section)
        cubics[:, 0] -= section.revenue
        return unit_roots(cubics)

    def _cubics(self, section: CrossSection) -> Array:
        return self.sieve.values(section.materials, self.sieve.covariates_of(section)) @ self.coefficients


@dataclass(frozen=True, eq=False)
class DemandShocks:
    """φ in the cell's year and in the year before."""

    current: RevenueFunction
    previous: RevenueFunction

    def of(self, sample: Sample) -> Array:
        """Each firm's u: this year's in column 0, and last year's in column 1 if the sample has that year."""
        return np.column_stack(
            [
                function.invert(sample.at(lag))
                for lag, function in enumerate((self.current, self.previous)[: sample.years])
            ]
        )


def estimate_demand_shocks(sample: Sample, spec: Spec) -> DemandShocks:
    """Estimate φ for t and t-1, each with instruments from earlier years."""
    return DemandShocks(*(revenue_problem(sample, lag, spec).solve() for lag in (0, 1)))


@dataclass(frozen=True, eq=False)
class RevenueProblem:
    """Step 1 for one year, ready to solve. `objective` is J, of parameters a with C = offset + layout·a."""

    sieve: RevenueSieve
    features: Array
    instruments: Array
    objective: QuantileGmm
    bandwidth: float
    offset: Array
    layout: Array
    start: Array
    constraints: Array
    bounds: Array

    def solve(self) -> RevenueFunction:
        """Descend by cautious Gauss-Newton steps, and finish by Newton's.

        J has many local minima. From afar, Newton's steps magnify a change in the data's seventh digit until they end
        in another one. Near a minimum the residuals stay large, so there Gauss-Newton's are slow.
        """
        limits, damping = (self.constraints, self.bounds), _DAMPING_PER_FIRM * len(self.features)
        rough = partial(self.objective, exact=False)
        near, descent = minimize(
            rough, self.start, *limits, damping=damping, least_damping=_DAMPING_KEPT, tolerance=_NEAR
        )
        found, search = minimize(self.objective, near, *limits, damping=damping * _DAMPING_KEPT)
        search = replace(search, iterations=descent.iterations + search.iterations)
        coefficients = self.offset + (self.layout @ found).reshape(self.offset.shape)
        return RevenueFunction(self.sieve, coefficients, self.bandwidth, search)


def revenue_problem(sample: Sample, lag: int, spec: Spec) -> RevenueProblem:
    """The features, instruments and GMM objective of step 1, `lag` years before the cell's year."""
    revenue, materials = sample.revenue[:, lag], sample.materials[:, lag]
    if np.ptp(materials) == 0:
        raise EstimationError("Materials are the same for every firm in one year. Check that column.")
    sieve = RevenueSieve.over(sample, lag, spec)
    covariates = sieve.covariates_of(sample.at(lag))
    features, instruments = sieve.values(materials, covariates), revenue_instruments(sample, lag, sieve, spec)

    line = _starting_line(revenue, np.column_stack([materials, covariates]), instruments)
    residuals = revenue - line
    if residuals.std() < 1e-8:
        raise EstimationError(
            "Log revenue is an exact line in log materials, which leaves no demand shock to estimate. "
            "Check that neither column was computed from the other."
        )
    bandwidth = spec.revenue_bandwidth * rule_of_thumb(residuals.std(), len(sample))

    # The search is for φ less the line, in steps that move φ by one bandwidth for the typical firm.
    tau_powers = np.linspace(0, 1, spec.quantiles + 2)[1:-1, None] ** POWERS
    roots = [np.linalg.qr(part / np.sqrt(len(part)), mode="r") for part in (features, tau_powers)]
    metric = np.kron(*roots)
    layout = sieve.layout
    layout = layout @ whitener(metric @ layout) * bandwidth
    offset = np.zeros((features.shape[1], len(POWERS)))
    offset[:, 0] = np.linalg.lstsq(features, line)[0]

    start = np.kron(sieve.constant, _rising_cubic(residuals, tau_powers))
    in_materials, in_shock = sieve.slopes_on_grid(materials, covariates)
    constraints = np.vstack([in_materials, in_shock])
    least = _MIN_SLOPE * np.concatenate([in_materials @ offset.ravel(), [residuals.std()] * len(in_shock)])
    return RevenueProblem(
        sieve,
        features,
        instruments,
        QuantileGmm(residuals, features, instruments, layout, spec.quantiles, bandwidth),
        bandwidth,
        offset,
        layout,
        start=np.linalg.lstsq(metric @ layout, metric @ start)[0],
        constraints=constraints @ layout,
        bounds=least - constraints @ offset.ravel(),
    )


def revenue_slope(sample: Sample, shock: Array, spec: Spec) -> Array:
    """This year's ∂φ/∂m from the shocks alone: r = φ holds exactly for 0 < u < 1, so least squares gives φ back."""
    section, sieve = sample.at(0), RevenueSieve.over(sample, 0, spec)
    point = section.materials, sieve.covariates_of(section)
    powers, inside = shock[:, None] ** POWERS, (shock > 0) & (shock < 1)
    terms = row_products(sieve.values(*point), powers) @ sieve.layout
    coefficients = sieve.layout @ np.linalg.lstsq(terms[inside], section.revenue[inside])[0]
    return row_products(sieve.slopes(*point), powers) @ coefficients


def _starting_line(revenue: Array, regressors: Array, instruments: Array) -> Array:
    """The fitted values of a linear 2SLS of r on m and x."""
    span, centered = orthonormal_span(instruments), regressors - regressors.mean(axis=0)
    slopes = np.linalg.lstsq(span.T @ centered, span.T @ (revenue - revenue.mean()))[0]
    if not slopes[0] > 0:
        raise EstimationError(
            "Revenue does not rise with materials when these are instrumented, as the model "
            "needs. Check the columns for revenue and materials, that ids follow the same firm over time, "
            "and the strength of revenue_instruments."
        )
    return revenue.mean() + centered @ slopes


def _rising_cubic(residuals: Array, tau_powers: Array) -> Array:
    """The cubic in τ nearest to the residuals' quantiles, pulled towards a line until it rises everywhere."""
    cubic = np.linalg.lstsq(tau_powers, quantiles(residuals, tau_powers[:, 1]))[0]
    spread = residuals.std()
    line = np.array([np.median(residuals) - 1.5 * spread, 3 * spread, 0, 0])
    lowest = (GRID_OF_RANKS[:, None] ** POWERS[:-1] @ (cubic * POWERS)[1:]).min()
    pull = (0.1 * spread - lowest) / (line[1] - lowest) if lowest < 0.1 * spread else 0.0
    return cubic + pull * (line - cubic)


def _cubic(coefficients: Array, points: Array) -> Array:
    """Each row's polynomial, lowest power first, at its own point."""
    value = coefficients[:, -1]
    for column in coefficients.T[-2::-1]:
        value = value * points + column
    return value
