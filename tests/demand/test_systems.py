"""Step 4: each form of demand against its truth, and its derivatives and integrals against numerical ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import revprod_core as rp
from revprod_core.demand import estimate_demand
from revprod_core.demand.by_firm import demand_by_firm
from revprod_core.demand.forms.copath import CopathCurves, CopathObjective
from tests.demand.markets import EVERY_FORM, Economy, copath_firms, true_firms


def noisy(firms, seed=1, size=0.2):
    return replace(firms, revenue=firms.revenue + np.random.default_rng(seed).normal(0, size, len(firms)))


@pytest.mark.parametrize("beta", [0.0, 0.21, 0.8])
def test_true_firms_give_the_true_copath(beta):
    panel = rp.simulate(firms=600, years=1, design=rp.Design(beta=beta))
    found = estimate_demand(true_firms(panel), rp.Spec()).params()
    assert found["beta"] == pytest.approx(beta, abs=2e-3)
    assert found["c"] == pytest.approx(panel["true_c"].iloc[0], abs=2e-3)
    assert found["gamma"] == pytest.approx(beta * panel["true_c"].iloc[0], abs=0.025)
    assert found["delta"] == pytest.approx(-6.5, abs=2e-3)


def test_copath_profile_is_the_least_sum_of_squares_in_the_papers_formula():
    firms, beta = noisy(copath_firms()), 0.4

    def squares(gamma):
        epsilon = (firms.markup - 1) / np.exp(beta * firms.output - gamma)
        fitted = -np.log((np.exp(-beta * firms.output + gamma) + epsilon) / (1 + epsilon)) / beta
        return np.sum((firms.revenue - logsumexp(firms.revenue) - fitted + logsumexp(fitted)) ** 2)

    best = minimize_scalar(squares, bounds=(-3, 3), options={"xatol": 1e-9})
    assert CopathObjective(firms).system(beta).params()["gamma"] == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("beta", [0.0, 1e-200, 1e-12, 1e-8])
def test_copath_passes_smoothly_to_ces(beta):
    output, epsilon = np.linspace(-5, 9, 8), np.linspace(0.01, 2, 8)
    shares = CopathCurves(beta, 2.0, -3.0, epsilon).log_share(output)
    assert shares == pytest.approx(-3 + (output - 2) / (1 + epsilon), abs=1e-13 + 10 * beta)


def test_copath_keeps_a_shock_too_small_to_add_to_one():
    curves = CopathCurves(2.0, 0.0, 0.0, np.array([1e-20]))
    assert curves.log_share(np.array([23.0]))[0] == pytest.approx(-np.log(np.exp(-46) + 1e-20) / 2)


@pytest.mark.parametrize("form", EVERY_FORM)
def test_derivatives_and_areas_match_numerical_ones(form):
    firms = noisy(copath_firms(beta=0.8))
    curves = estimate_demand(firms, rp.Spec(demand=form)).curves(firms)
    points, step = np.linspace(-6, 6, len(firms)), 1e-5
    slope, bend = curves.elasticity(points)
    assert slope == pytest.approx((curves.log_share(points + step) - curves.log_share(points - step)) / (2 * step))
    ratio = curves.elasticity(points + step)[0] / curves.elasticity(points - step)[0]
    assert bend == pytest.approx(np.log(ratio) / (2 * step), abs=1e-7)
    path = np.linspace(points, 1 - points, 2001)
    expected = simpson([np.exp(curves.log_share(each)) for each in path], x=path, axis=0)
    assert curves.area(points, 1 - points) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("form", EVERY_FORM)
def test_fitted_shares_add_up_and_units_do_not_matter(form):
    firms = noisy(copath_firms())
    rescaled = replace(firms, output=firms.output + 7, revenue=firms.revenue - 3)
    economy = Economy(firms, form)
    assert logsumexp(economy.demand.curves(firms).log_share(firms.output)) == pytest.approx(0, abs=1e-12)
    first, second = (each.run(marginal_cost_pricing=True).params for each in (economy, Economy(rescaled, form)))
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=1e-6)


def test_ces_recovers_an_intercept_that_bends_in_the_markup():
    firms = copath_firms(beta=0.0)
    firms = replace(firms, revenue=firms.revenue + 5 / firms.markup**2)
    found = demand_by_firm(firms, Economy(firms, "ces").demand, rp.Spec(demand="ces"))
    assert found["fitted_log_revenue"] == pytest.approx(firms.revenue, abs=1e-9)
    assert found["pass_through"] == pytest.approx(1)


def test_nonparametric_recovers_copath_curves():
    firms = copath_firms(count=500, beta=0.5)
    found = demand_by_firm(firms, Economy(firms, "nonparametric").demand, rp.Spec(demand="nonparametric"))
    assert found["fitted_log_revenue"] == pytest.approx(firms.revenue, abs=0.01)
    assert np.median(found["pass_through"]) == pytest.approx(1 / 1.5, abs=0.02)


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.05, 5), st.floats(0, 3), st.floats(-1, 1))
def test_nonparametric_has_the_shape_of_a_demand_curve_whatever_the_data(seed, spread, noise, shock_change):
    firms = copath_firms(spread=spread, seed=seed)
    firms = noisy(replace(firms, revenue=firms.revenue + noise * np.abs(firms.output)), seed, noise)
    curves = Economy(firms, "nonparametric").demand.curves(firms, shock_change)
    grid = np.linspace(curves.low - 1, curves.high + 1, 60)
    shares = np.array([curves.log_share(np.full(len(firms), point)) for point in grid])
    slopes = np.array([curves.elasticity(np.full(len(firms), point))[0] for point in grid])
    prices = shares - grid[:, None]
    assert (np.diff(shares, axis=0) > 0).all() and (np.diff(prices, axis=0) < 0).all()
    assert (np.diff(prices + np.log(slopes), axis=0) < 0).all()
    assert slopes[0] == pytest.approx(curves.elasticity(np.full(len(firms), curves.low))[0])


def test_nonparametric_needs_shocks_that_differ():
    with pytest.raises(rp.EstimationError, match="same demand shock"):
        Economy(replace(copath_firms(), demand_shock=np.ones(40)), "nonparametric")


def test_nonparametric_welfare_is_near_the_truth_on_the_papers_design():
    panel = rp.simulate(firms=3000, seed=0)
    fit = rp.estimate(panel, spec=rp.Spec(trim=0, demand="nonparametric"))
    assert fit.params.overall == pytest.approx(panel["true_overall"].iloc[-1], abs=1.5)
    assert np.isnan(fit.params.beta)


def test_firms_outside_the_market_have_no_demand():
    firms = copath_firms()
    firms = replace(firms, markup=np.where(np.arange(40) < 5, 0.9, firms.markup))
    found = demand_by_firm(firms, estimate_demand(firms, rp.Spec()), rp.Spec())
    assert np.isnan(found["demand_elasticity"][:5]).all()
    assert found["demand_elasticity"][5:] == pytest.approx(firms.markup[5:] / (firms.markup[5:] - 1))
    with pytest.raises(rp.SampleTooSmallError, match="Only 29 firms"):
        estimate_demand(firms.take(np.arange(34)), rp.Spec())
