"""Each economy of the simulations in docs/models.md."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import revprod_core as rp
from revprod_core.simulation.cases import CASES, errors, true_welfare
from revprod_core.simulation.economy import BETA, Economy, simulate_economy
from revprod_core.terms import term as record_of

LASTING_SHOCKS = ("instrument_lag", "revenue_instruments")


def fit_with_errors(panel, spec):
    fit = rp.estimate(panel, spec=spec)
    return fit, errors(panel, fit.sample, fit.model.supply)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_setting_recovers_what_the_default_model_misses(name):
    case = CASES[name]
    panel = case.panel(seed=0)
    (_, without), (fit, right) = (fit_with_errors(panel, spec) for spec in case.specs())
    assert right["converged"]
    assert all(record_of(name).meaning for name in fit.params.index), "each term is explained"
    # Where demand shocks last, one panel's error has an sd of 0.008, so the bound is on a mean.
    more = [fit_with_errors(case.panel(seed), fit.spec)[1] for seed in range(1, 5) if name in LASTING_SHOCKS]
    assert np.mean([each["elasticity_error"] for each in (right, *more)]) < 0.02
    if case.firms == 1500:
        assert right["tfp_correlation"] >= 0.93
    assert without["elasticity_error"] > 0.02 or without["tfp_rmse"] > 2 * right["tfp_rmse"]
    assert fit.params["overall"] == pytest.approx(true_welfare(panel, case.economy).overall, rel=0.2)
    if case.truth:
        truth = np.array(list(case.truth.values()))
        # Curvature is much noisier than the effect of a shifter.
        part = 0.5 if "production" in case.settings else 0.2
        assert np.linalg.norm(fit.params[list(case.truth)] - truth) < part * np.linalg.norm(truth)


def test_endogenous_labor_avoids_the_optimum_in_which_capital_has_no_effect():
    case = CASES["endogenous_labor"]
    for seed in range(5):
        assert rp.estimate(case.panel(seed), spec=case.specs(rp.Spec(trim=0))[1]).params["theta_k"] > 0.2


def test_a_polynomial_tfp_process_has_the_true_slope_and_bend():
    case = CASES["tfp_degree"]
    panel = case.panel(seed=0)
    tfp = panel.pivot(index="firm", columns="year", values="true_tfp")
    bend, slope, _ = np.polyfit(tfp[3] - tfp[3].mean(), tfp[4], 2)
    params = rp.estimate(panel, spec=case.specs()[1]).params
    assert params["rho"] == pytest.approx(slope, abs=0.1)
    assert params["rho_2"] == pytest.approx(bend, rel=0.3)


def test_flexible_elasticities_sum_to_the_returns_to_scale_at_the_mean():
    case = CASES["translog"]
    fit = rp.estimate(case.panel(seed=0, firms=800), spec=replace(case.specs()[1], returns_to_scale=0.95))
    by_firm = fit.firms[["theta_m", "theta_k", "theta_l"]]
    assert by_firm.sum(axis=1).mean() == pytest.approx(0.95)
    assert by_firm.std().min() > 0.01


def test_the_units_and_coding_of_a_shifter_change_only_its_own_effects():
    panel = CASES["demand_and_supply_shifters"].panel(seed=0, firms=600)
    spec = rp.Spec(demand_shifters=["exporter"], supply_shifters=["management"])
    recoded = panel.assign(
        exporter=np.where(panel["exporter"], "yes", "no"), management=1e6 * panel["management"] + 1e7
    )
    first, second = (rp.estimate(each, spec=spec).params for each in (panel, recoded))
    same = ["theta_m", "theta_k", "rho", "beta", "delta", "overall"]
    assert second[same].tolist() == pytest.approx(first[same].tolist(), rel=1e-4)
    assert second["demand[exporter=yes]"] == pytest.approx(first["demand[exporter]"], rel=1e-4)
    assert 1e6 * second["supply[management]"] == pytest.approx(first["supply[management]"], rel=1e-4)


@pytest.mark.parametrize("cost", [None, 0.5])
def test_simulated_firms_maximize_their_profit(cost):
    curvature = (0.0,) * 6 if cost else CASES["translog"].economy.curvature
    economy = Economy(curvature=curvature, demand_effect=0.3, markup_effect=0.3, adjustment_cost=cost, wage_sd=0.2)
    panel = simulate_economy(economy, firms=50, years=2)
    for (_, before), (_, firm) in zip(panel[:10:2].iterrows(), panel[1:10:2].iterrows(), strict=True):
        # At the center of the economy, spending on labor is θl/θm of that on materials.
        wage = 0.75 * np.exp(12.4 - 10 + firm.wage)

        def loss(change, firm=firm, before=before, wage=wage):
            m, labor = change[0], firm.labor * np.exp(change[1])
            output = firm.true_theta_m * m + curvature[0] * m**2 / 2 + (0.3 * change[1] if cost else 0)
            growth = ((np.exp(-BETA * output) + firm.true_markup - 1) / firm.true_markup) ** (-1 / BETA)
            payroll = wage * (labor + cost / 2 * (labor - before.labor) ** 2 / before.labor) if cost else 0
            return (firm.materials * np.exp(m) + payroll) / firm.revenue - growth + (0 if cost else change[1] ** 2)

        assert minimize(loss, [0.3, -0.3], tol=1e-10).x == pytest.approx([0, 0], abs=1e-5)
