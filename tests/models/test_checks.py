"""Diagnostics, the over-identification test and the comparison under richer models."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import revprod_core as rp
from revprod_core.checks import as_frame
from revprod_core.comparators.table import compare, compare_cell
from revprod_core.estimation.demand_shocks import estimate_demand_shocks
from revprod_core.inference.diagnostics import CHECKS, Steps
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.panel.sample import select_cell
from revprod_core.simulation.cases import CASES


def sample_of(panel, spec):
    return select_cell(panel, None, spec).sample(spec)


def checks(name, firms, **economy):
    case = replace(CASES[name], economy=replace(CASES[name].economy, **economy))
    return rp.estimate(case.panel(0, firms), spec=case.specs()[1]).diagnostics.set_index("name")


def overidentification(panel, spec):
    sample = sample_of(panel, spec)
    return overidentification_of_cell(sample, spec, estimate_demand_shocks(sample, spec))


def test_instrument_strength_is_the_partial_f_of_the_specs_instruments():
    spec = rp.Spec(trim=0, demand_shifters=["exporter"], revenue_instruments=["research"], instrument_lag=3)
    sample = sample_of(CASES["instrument_lag"].panel(0, firms=300), spec)

    def partial_f(lag):
        given = [np.ones(300), sample.at(lag)["exporter"]]
        short, long = (
            np.linalg.lstsq(np.column_stack(columns), sample.materials[:, lag])[1][0]
            for columns in (given, [*given, sample.at(lag + 2)["research"]])
        )
        return (short - long) / (long / 297)

    strength = as_frame(CHECKS.run(Steps.of(sample, spec))).set_index("name").loc["instrument_strength", "value"]
    assert strength == pytest.approx(min(partial_f(0), partial_f(1)))


def test_a_weak_instrument_of_an_endogenous_shifter_is_named():
    case = CASES["endogenous_supply_shifter"]
    panel, spec = case.panel(0, 600), case.specs()[1]
    for instrument, passed in [("subsidy", True), ("tariff", False)]:
        table = rp.estimate(panel, spec=replace(spec, external_instruments=[instrument])).diagnostics
        row = table.set_index("name").loc["step_2_instrument_strength"]
        assert row["passed"] == passed
        assert "predict management" in row["message"]


def test_endogenous_labor_warns_of_its_welfare_and_of_capital_that_barely_moves():
    table = checks("endogenous_labor", 1000)
    assert table.loc["step_2_instrument_strength", "passed"]
    assert not table.loc["labor_fixed_in_welfare", "passed"]
    assert not checks("endogenous_labor", 1000, input_noise=0.02).loc["step_2_instrument_strength", "passed"]


def test_lasting_shocks_are_no_fault_with_a_supply_side_instrument():
    assert "shock_persistence" not in checks("revenue_instruments", 1000).index


def test_elasticities_of_single_firms_are_checked():
    assert checks("capital_per_worker", 600).loc["firm_elasticities_in_range", "passed"]
    steep = checks("capital_per_worker", 600, curvature=(0, 0, 0, 0.2, -0.2, 0.2))
    assert steep.loc["elasticities_in_range", "passed"]
    assert not steep.loc["firm_elasticities_in_range", "passed"]


@pytest.mark.parametrize("name", ["demand_shifters", "instrument_lag", "revenue_instruments"])
@pytest.mark.slow
def test_overidentification_rejects_the_default_and_is_chi_squared_under_the_setting(name):
    case = CASES[name]
    without, right = case.specs()
    assert np.median([overidentification(case.panel(seed), without).p_value for seed in range(5)]) < 0.05
    p_values = [overidentification(case.panel(seed, 600), right).p_value for seed in range(15)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_the_comparison_has_the_estimates_own_row_and_says_what_the_others_leave_out():
    case = CASES["separable"]
    panel, spec = case.panel(0, 600), replace(case.specs()[1], supply_shifters=["management"])
    fit = rp.estimate(panel, spec=spec)
    stored = compare_cell(fit.selection.kept, spec, fit.model.supply.production).set_index("method")
    for table in (compare(panel, spec=spec), stored):
        terms = ["theta_m", "theta_k", "theta_l", "mean_markup"]
        assert table.loc["revprod", terms].tolist() == pytest.approx(fit.params[terms].tolist())
        noted = table["note"].str.endswith("It does not use supply_shifters, production.")
        assert noted.tolist() == [method not in ("revprod", "joint") for method in table.index]
