"""Step 4 and welfare under richer models, on the true outputs and markups and against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve

import revprod_core as rp
from revprod_core.demand import estimate_demand
from revprod_core.demand.by_firm import demand_by_firm
from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.estimation.production import THETAS, ProductionFunction
from revprod_core.estimation.regressors import Coding, Regressors
from revprod_core.simulation.cases import CASES, true_welfare
from revprod_core.simulation.economy import BETA, Economy, simulate_economy
from revprod_core.welfare.baseline import estimated_market
from revprod_core.welfare.costs import CobbDouglasCosts, QuadraticCosts
from revprod_core.welfare.equilibrium import solve_baseline
from revprod_core.welfare.measures import marginal_cost_pricing
from tests.demand.markets import AGGREGATORS, FORMS, copath_firms, true_firms

RICH = Economy(demand_effect=0.3, markup_effect=0.4, price_effect=0.3, curvature=(-0.06, 0.04, 0, -0.04, 0, 0.02))
PRODUCTION = ProductionFunction(0.4, 0.3, 0.3, 0.8, 1.0, 0.0, curvature=RICH.curvature)


def with_shifter(firms, values):
    return replace(firms, demand_shifters=np.asarray(values)[:, None], coding=Regressors((Coding("exporter"),)))


def rich_market(count):
    panel = simulate_economy(RICH, count, years=1)
    firms = replace(true_firms(panel), elasticities=panel[[f"true_{name}" for name in THETAS]].to_numpy())
    return panel, with_shifter(firms, panel["exporter"])


@pytest.fixture(scope="module")
def market():
    return rich_market(1000)


def solved(firms, **settings):
    spec = rp.Spec(**settings)
    return estimated_market(firms, PRODUCTION, estimate_demand(firms, spec), spec)


def test_step_4_returns_the_true_demand_and_its_market(market):
    panel, firms = market
    demand = estimate_demand(firms, rp.Spec())
    found = [demand.params()[name] for name in ("beta", "demand[exporter]", "markup[exporter]")]
    assert found == pytest.approx([BETA, 0.3, 0.4], abs=0.005)
    assert demand.shock_ranks(firms) == pytest.approx(firms.demand_shock, abs=0.01)
    assert solved(firms).misfit < 0.05
    truth = true_welfare(panel, RICH).params()
    assert marginal_cost_pricing(solved(firms).equilibrium).params() == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_demand_needs_the_shifter_to_match_the_market(market, form):
    panel, firms = market
    spec = rp.Spec(demand=form)
    demand = estimate_demand(firms, spec)
    assert demand.params()["demand[exporter]"] == pytest.approx(0.3, abs=0.02)
    assert np.exp(demand.curves(firms).log_share(firms.output)).sum() == pytest.approx(1)
    assert demand_by_firm(firms, demand, spec)["fitted_log_revenue"] == pytest.approx(firms.revenue, abs=0.15)
    assert 1 / demand.curves(firms).elasticity(firms.output)[0] == pytest.approx(firms.markup, rel=0.05)
    ignoring = replace(firms, demand_shifters=None, coding=None)
    assert solved(firms, demand=form).misfit < solved(ignoring, demand=form).misfit / 4
    truth = true_welfare(panel, RICH).overall
    assert marginal_cost_pricing(solved(firms, demand=form).equilibrium).overall == pytest.approx(truth, abs=0.3)


def test_ces_demand_is_exact_on_ces_firms_with_a_shifter():
    firms, exporter = copath_firms(count=200, beta=0), np.arange(200) % 2.0
    markup = 1 + (firms.markup - 1) * np.exp(0.4 * exporter)
    firms = with_shifter(replace(firms, markup=markup, revenue=firms.output / markup + 0.3 * exporter), exporter)
    params = estimate_demand(firms, rp.Spec(demand="ces")).params()
    assert params["demand[exporter]"] == pytest.approx(0.3, abs=1e-9)
    assert params["markup[exporter]"] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize("form", FORMS)
def test_a_new_demand_shock_leaves_a_firm_its_shifters(market, form):
    _, firms = market
    markup = 1 / estimate_demand(firms, rp.Spec(demand=form)).curves(firms, 1.0).elasticity(firms.output)[0]
    slope = 0 if form == "ces" else BETA
    margin, exporter = np.log(markup - 1) - slope * firms.output, firms.demand_shifters[:, 0] == 1
    assert margin[exporter].mean() - margin[~exporter].mean() == pytest.approx(0.4, abs=0.1)


def test_welfare_is_what_brute_force_finds():
    """The paper's equations for MCPE and CV, in materials and as one system."""
    panel, _ = rich_market(6)
    revenue, spending, markup, theta = (
        panel[name].to_numpy() for name in ("revenue", "materials", "true_markup", "true_theta_m")
    )

    def share(x, firm=slice(None)):
        return revenue[firm] / revenue.sum() * ((np.exp(-BETA * x) + markup[firm] - 1) / markup[firm]) ** (-1 / BETA)

    def competitive(income):
        def conditions(point):
            m, x = point[:-1], theta * point[:-1] + RICH.curvature[0] * point[:-1] ** 2 / 2 - point[-1]
            paid = income * revenue.sum() * share(x) * (theta + RICH.curvature[0] * m)
            return np.append(paid / (spending * np.exp(m)) - 1, share(x).sum() - 1)

        *m, index = fsolve(conditions, np.zeros(7), xtol=1e-12)
        x = theta * m + RICH.curvature[0] * np.square(m) / 2 - index
        return spending @ np.exp(m), index + sum(quad(share, 0, end, args=(firm,))[0] for firm, end in enumerate(x))

    welfare = true_welfare(panel, RICH)
    assert welfare.cv == pytest.approx(100 * (brentq(lambda income: competitive(income)[1], 0.5, 1) - 1), abs=1e-6)
    assert welfare.profit_change == pytest.approx(100 * (spending.sum() - competitive(1)[0]) / revenue.sum(), abs=1e-6)


@pytest.mark.parametrize("curvature", [-0.1, 1e-14, 0.0, 0.1])
def test_quadratic_costs_invert_the_technology_and_rise_everywhere(curvature):
    theta, change = np.array([0.3, 0.5, 0.7]), np.array([-1.0, 2.0, 0.5])
    costs = QuadraticCosts(theta, curvature, np.ones(3), np.full(3, 2.0))
    assert costs.log_cost(1 + theta * change + curvature * change**2 / 2) == pytest.approx(2 + change)
    for output in np.linspace(-20, 20, 37)[:, None] * np.ones(3):
        (down, _), (value, steepness), (up, _) = (costs.log_slope(output + step) for step in (-1e-7, 0, 1e-7))
        rise = (costs.log_cost(output + 1e-7) - costs.log_cost(output - 1e-7)) / 2e-7
        assert value == pytest.approx(costs.log_cost(output) + np.log(rise), abs=1e-4)
        assert steepness == pytest.approx((up - down) / 2e-7, rel=1e-4)
        assert (steepness > 1).all()


def test_falling_marginal_cost_leaves_welfare_missing_with_a_count():
    with pytest.raises(rp.EquilibriumError, match="1 of 3 firms are outside"):
        QuadraticCosts(np.array([0.3, 0.5, 0.95]), 0.1, np.zeros(3), np.zeros(3))


def test_a_flexible_estimate_prices_each_firm_on_its_own_technology():
    case = CASES["separable"]
    fit = rp.estimate(case.panel(seed=0), spec=case.specs()[1])
    result = fit.counterfactual(marginal_cost_pricing=True)
    assert not isinstance(result.before.market.costs, CobbDouglasCosts)
    assert result.params["overall"] == pytest.approx(fit.params["overall"])
    # With price at marginal cost, the share of materials is their elasticity at the new quantity.
    firms = fit.firms.loc[result.firms.index]
    cost = result.firms["revenue_after"] - result.firms["profit_after"]
    observed = fit.selection.kept.query("year == @fit.year").set_index("firm")["materials"][firms.index]
    elasticity = firms["theta_m"] + fit.params["theta_mm"] * np.log(cost / observed)
    assert (cost / result.firms["revenue_after"]).tolist() == pytest.approx(elasticity.tolist(), abs=1e-6)


@pytest.mark.parametrize("aggregator", AGGREGATORS)
def test_every_aggregator_gives_the_welfare_of_the_true_curves(market, aggregator):

    _, firms = market
    income = np.log(np.exp(firms.revenue).sum())
    curves = CopathCurves(BETA, firms.output, firms.revenue - income, firms.markup - 1)
    costs = QuadraticCosts(firms.elasticities[:, 0], -0.06, firms.output, np.log(firms.material_share) + firms.revenue)
    truth = marginal_cost_pricing(solve_baseline(curves, costs, income, firms.output, aggregator)).overall
    for form, tolerance in [("copath", 0.01), ("ces", 0.3), ("nonparametric", 0.1)]:
        found = marginal_cost_pricing(solved(firms, demand=form, aggregator=aggregator).equilibrium)
        assert found.overall == pytest.approx(truth, abs=tolerance)


def test_a_shifter_that_is_constant_in_the_market_is_named(market):
    _, firms = market
    exporter = firms.demand_shifters[:, 0] == 1
    with pytest.raises(rp.SampleTooSmallError, match="markup above 1, and 'exporter' is constant"):
        estimate_demand(replace(firms, markup=np.where(exporter, 0.9, firms.markup)), rp.Spec())
