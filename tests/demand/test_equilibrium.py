"""The solver against the paper's definitions, computed by brute force."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, simpson
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import logsumexp

import revprod_core as rp
from revprod_core.demand.forms.copath import Copath, CopathCurves
from revprod_core.welfare import measures
from revprod_core.welfare.costs import CobbDouglasCosts
from revprod_core.welfare.equilibrium import solve_baseline, solve_change
from tests.demand.markets import AGGREGATORS, EVERY_FORM, Economy, copath_firms

BETA, EPSILON = 0.5, np.array([0.1, 0.4, 0.9])
TAX = np.array([0.3, -0.2, 0.05])


@dataclass
class CurvedCosts:
    """C(y) = exp(y/θ) + weight·exp(3y), with a θ for each firm."""

    theta: object
    weight: float
    common_elasticity = None

    def log_cost(self, output):
        return np.log(np.exp(output / self.theta) + self.weight * np.exp(3 * output))

    def log_slope(self, output):
        first, second = np.exp(output / self.theta) / self.theta, 3 * self.weight * np.exp(3 * output)
        return np.log(first + second), (first / self.theta + 3 * second) / (first + second)


COSTS = {
    "cobb_douglas": CobbDouglasCosts(0.6, np.array([0.5, 0.0, -0.4]), np.zeros(3)),
    "curved": CurvedCosts(np.array([0.8, 0.5, 0.65]), 0.3),
}


def baseline(costs, aggregator):
    return solve_baseline(CopathCurves(BETA, 0.0, -1.0, EPSILON), costs, 1.5, np.zeros(3), aggregator)


def changed(before, log_income=1.5, **policy):
    return solve_change(before, replace(before.market, **policy), log_income)


def share(point, epsilon=EPSILON):
    return np.exp(-1) * ((np.exp(-BETA * point) + epsilon) / (1 + epsilon)) ** (-1 / BETA)


def share_at_price(price, epsilon):
    """The inverse demand P = share/Y, solved for the share. Nothing is bought above the choke price."""
    return np.exp(price) * (max((1 + epsilon) * np.exp(-BETA * (price + 1)) - 1, 0) / epsilon) ** (1 / BETA)


def total_area(function, start, end):
    return sum(quad(function, a, b, args=(e,))[0] for a, b, e in zip(start, end, EPSILON, strict=True))


def log_utility(aggregator, before, output):
    """Proposition P-demand for HSA, and the implicit definition for HDIA."""
    start = before.relative_output
    if aggregator == "hdia":
        return brentq(lambda index: total_area(share, start, output - index), -5, 5, xtol=1e-14)
    index = brentq(lambda index: share(output - index).sum() - 1, -5, 5, xtol=1e-14)
    return index + total_area(share, start, output - index)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("aggregator", ["hsa", "hdia"])
def test_the_consumer_buys_the_best_bundle_at_the_new_prices(aggregator, costs):
    before = baseline(COSTS[costs], aggregator)
    after = changed(before, tax=TAX)
    prices = after.log_revenue - after.output

    def bundle(weights):
        spending = np.append(weights, 0)
        return 1.5 + spending - logsumexp(spending) - prices

    best = minimize(lambda weights: -log_utility(aggregator, before, bundle(weights)), np.zeros(2), tol=1e-8)
    assert bundle(best.x) == pytest.approx(after.output, abs=1e-5)
    assert -best.fun == pytest.approx(after.log_utility, abs=1e-9)


@pytest.mark.parametrize("costs", COSTS)
def test_hiia_is_the_papers_system_in_prices(costs):
    before = baseline(COSTS[costs], "hiia")
    after = changed(before, 1.7, tax=TAX)
    start = np.log(share(before.relative_output)) - before.relative_output
    end = start + (after.log_revenue - after.output) - (before.log_revenue - before.output)
    index = brentq(lambda index: total_area(share_at_price, start, end - index), -0.3, 0.5, xtol=1e-14)
    shares = np.array([share_at_price(*each) for each in zip(end - index, EPSILON, strict=True)])
    assert np.exp(after.log_revenue - 1.7) == pytest.approx(shares / shares.sum(), abs=1e-9)
    assert after.log_utility - before.log_utility == pytest.approx(0.2 - index, abs=1e-9)
    assert measures.price_index_change(before, after) == pytest.approx(100 * np.expm1(index), abs=1e-7)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("aggregator", AGGREGATORS)
def test_each_firm_maximizes_profit_under_taxes_and_a_cap(aggregator, costs):
    costs, cap = COSTS[costs], 1.4
    after = changed(baseline(costs, aggregator), tax=TAX, material_tax=0.2, markup_cap=cap)
    assert after.markup.max() == pytest.approx(cap) and after.markup.min() < cap - 0.1
    for firm in range(3):

        def money(output, firm=firm):
            kept = (1 - TAX[firm]) * np.exp(after.level) * share(output - after.index)[firm]
            return kept, 1.2 * np.exp(costs.log_cost(np.full(3, output)))[firm]

        least = brentq(lambda y: money(y)[0] - cap * (money(y + 1e-6)[1] - money(y - 1e-6)[1]) / 2e-6, -9, 3)
        best = minimize_scalar(lambda y: money(y)[1] - money(y)[0], bounds=(least, 3), options={"xatol": 1e-9})
        assert best.x == pytest.approx(after.output[firm], abs=1e-6)
        assert -best.fun == pytest.approx(after.profit[firm], abs=1e-6)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("aggregator", AGGREGATORS)
def test_cv_is_the_income_that_restores_utility(aggregator, costs):
    before = baseline(COSTS[costs], aggregator)
    income = brentq(lambda income: changed(before, income, tax=TAX).log_utility - before.log_utility, 1, 2)
    found = measures.compensating_variation(before, changed(before, 1.8, tax=TAX))
    assert found == pytest.approx(100 * np.expm1(income - 1.5), abs=1e-7)


@pytest.mark.parametrize("costs", COSTS)
def test_the_cost_of_dispersion_is_the_gain_from_the_best_use_of_the_same_materials(costs):
    before = baseline(COSTS[costs], "hsa")
    budget = {"type": "eq", "fun": lambda y: np.exp(COSTS[costs].log_cost(y)).sum() - before.cost.sum()}
    best = minimize(lambda y: -log_utility("hsa", before, y), before.output, constraints=budget, tol=1e-13).x
    markup = brentq(lambda mu: changed(before, markup_cap=1, tax=1 - 1 / mu).cost.sum() - before.cost.sum(), 1, 3)
    common = changed(before, markup_cap=1, tax=1 - 1 / markup)
    assert common.output == pytest.approx(best, abs=1e-5)
    found = measures.dispersion_cost(before, changed(before, markup_cap=1))
    assert found == pytest.approx(-measures.compensating_variation(before, common), abs=1e-7)


def test_firms_that_cannot_supply_the_old_utility_give_an_error():
    class Bounded(CurvedCosts):
        """Marginal cost passes all bounds at y = 0."""

        def log_cost(self, output):
            return 2 * output - np.log(-output)

        def log_slope(self, output):
            value = self.log_cost(output) + np.log(2 - 1 / output)
            return np.where(output < 0, value, np.inf), 2 - 1 / output + 1 / (2 * output**2 - output)

    before = solve_baseline(CopathCurves(BETA, -1.0, -1.0, EPSILON), Bounded(0, 0), 1.5, np.full(3, -1.0))
    with pytest.raises(rp.EquilibriumError), np.errstate(all="ignore"):
        before.rescaled(lambda trial: trial.log_utility - 5, in_utility=True)


@pytest.mark.parametrize("aggregator", AGGREGATORS)
@pytest.mark.parametrize("form", EVERY_FORM)
@settings(max_examples=15)
@given(
    beta=st.sampled_from([0.0, 1e-9, 1e-3, 0.2, 1.0]),
    margin=st.sampled_from([1e-6, 0.01, 0.3, 2.0]),
    spread=st.sampled_from([0.1, 1.0, 4.0]),
    theta_m=st.floats(0.1, 0.95),
    cap=st.sampled_from([None, 1.0, 1.2]),
    seed=st.integers(0, 999),
)
def test_every_solution_meets_its_conditions(form, aggregator, beta, margin, spread, theta_m, cap, seed):
    firms = copath_firms(30, beta, theta_m, spread, (margin / 10, margin), seed)
    demand = None
    if form == "copath":
        delta = -logsumexp(CopathCurves(beta, 0, 0, Copath(beta, 0, 0).curves(firms).epsilon).log_share(firms.output))
        demand = Copath(beta, 0.0, delta)
    economy = Economy(firms, form, aggregator, demand)
    tax, material_tax, tfp = np.random.default_rng(seed).uniform(-0.4, 0.4, (3, 30))
    changes = {"tax": tax, "material_tax": material_tax, "tfp_change": tfp}
    result = economy.run(markup_cap=cap, income_change=0.2, **{k: dict(enumerate(v)) for k, v in changes.items()})
    after, curves = result.after, economy.demand.curves(firms)

    materials = (after.output - firms.output - np.log1p(tfp)) / theta_m
    cost = np.log(firms.material_share * (1 + material_tax)) + firms.revenue + materials
    markup = np.minimum(1 / curves.elasticity(after.relative_output)[0], cap or np.inf)
    assert after.log_revenue + np.log1p(-tax) == pytest.approx(cost + np.log(markup / theta_m), rel=0, abs=1e-8)
    assert logsumexp(after.log_revenue) == pytest.approx(logsumexp(firms.revenue) + np.log(1.2), rel=0, abs=1e-8)

    path = np.linspace(result.before.relative_output, after.relative_output, 20001)
    shares = curves.log_share(path)
    restriction = {
        "hsa": lambda: logsumexp(shares[-1]),
        "hdia": lambda: simpson(np.exp(shares), x=path, axis=0).sum(),
        "hiia": lambda: simpson(np.exp(shares) * (1 - curves.elasticity(path)[0]), x=path, axis=0).sum(),
    }
    assert restriction[aggregator]() == pytest.approx(0, abs=1e-8)
