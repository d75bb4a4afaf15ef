"""Step 1: the revenue function r = φ(m, u), and from it each firm's demand shock u."""

from dataclasses import dataclass

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.quantile_gmm import POWERS, QuantileGmm
from revprod_core.numerics.arrays import Array, orthonormal_span, row_products, rule_of_thumb, whitener
from revprod_core.numerics.newton import Convergence, minimize
from revprod_core.numerics.roots import increasing_root
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import INSTRUMENT_LAG, CrossSection, Sample
from revprod_core.spec import Spec

# φ is held to rise at least this fast, as a part of the slopes of the line that the search starts from.
_MIN_SLOPE = 1e-3
# J grows with the number of firms, and so must the damping of the first step.
_DAMPING_PER_FIRM = 0.03
_GRID_PER_KNOT_SPAN = 5
_GRID_OF_RANKS = np.linspace(0, 1, 11)


@dataclass(frozen=True, eq=False)
class RevenueFunction:
    """φ(m, u) = Σₖₚ Bₖ(m)·uᵖ·Cₖₚ, in one year."""

    spline: Spline
    coefficients: Array
    bandwidth: float
    search: Convergence

    def slope(self, materials: Array, shock: Array) -> Array:
        """∂φ/∂m."""
        return _cubic(self.spline.slopes(materials) @ self.coefficients, shock)

    def invert(self, materials: Array, revenue: Array) -> Array:
        """The u at which φ(m, u) = r; exactly 0 or 1 for a firm outside φ(m, 0)..φ(m, 1)."""
        cubics = self.spline.values(materials) @ self.coefficients
        cubics[:, 0] -= revenue
        bottom, top = cubics[:, 0], cubics.sum(axis=1)
        shock = np.where(bottom >= 0, 0.0, 1.0)
        inside = (bottom < 0) & (top > 0)
        gaps, slopes = cubics[inside], cubics[inside, 1:] * POWERS[1:]
        start = bottom[inside] / (bottom - top)[inside]
        shock[inside], _ = increasing_root(lambda u: (_cubic(gaps, u), _cubic(slopes, u)), start, 0.0, 1.0)
        return shock


@dataclass(frozen=True, eq=False)
class DemandShocks:
    """φ in the cell's year and in the year before."""

    current: RevenueFunction
    previous: RevenueFunction

    def of(self, sample: Sample) -> Array:
        """Each firm's u: this year's in column 0, and last year's in column 1 if the sample has that year."""
        return np.column_stack(
            [
                function.invert(sample.materials[:, lag], sample.revenue[:, lag])
                for lag, function in enumerate((self.current, self.previous)[: sample.years])
            ]
        )


def estimate_demand_shocks(sample: Sample, spec: Spec) -> DemandShocks:
    """Estimate φ for t and t-1, each with materials two years earlier as its instrument."""
    return DemandShocks(*(revenue_problem(sample, lag, spec).solve() for lag in (0, 1)))


@dataclass(frozen=True, eq=False)
class RevenueProblem:
    """Step 1 for one year, ready to solve. `objective` is J, of parameters a with C = offset + layout·a."""

    spline: Spline
    features: Array
    instruments: Array
    objective: QuantileGmm
    bandwidth: float
    offset: Array
    layout: Array
    start: Array
    spread: float

    def solve(self) -> RevenueFunction:
        in_materials, in_shock = _slopes_on_grid(self.spline)
        constraints, offset = np.vstack([in_materials, in_shock]), self.offset.ravel()
        least = _MIN_SLOPE * np.concatenate([in_materials @ offset, [self.spread] * len(in_shock)])
        found, search = minimize(
            self.objective,
            self.start,
            constraints @ self.layout,
            least - constraints @ offset,
            damping=_DAMPING_PER_FIRM * len(self.features),
        )
        coefficients = self.offset + (self.layout @ found).reshape(self.offset.shape)
        return RevenueFunction(self.spline, coefficients, self.bandwidth, search)


def revenue_problem(sample: Sample, lag: int, spec: Spec) -> RevenueProblem:
    """The features, instruments and GMM objective of step 1, `lag` years before the cell's year."""
    revenue, materials = sample.revenue[:, lag], sample.materials[:, lag]
    earlier = sample.materials[:, lag + INSTRUMENT_LAG]
    if min(np.ptp(materials), np.ptp(earlier)) == 0:
        raise EstimationError("Materials are the same for every firm in one year. Check that column.")
    spline = Spline.at_quantiles(materials, spec.revenue_knots)
    features = spline.values(materials)
    instruments = Spline.at_quantiles(earlier, spec.revenue_knots).values(earlier)

    line = _starting_line(revenue, materials, instruments)
    residuals = revenue - line
    if residuals.std() < 1e-8:
        raise EstimationError(
            "Log revenue is an exact line in log materials, which leaves no demand shock to estimate. "
            "Check that neither column was computed from the other."
        )
    bandwidth = spec.revenue_bandwidth * rule_of_thumb(residuals.std(), len(sample))

    # The search is for φ less the line, in steps that move φ by one bandwidth for the typical firm.
    layout = _layout(spline.size)
    tau_powers = np.linspace(0, 1, spec.quantiles + 2)[1:-1, None] ** POWERS
    roots = [np.linalg.qr(part / np.sqrt(len(part)), mode="r") for part in (features, tau_powers)]
    metric = np.kron(*roots)
    layout = layout @ whitener(metric @ layout) * bandwidth
    offset = np.zeros((spline.size, len(POWERS)))
    offset[:, 0] = np.linalg.lstsq(features, line)[0]

    start = np.tile(_rising_cubic(residuals, tau_powers), spline.size)
    start = np.linalg.lstsq(metric @ layout, metric @ start)[0]
    objective = QuantileGmm(residuals, features, instruments, layout, spec.quantiles, bandwidth)
    return RevenueProblem(spline, features, instruments, objective, bandwidth, offset, layout, start, residuals.std())


def revenue_slope(section: CrossSection, shock: Array, spec: Spec) -> Array:
    """∂φ/∂m from the shocks alone: r = φ(m, u) holds exactly for 0 < u < 1, so least squares gives φ back."""
    spline = Spline.at_quantiles(section.materials, spec.revenue_knots)
    layout, powers, inside = _layout(spline.size), shock[:, None] ** POWERS, (shock > 0) & (shock < 1)
    terms = row_products(spline.values(section.materials), powers) @ layout
    coefficients = layout @ np.linalg.lstsq(terms[inside], section.revenue[inside])[0]
    return row_products(spline.slopes(section.materials), powers) @ coefficients


def _starting_line(revenue: Array, materials: Array, instruments: Array) -> Array:
    """The fitted values of a linear 2SLS of r on m."""
    span, centered = orthonormal_span(instruments), materials - materials.mean()
    predicted = span @ (span.T @ centered)
    slope = predicted @ revenue / (predicted @ centered)
    if not slope > 0:
        raise EstimationError(
            "Revenue does not rise with materials when these are instrumented by their own past, as the model "
            "needs. Check the columns for revenue and materials, and that ids follow the same firm over time."
        )
    return revenue.mean() + slope * centered


def _rising_cubic(residuals: Array, tau_powers: Array) -> Array:
    """The cubic in τ nearest to the residuals' quantiles, pulled towards a line until it rises everywhere."""
    cubic = np.linalg.lstsq(tau_powers, np.quantile(residuals, tau_powers[:, 1]))[0]
    spread = residuals.std()
    line = np.array([np.median(residuals) - 1.5 * spread, 3 * spread, 0, 0])
    lowest = (_GRID_OF_RANKS[:, None] ** POWERS[:-1] @ (cubic * POWERS)[1:]).min()
    pull = (0.1 * spread - lowest) / (line[1] - lowest) if lowest < 0.1 * spread else 0.0
    return cubic + pull * (line - cubic)


def _layout(splines: int) -> Array:
    """From the sieve's terms to C: each spline times 1, u and u², and u³ alone, since the splines sum to 1."""
    each = np.eye(len(POWERS))
    return np.column_stack([np.kron(np.eye(splines), each[:, :-1]), np.tile(each[:, -1], splines)])


def _slopes_on_grid(spline: Spline) -> tuple[Array, Array]:
    """∂φ/∂m and ∂φ/∂u on a grid of m and u, as linear functions of the flattened C."""
    spans = len(spline.breaks) - 1
    grid = np.interp(np.linspace(0, spans, spans * _GRID_PER_KNOT_SPAN + 1), range(spans + 1), spline.breaks)
    powers = _GRID_OF_RANKS[:, None] ** POWERS
    return np.kron(spline.slopes(grid), powers), np.kron(spline.values(grid), np.roll(powers, 1, 1) * POWERS)


def _cubic(coefficients: Array, points: Array) -> Array:
    """Each row's polynomial, lowest power first, at its own point."""
    value = coefficients[:, -1]
    for column in coefficients.T[-2::-1]:
        value = value * points + column
    return value
