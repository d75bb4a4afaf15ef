import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import revprod_core as rp
from revprod_core.api.hypothesis_tests import overidentification_test
from revprod_core.checks import as_frame
from revprod_core.inference.diagnostics import CHECKS, Steps
from revprod_core.inference.draws import DRAW_CHECKS, Record
from revprod_core.numerics.newton import Convergence

STOPPED = Convergence(False, 400, 1.0)


def record(converged=True, failed=0):
    good = {"theta_m": 0.4, "converged": converged, "reason": None}
    return pd.DataFrame([good] * 10 + [{"theta_m": np.nan, "converged": False, "reason": "No luck."}] * failed)


def checks(fit, **changes):
    supply = fit.model.supply
    parts = {
        "sample": fit.sample,
        "spec": fit.spec,
        "demand_shocks": supply.demand_shocks,
        "control_function": supply.control_function,
        "production": supply.production,
        "demand": fit.model.demand,
        "draws": record(),
    }
    # A dict changes fields of a part; anything else takes its place.
    parts |= {name: replace(parts[name], **new) if isinstance(new, dict) else new for name, new in changes.items()}
    draws = Record(parts.pop("draws"))
    return as_frame([*CHECKS.run(Steps.of(*parts.values())), *DRAW_CHECKS.run(draws)]).set_index("name")


def failed(table):
    return set(table.index[~table["passed"]])


def test_a_clean_fit_passes_every_check_in_silence(paper_panel):
    with warnings.catch_warnings(action="error"):
        table = checks(rp.estimate(paper_panel))
    of_richer_models = {"step_2_instrument_strength", "firm_elasticities_in_range", "labor_fixed_in_welfare"}
    of_other_settings = {"floored_sales", "labor_fixed_in_production"}
    assert list(table.index) == [
        name for name in CHECKS.checks | DRAW_CHECKS.checks if name not in of_richer_models | of_other_settings
    ]
    assert not failed(table)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"control_function": {"rho": 1.05}}, {"rho_in_range"}),
        ({"control_function": {"rho": -0.1}}, {"rho_in_range"}),
        ({"control_function": {"search": STOPPED}}, {"step_2_converged"}),
        ({"production": {"theta_k": -0.02}}, {"elasticities_in_range"}),
        ({"production": {"theta_m": 0.34}}, {"markups_below_one"}),
        ({"production": {"theta_m": 0.2}}, {"markups_below_one", "mean_markup_in_range"}),
        ({"production": {"theta_m": 1.1}}, {"elasticities_in_range", "mean_markup_in_range"}),
        ({"demand": {"beta": 0.0}}, {"beta_interior"}),
        ({"demand": {"beta": 2.0}}, {"beta_interior"}),
        ({"draws": record(failed=3)}, {"failed_draws"}),
        ({"draws": record(converged=False)}, {"unconverged_draws"}),
    ],
)
def test_each_fault_fails_its_own_check(paper_fit, changes, expected):
    assert failed(checks(paper_fit, **changes)) == expected


@pytest.mark.parametrize(("year", "name"), [("current", "step_1_converged"), ("previous", "step_1_lag_converged")])
def test_each_year_of_step_1_has_its_check(paper_fit, year, name):
    function = replace(getattr(paper_fit.model.supply.demand_shocks, year), search=STOPPED)
    assert failed(checks(paper_fit, demand_shocks={year: function})) == {name}


def test_shocks_that_are_off_center_are_flagged(paper_fit):
    table = checks(paper_fit, sample={"revenue": paper_fit.sample.revenue + 0.1})
    assert failed(table) == {"shock_uniformity", "firms_at_edges"}


def test_values_are_the_textbook_statistics(paper_fit):
    values, materials = checks(paper_fit)["value"], paper_fit.sample.materials
    assert values["shock_uniformity"] == pytest.approx(
        stats.kstest(paper_fit.firms["demand_shock"], "uniform").statistic
    )
    lines = [stats.linregress(materials[:, lag + 2], materials[:, lag]) for lag in (0, 1)]
    assert values["instrument_strength"] == pytest.approx(min((line.slope / line.stderr) ** 2 for line in lines))


def test_scrambled_ids_are_flagged_before_any_step(paper_fit):
    sample = replace(paper_fit.sample, materials=np.random.default_rng(0).permuted(paper_fit.sample.materials, axis=0))
    table = as_frame(CHECKS.run(Steps.of(sample, paper_fit.spec))).set_index("name")
    assert table["passed"].to_dict() == {"sample_size": True, "instrument_strength": False}
    assert "ids follow the same firm" in table.loc["instrument_strength", "message"]


def test_lasting_differences_in_shares_are_flagged(paper_panel):
    wedge = np.exp(np.random.default_rng(1).normal(0, 0.08, 601))[paper_panel["firm"]]
    with pytest.warns(rp.RevprodWarning, match="instrument is not valid"):
        rp.estimate(paper_panel.assign(materials=paper_panel["materials"] * wedge))


def test_an_invalid_instrument_fails_the_overidentification_check():
    panel = rp.simulate(firms=1200)
    wedge = np.exp(np.random.default_rng(1).normal(0, 0.08, 1201))[panel["firm"]]
    fit = rp.estimate(panel.assign(materials=panel["materials"] * wedge))
    row = checks(fit).loc["overidentification"]
    assert not row["passed"]
    assert row["value"] == overidentification_test(fit).p_value


def test_a_market_far_from_the_data_is_flagged(chile):
    food = chile[chile["industry"] == "31"]
    with pytest.warns(rp.RevprodWarning, match="of revenue to other firms than the data do"):
        fit = rp.estimate(food)
    assert checks(fit).loc["baseline_misfit", "value"] == fit.counterfactual(tax=0.1).baseline_misfit > 50
    assert checks(rp.estimate(food, spec=rp.Spec(demand="nonparametric"))).loc["baseline_misfit", "passed"]


def test_a_demand_system_without_beta_has_no_check_of_it(paper_panel):
    assert "beta_interior" not in set(rp.estimate(paper_panel, spec=rp.Spec(demand="ces")).diagnostics["name"])


def test_small_real_cells_are_plausible_or_flagged(chile):
    random = np.random.default_rng(0)
    food = chile[chile["industry"] == "31"]
    plants, implausible = rp.estimate(food).firms.index, 0
    for size in range(100, 151, 4):
        try:
            fit = rp.estimate(food[food["firm"].isin(random.choice(plants, size, replace=False))], spec=rp.Spec(trim=0))
        except rp.EstimationError:
            continue
        flags = failed(fit.diagnostics.set_index("name"))
        assert "sample_size" in flags
        if not fit.params[["theta_m", "theta_k", "theta_l", "rho"]].between(0, 1).all():
            implausible += 1
            assert flags & {"elasticities_in_range", "rho_in_range"}
    assert implausible
