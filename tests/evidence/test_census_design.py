"""The census design is the economy that it claims to be. The truth is checked without the solver that made it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special

import revprod_core as rp

EXACT = {
    "census": rp.CensusDesign(material_error=0),
    "flexible_labor": rp.CensusDesign(flexible_labor=True, material_error=0, wage_error=0),
    "curved": rp.CensusDesign(material_error=0, beta=0.3, theta_m=0.6, theta_l=0.3),
}


def by_year(panel, values):
    """A row for each firm and a column for each year, net of the year's mean."""
    wide = pd.Series(values.to_numpy(), pd.MultiIndex.from_frame(panel[["firm", "year"]])).unstack()
    return (wide - wide.mean()).to_numpy()


def autocorrelation(wide, lag):
    return np.corrcoef(wide[:, lag:].ravel(), wide[:, :-lag].ravel())[0, 1]


def test_it_comes_near_the_moments_of_chilean_food_plants():
    panel = rp.simulate(4000, 8, design="census")
    materials, revenue = (by_year(panel, np.log(panel[name])) for name in ("materials", "revenue"))
    inverse_share = revenue - materials
    changes = [np.diff(each).std() for each in (materials, revenue, inverse_share)]
    assert changes == pytest.approx([0.32, 0.25, 0.18], abs=0.04)
    # The design's v is an AR(1) at 0.93 plus noise, which makes it a little more persistent than that of the plants.
    found = np.array([autocorrelation(inverse_share, lag) for lag in (1, 2, 3)])
    assert found == pytest.approx((1 - 0.13**2 / inverse_share.var()) * 0.93 ** np.arange(1, 4), abs=0.015)
    assert found == pytest.approx([0.60, 0.56, 0.51], rel=0.15)


def test_shocks_and_errors_follow_their_laws():
    panel = rp.simulate(4000, 8, design="flexible_labor")
    tfp, taste = by_year(panel, panel["true_tfp"]), by_year(panel, special.ndtri(panel["true_demand_shock"]))
    innovations = (tfp[:, 1:] - 0.93 * tfp[:, :-1]).ravel()
    assert innovations.std() == pytest.approx(0.1, rel=0.03)
    # Student's t with 5 degrees of freedom has 1.2% beyond 3 sd, and a normal 0.3%.
    assert np.mean(abs(innovations) > 0.3) == pytest.approx(0.0117, abs=0.002)
    assert [autocorrelation(tfp, 1), autocorrelation(taste, 1)] == pytest.approx([0.93, 0.93], abs=0.01)
    for cost, elasticity, sd in [("materials", 0.75, 0.13), ("wage_bill", 0.17, 0.08)]:
        error = np.log(panel[cost] * panel["true_markup"] / (elasticity * panel["revenue"]))
        assert [error.mean(), error.std()] == pytest.approx([0, sd], abs=0.004)
        assert abs(autocorrelation(by_year(panel, error), 1)) < 0.02
    assert panel["labor"].equals(panel["wage_bill"])


class Market:
    """The last year of a design without errors, from CoPaTh's own formula and the panel's columns."""

    def __init__(self, design):
        self.design = design
        self.rows = rows = rp.simulate(60, 2, design=design).query("year == 2")
        self.output, self.income = rows["true_output"].to_numpy(), rows["revenue"].sum()
        self.epsilon = 0.33 * np.exp(0.75 * special.ndtri(rows["true_demand_shock"].to_numpy()))
        self.c, self.delta = rows["true_c"].iloc[0], rows["true_delta"].iloc[0]
        self.flexible = design.theta_m + design.theta_l * design.flexible_labor
        self.cost = (rows["materials"] + rows.get("wage_bill", 0)).to_numpy()

    def share(self, output):
        beta, epsilon = self.design.beta, self.epsilon
        return np.exp(self.delta) * ((np.exp(-beta * (output - self.c)) + epsilon) / (1 + epsilon)) ** (-1 / beta)

    def cost_at(self, output):
        return self.cost * np.exp((output - self.output) / self.flexible)

    def at_marginal_cost(self, log_income):
        """Outputs, and the log quantity index at which the shares add up to 1."""

        def outputs(index):
            def gap(y):
                return log_income + np.log(self.share(y - index) * self.flexible / self.cost_at(y))

            return optimize.newton(gap, self.output, tol=1e-12)

        index = optimize.brentq(lambda index: self.share(outputs(index) - index).sum() - 1, -2, 2, xtol=1e-12)
        return outputs(index), index

    def utility_gain(self, log_income):
        """Under HSA, log utility is the index plus the area under each firm's share."""
        output, index = self.at_marginal_cost(log_income)
        moves = output - index - self.output
        return (
            index
            + integrate.fixed_quad(lambda ts: [self.share(self.output + t * moves) @ moves for t in ts], 0, 1, n=20)[0]
        )


@pytest.fixture(scope="module", params=EXACT)
def market(request):
    return Market(EXACT[request.param])


def test_firms_produce_and_sell_what_technology_and_demand_allow(market):
    rows, design = market.rows, market.design
    inputs = np.log(rows[["materials", "capital", "labor"]]) @ [design.theta_m, design.theta_k, design.theta_l]
    # Flexible labor counts the bundle in units of its own, which moves every firm's output by one constant.
    residual = rows["true_output"] - inputs - rows["true_tfp"]
    np.testing.assert_allclose(residual, residual.mean() if design.flexible_labor else 0, atol=1e-9)
    np.testing.assert_allclose(market.share(market.output), rows["revenue"] / market.income, rtol=1e-8)
    np.testing.assert_allclose(np.log(rows["revenue"]), rows["true_price"] + rows["true_output"])
    assert np.log(market.income) == pytest.approx(12)


def test_marginal_revenue_equals_marginal_cost(market):
    rows, step = market.rows, 1e-5
    marginal = market.income * (market.share(market.output + step) - market.share(market.output - step)) / (2 * step)
    np.testing.assert_allclose(rows["revenue"] / marginal, rows["true_markup"], rtol=1e-7)
    np.testing.assert_allclose(market.design.theta_m * marginal, rows["materials"], rtol=1e-7)
    if market.design.flexible_labor:
        np.testing.assert_allclose(market.design.theta_l * marginal, rows["wage_bill"], rtol=1e-7)


def test_true_welfare_is_that_of_pricing_at_marginal_cost(market):
    log_income = np.log(market.income)
    compensated = optimize.brentq(market.utility_gain, log_income - 1, log_income)
    cv = 100 * np.expm1(compensated - log_income)
    costs = market.cost_at(market.at_marginal_cost(log_income)[0]).sum()
    profit_change = 100 * (market.cost.sum() - costs) / market.income
    truth = market.rows[["true_cv", "true_profit_change", "true_overall"]].iloc[0]
    assert truth.tolist() == pytest.approx([cv, profit_change, profit_change - cv], abs=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rp.simulate(design="cencus"), "'paper', 'census', 'flexible_labor'"),
        (lambda: rp.CensusDesign(material_error=-0.1), "material_error is -0.1. Make it 0 or more"),
        (lambda: rp.CensusDesign(flexible_labor=True, theta_l=0.3), "between 0 and 1 - theta_m"),
    ],
)
def test_an_impossible_design_is_refused(make, message):
    with pytest.raises(rp.SpecError, match=message):
        make()
