"""The joint estimator against the truth of simulations. Bounds allow the known bias and about four sd of the mean."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_core.simulation.cases import CASES, true_welfare
from revprod_core.simulation.economy import BETA, THETA, Economy, simulate_economy
from revprod_core.terms import term as record_of
from tests.joint.panels import FLEXIBLE, STRICT, failed, with_truth, within_years

pytestmark = STRICT
THETAS = ["theta_m", "theta_k", "theta_l"]


def mean_results(design, spec, firms, years, panels):
    rows = []
    for seed in range(panels):
        panel = rp.simulate(firms, years, seed, design=design)
        joint = rp.estimate_joint(panel, spec)
        assert not failed(joint)
        found = with_truth(joint, panel)
        tfp, true_tfp = within_years(found["tfp"]), within_years(found["true_tfp"])
        scores = {
            "tfp_rmse": (tfp - true_tfp).std(),
            "tfp_correlation": tfp.corr(true_tfp),
            "raw_correlation": found["markup"].corr(found["true_markup"]),
            "smoothed_correlation": found["markup_smoothed"].corr(found["true_markup"]),
            "share_variance": within_years(np.log(found["markup"])).var(),
            "true_overall": panel["true_overall"].iloc[-1],
        }
        rows.append(joint.params.loc["all"].to_dict() | scores)
    return pd.DataFrame(rows).mean()


def test_the_papers_design():
    found = mean_results("paper", rp.Spec(), 600, 5, panels=4)
    assert found[THETAS].tolist() == pytest.approx([0.4, 0.3, 0.3], abs=0.006)
    assert found[["rho", "beta"]].tolist() == pytest.approx([0.8, 0.21], abs=0.04)
    assert found["overall"] == pytest.approx(found["true_overall"], abs=0.6)
    assert found["tfp_rmse"] < 0.01


def test_the_census_design():
    found = mean_results("census", rp.Spec(), 1000, 8, panels=4)
    assert found[THETAS].tolist() == pytest.approx([0.75, 0.08, 0.17], abs=0.03)
    assert found["beta"] == pytest.approx(0.1, abs=0.12)
    assert found["rho_demand"] == pytest.approx(0.93, abs=0.03)
    assert found["overall"] == pytest.approx(found["true_overall"], abs=0.4)
    assert found["share_noise"] == pytest.approx(0.13**2 / found["share_variance"], abs=0.04)
    assert found["tfp_correlation"] > 0.75
    assert found["smoothed_correlation"] > max(0.89, found["raw_correlation"] + 0.05)


def test_lasting_demand_shocks_bias_nothing_without_noise():
    found = mean_results(rp.CensusDesign(material_error=0, beta=0.3), rp.Spec(), 1000, 8, panels=3)
    assert found[THETAS].tolist() == pytest.approx([0.75, 0.08, 0.17], abs=0.012)
    assert found["rho"] == pytest.approx(0.93, abs=0.01)
    assert found["beta"] == pytest.approx(0.3, abs=0.07)
    assert found["tfp_correlation"] > 0.98
    assert found["share_noise"] < 0.02


def test_flexible_labor():
    found = mean_results("flexible_labor", FLEXIBLE, 1000, 8, panels=3)
    assert found[THETAS].tolist() == pytest.approx([0.75, 0.08, 0.17], abs=0.02)
    assert found["overall"] == pytest.approx(found["true_overall"], abs=0.4)
    assert rp.estimate_joint(rp.simulate(500, 5, design="flexible_labor")).params.loc["all", "theta_m"] < 0.68


def test_with_flexible_labor_output_is_right_where_wages_differ():
    # An error in the slope of output is multiplied by the wide spread of sizes, so this takes many firms.
    panel = rp.simulate(3000, 5, design=rp.CensusDesign(flexible_labor=True, material_error=0, wage_error=0))
    wage = np.exp(np.random.default_rng(0).normal(0, 0.5, 3001))[panel["firm"]]
    same, differing = (
        rp.estimate_joint(each, FLEXIBLE, price_index="price_index").firms
        for each in (panel, panel.assign(labor=panel["labor"] / wage))
    )
    pd.testing.assert_frame_equal(same, differing, atol=1e-6)
    assert within_years(same["output"] - panel.set_index(["firm", "year"])["true_output"]).std() < 0.1


def test_three_years_are_enough():
    found = mean_results("paper", rp.Spec(), 1500, 3, panels=2)
    assert found[THETAS].tolist() == pytest.approx([0.4, 0.3, 0.3], abs=0.01)
    assert found["beta"] == pytest.approx(0.21, abs=0.06)


def test_growth_and_its_aggregates_with_entry_and_exit():
    panel = rp.simulate(1000, 6, design=rp.Design(tfp_trend=0.03, exit_rate=0.1))
    joint = rp.estimate_joint(panel, price_index="price_index")
    truth = panel.set_index(["firm", "year"])
    for name in ("tfp", "output"):
        growth = truth[f"true_{name}"].groupby("firm").diff()
        assert joint.firms[f"{name}_growth"].isna().equals(growth.isna())
        error = joint.firms[f"{name}_growth"] - growth
        assert error.groupby("year").mean().abs().max() < 0.005
        assert error.std() < 0.015
    true_mean = truth["true_tfp"].groupby("year").mean()
    assert joint.trends.loc["all", "tfp_mean"] == pytest.approx(np.polyfit(true_mean.index, true_mean, 1)[0], abs=0.003)
    entrants = (panel.groupby("firm")["year"].min().value_counts().sort_index()).iloc[1:]
    assert joint.by_year["n_entrants"].dropna().tolist() == entrants.tolist()
    parts = joint.decomposition
    assert parts["change"].tolist() == pytest.approx(parts.drop(columns="change").sum(axis=1).tolist())


def test_without_a_price_index_there_is_no_growth():
    with pytest.warns(rp.RevprodWarning, match="without an output price index"):
        joint = rp.estimate_joint(rp.simulate(200, 4))
    assert joint.firms[["tfp_growth", "output_growth"]].isna().all(axis=None)
    assert joint.by_year["tfp_mean"].isna().all()


def words(column):
    return lambda panel: panel.assign(**{column: np.where(panel[column], "yes", "no")})


def output_by_region(panel):
    """The north makes 0.2 more from its inputs, in logs: its capital is overstated by less."""
    return panel.assign(capital=panel["capital"] * np.exp(-0.2 / THETA[1] * (panel["region"] == "north")))


# A case, a change to its panel, and the effects with their bounds. Those on markups and prices are less precise.
SHIFTERS = {
    "demand": (CASES["demand_shifters"], None, {"demand[exporter]": (0.3, 0.015), "markup[exporter]": (0.3, 0.06)}),
    "demand, as text": (CASES["demand_shifters"], words("exporter"), {"demand[exporter=yes]": (0.3, 0.015)}),
    "supply": (CASES["supply_shifters"], None, {"supply[management]": (0.15, 0.005)}),
    "supply, as text": (
        replace(CASES["supply_shifters"], economy=Economy(), settings={"supply_shifters": ["region"]}),
        output_by_region,
        {"supply[region=north]": (0.2, 0.03), "supply[region=south]": (0, 0.03)},
    ),
    "demand and supply": (
        CASES["demand_and_supply_shifters"],
        None,
        {"demand[exporter]": (0.3, 0.015), "markup[exporter]": (0, 0.06), "supply[management]": (0.15, 0.005)},
    ),
    "tfp": (CASES["tfp_shifters"], None, {"tfp[importer]": (0.1, 0.005)}),
    "tfp, as codes": (
        replace(CASES["tfp_shifters"], settings={"tfp_shifters": ["importer"], "categorical": ["importer"]}),
        None,
        {"tfp[importer=1]": (0.1, 0.005)},
    ),
    "material price, as text": (
        CASES["material_price_shifters"],
        None,
        {"material_price[region=north]": (0.3, 0.08), "material_price[region=south]": (-0.3, 0.08)},
    ),
    "material price": (
        CASES["material_price_shifters"],
        lambda panel: panel.assign(region=panel["region"].map({"south": -2.0, "center": 0.0, "north": 2.0})),
        {"material_price[region]": (0.15, 0.02)},
    ),
}


@pytest.mark.parametrize("name", SHIFTERS)
def test_shifters(name):
    case, recoded, effects = SHIFTERS[name]
    panel = simulate_economy(case.economy, 1500, 6)
    joint = rp.estimate_joint(recoded(panel) if recoded else panel, rp.Spec(**case.settings))
    params, found = joint.params.loc["all"], with_truth(joint, panel)
    assert not failed(joint)
    assert all(record_of(name).meaning for name in params.index)
    assert params[THETAS].tolist() == pytest.approx(THETA, abs=0.008)
    assert params["beta"] == pytest.approx(BETA, abs=0.04)
    for term, (truth, bound) in effects.items():
        assert params[term] == pytest.approx(truth, abs=bound), term
    for result in ("tfp", "output"):
        assert within_years(found[result] - found[f"true_{result}"]).std() < 0.02, result
    assert params["overall"] == pytest.approx(true_welfare(panel, case.economy).overall, rel=0.06)
