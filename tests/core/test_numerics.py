"""Each fast kernel against the plain formula that it stands for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from revprod_core.estimation.profile_likelihood import ProfileLikelihood
from revprod_core.estimation.quantile_gmm import QuantileGmm
from revprod_core.numerics.arrays import orthonormal_span, uniform_ranks
from revprod_core.numerics.density import mean_log_density
from revprod_core.numerics.newton import minimize
from revprod_core.numerics.roots import increasing_root, unit_roots
from revprod_core.numerics.search import grid_minimum
from revprod_core.numerics.splines import Spline


def numerical_derivative(function, point, step=1e-6):
    return np.array(
        [(function(point + move) - function(point - move)) / (2 * step) for move in step * np.eye(len(point))]
    )


@pytest.fixture
def quantile_problem():
    random = np.random.default_rng(1)
    size = 150  # not a multiple of the kernel's block
    earlier = random.normal(size=size)
    now = earlier + 0.3 * random.normal(size=size)
    features, instruments = (Spline.at_quantiles(x, 2).values(x) for x in (now, earlier))
    coefficients = np.tile([-1.5, 3.0, 0.0, 0.0], 6) + 0.2 * random.normal(size=24)
    return random.normal(size=size), features, instruments, coefficients


def test_step_1_objective_is_the_gmm_objective_with_its_full_weight_matrix(quantile_problem):
    outcome, features, instruments, coefficients = quantile_problem
    size, taus, bandwidth = len(outcome), np.arange(1, 100) / 100, 0.4
    s = (features @ coefficients.reshape(6, 4) @ np.vander(taus, 4, increasing=True).T - outcome[:, None]) / bandwidth
    polynomial = 0.5 + 105 / 64 * (s - 5 / 3 * s**3 + 7 / 5 * s**5 - 3 / 7 * s**7)
    smoothed = polynomial * (np.abs(s) <= 1) + (s > 1)
    moments = ((smoothed - taus).T @ instruments / size).ravel()
    covariance = np.kron(np.minimum.outer(taus, taus) - np.outer(taus, taus), instruments.T @ instruments / size)

    gmm = QuantileGmm(outcome, features, instruments, np.eye(24), 99, bandwidth)
    assert gmm(coefficients).value == pytest.approx(size * moments @ np.linalg.solve(covariance, moments), rel=1e-9)


def test_step_1_gradient_and_hessian_match_numerical_ones(quantile_problem):
    outcome, features, instruments, coefficients = quantile_problem
    gmm = QuantileGmm(outcome, features, instruments, np.eye(24), 99, 0.4)
    gradient, hessian = gmm(coefficients).derivatives()
    np.testing.assert_allclose(gradient, numerical_derivative(lambda a: gmm(a).value, coefficients), atol=1e-5)
    numerical = numerical_derivative(lambda a: gmm(a).derivatives()[0], coefficients)
    np.testing.assert_allclose(hessian, numerical, atol=1e-5 * np.abs(hessian).max())


@given(
    seed=st.integers(0, 10_000),
    size=st.integers(2, 400),
    tails=st.sampled_from([1.5, 3, 100]),
    bandwidth=st.floats(0.05, 1),
)
def test_binned_likelihood_is_within_its_error_bound_of_the_exact_one(seed, size, tails, bandwidth):
    points = np.random.default_rng(seed).standard_t(tails, size)
    gaps = points[:, None] - points
    kernel = stats.norm.pdf(gaps, scale=bandwidth)
    weights = kernel / kernel.sum(axis=1, keepdims=True)
    exact_gradient = -((weights + weights.T) * gaps).sum(axis=1) / bandwidth**2 / size

    value, gradient = mean_log_density(points, bandwidth)
    assert abs(value - np.log(kernel.mean(axis=1)).mean()) < 2e-5
    assert np.abs(gradient - exact_gradient).max() * size * bandwidth < 1e-3


@pytest.fixture
def transformation_problem():
    random = np.random.default_rng(2)
    lagged, controls = random.normal(size=(300, 2)), random.normal(size=(300, 3))
    states = 0.9 * lagged + 0.4 * random.normal(size=(300, 2))
    latent = (states - 0.6 * lagged) @ [1.0, 0.5] + 0.3 * controls[:, 0] + 0.2 * random.laplace(size=300)
    observed = np.sinh(latent / 2)
    spline = Spline.at_quantiles(observed, 2)
    return spline.values(observed), spline.slopes(observed), states, lagged, np.column_stack([controls, np.ones(300)])


def test_step_2_gradient_matches_a_numerical_one(transformation_problem):
    likelihood = ProfileLikelihood(*transformation_problem, bandwidth=0.35)
    rising = np.linalg.lstsq(likelihood.slopes, np.ones(300))[0]
    for point in (np.append(rising, 0.4), np.append(2 * rising + 0.01, 1.2)):
        np.testing.assert_allclose(
            likelihood(point)[1], numerical_derivative(lambda x: likelihood(x)[0], point), atol=1e-6
        )


def test_step_2_ends_at_a_maximum_of_the_plain_kernel_likelihood(transformation_problem):
    basis, slopes, states, lagged, controls = transformation_problem

    def plain(point):
        regressors = np.column_stack([states - point[-1] * lagged, controls])
        eta = basis @ point[:-1] - regressors @ np.linalg.lstsq(regressors, basis @ point[:-1])[0]
        density = stats.norm.pdf(eta[:, None] - eta, scale=0.35 * eta.std()).mean(axis=1)
        return np.log(density).mean() + np.log(slopes @ point[:-1]).mean()

    found = ProfileLikelihood(*transformation_problem, bandwidth=0.35).maximize()
    point = np.append(found.coefficients, found.rho)
    assert found.search.converged
    assert np.abs(numerical_derivative(plain, point)).max() < 1e-3
    assert plain(point) > max(
        plain(point + 0.05 * move) for move in np.random.default_rng(0).normal(size=(10, len(point)))
    )
    assert (found.rho, found.theta[1] / found.theta[0]) == pytest.approx((0.6, 0.5), abs=0.08)


def test_newton_finds_the_constrained_minimum_that_scipy_finds():
    class Rosenbrock:
        def __init__(self, point):
            self.point, self.value = point, optimize.rosen(point)

        def derivatives(self):
            return optimize.rosen_der(self.point), optimize.rosen_hess(self.point)

    start, constraints, bounds = np.array([0.0, 0.5]), np.array([[-1.0, -1.0]]), np.array([-1.0])
    found, search = minimize(Rosenbrock, start, constraints, bounds)
    bound = optimize.LinearConstraint(constraints, bounds)
    expected = optimize.minimize(optimize.rosen, start, method="SLSQP", constraints=bound, tol=1e-14).x
    assert search.converged
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert not minimize(Rosenbrock, start, constraints, bounds, max_iterations=2)[1].converged


@given(roots=st.lists(st.floats(-300, 300), min_size=1, max_size=8))
def test_roots_are_found_where_newton_alone_diverges(roots):
    found, solved = increasing_root(lambda x: (np.arctan(x - roots), 1 / (1 + (x - roots) ** 2)), np.zeros(len(roots)))
    assert solved
    np.testing.assert_allclose(found, roots, atol=1e-8)


def test_a_function_without_a_root_is_reported():
    assert not increasing_root(lambda x: (2 + np.arctan(x), 1 / (1 + x**2)), np.zeros(1))[1]


def test_grid_search_finds_a_narrow_minimum_that_is_not_the_best_on_the_grid():
    found = grid_minimum(lambda x: min(abs(x - 0.2), 4 * abs(x - 0.74) - 0.1), np.linspace(0, 1, 11))
    assert found == pytest.approx(0.74, abs=3e-4)


@given(values=st.lists(st.integers(0, 9), min_size=1, max_size=30))
def test_ranks_match_scipy(values):
    np.testing.assert_allclose(uniform_ranks(np.array(values, float)), (stats.rankdata(values) - 0.5) / len(values))


def test_spline_slopes_are_the_derivatives_of_its_values_inside_and_beyond_its_knots():
    spline, points = Spline(np.array([0.0, 0.3, 0.5, 1.0])), np.linspace(-0.45, 1.45, 20)
    numerical = (spline.values(points + 1e-6) - spline.values(points - 1e-6)) / 2e-6
    np.testing.assert_allclose(spline.slopes(points), numerical, atol=1e-6)
    np.testing.assert_allclose(spline.values(points).sum(axis=1), 1)


def test_a_span_drops_collinear_columns():
    columns = np.random.default_rng(0).normal(size=(50, 3))
    span = orthonormal_span(np.column_stack([columns, columns[:, 0] - columns[:, 1]]))
    np.testing.assert_allclose(span.T @ span, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(span @ span.T @ columns, columns, atol=1e-12)


def test_unit_roots_are_those_of_the_polynomials():
    random = np.random.default_rng(0)
    # The slope is a square plus a tiny constant, so each cubic rises, and some are nearly flat at their root.
    p, q, level = random.normal(size=(3, 300))
    cubics = np.column_stack([-level / 2, p**2 + 1e-6, p * q, q**2 / 3])
    real = [min(np.roots(row[::-1]), key=lambda root: abs(root.imag)).real for row in cubics]
    found = unit_roots(np.vstack([cubics, [np.nan] * 4]))
    np.testing.assert_allclose(found, [*np.clip(real, 0, 1), np.nan], atol=1e-9)
    assert min((found == 0).sum(), (found == 1).sum(), ((found > 0) & (found < 1)).sum()) > 30
