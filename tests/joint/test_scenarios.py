"""Welfare and scenarios from the joint estimator's observed market."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from tests.joint.panels import FLEXIBLE, STRICT, small, small_fit

pytestmark = STRICT
# A change in costs that is common to all firms leaves profits as they are.
SOME_FIRMS = dict.fromkeys(range(1, 100), 0.1)
SCENARIOS = {
    "marginal_cost_pricing": True,
    "tax": 0.1,
    "material_tax": SOME_FIRMS,
    "markup_cap": 1.1,
    "material_price_change": SOME_FIRMS,
    "tfp_change": SOME_FIRMS,
    "demand_shock_change": 0.1,
    "income_change": 0.1,
    "spend_profits": 0.5,
    "spend_receipts": 0.5,
}
DESIGNS = ["census", "flexible_labor"]


@pytest.mark.parametrize("aggregator", ["hsa", "hdia", "hiia"])
@pytest.mark.parametrize("demand", ["copath", "ces"])
def test_the_baseline_is_the_observed_market(demand, aggregator):
    panel = small("paper")
    joint = rp.estimate_joint(panel, rp.Spec(demand=demand, aggregator=aggregator, returns_to_scale=0.9))
    observed = joint.firms.join(panel.set_index(["firm", "year"])).xs(4, level="year").query("in_sample")
    market, low = joint.counterfactual(year=4).firms, observed["markup_smoothed"] <= 1
    assert low.any() and market.index.equals(observed.index)
    for when in ("before", "after"):
        assert market[f"revenue_{when}"].to_numpy() == pytest.approx(observed["revenue"], rel=1e-7)
        assert market[f"output_{when}"].to_numpy() == pytest.approx(observed["output"], rel=1e-7)
        assert market[f"markup_{when}"].to_numpy() == pytest.approx(observed["markup_smoothed"].clip(lower=1.001))
    floored = 100 * observed["revenue"][low].sum() / observed["revenue"].sum()
    assert joint.by_year.loc[("all", 4), "floored_sales"] == pytest.approx(floored)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_scenario_has_a_result_with_errors(design):
    assert list(SCENARIOS) == [each.name for each in fields(rp.Scenario)]
    joint = rp.estimate_joint(small(design), small_fit(design).spec, draws=3, jobs=1)
    seen = set()
    for name, value in SCENARIOS.items():
        # Paying out profits or receipts does nothing until something moves them.
        result = joint.counterfactual(**{name: value}, **({"tax": 0.1} if name.startswith("spend") else {}))
        rows = result.tidy().set_index("term").loc[["profit_change", "tax_receipts"]]
        assert (rows["draws"] == 3).all() and rows["se"].iloc[0] > 1e-6, name
        seen.add(tuple(rows["estimate"].round(6)))
    assert len(seen) == len(SCENARIOS)
    terms, competitive = ["cv", "profit_change", "overall"], joint.counterfactual(marginal_cost_pricing=True)
    pd.testing.assert_frame_equal(competitive.params[terms], joint.params[terms])
    pd.testing.assert_frame_equal(competitive.se[terms], joint.se[terms])


@pytest.mark.parametrize("design", DESIGNS)
def test_closed_forms_under_ces(design):
    """With one markup for all, a common change in costs passes into prices, less the move along marginal cost."""
    panel = small(design)
    joint = rp.estimate_joint(panel, rp.Spec(demand="ces", flexible_labor=design == "flexible_labor"))
    theta_m = joint.params.loc["all", "theta_m"]
    # To keep utility, consumers must pay for the same goods at the new costs.
    part = theta_m / (1 - joint.params.loc["all", "theta_k"]) if design == "flexible_labor" else 1
    flexible = theta_m / part
    expected = {
        "tax": 1 / 0.9,
        "material_tax": 1.1**part,
        "material_price_change": 1.1**part,
        "tfp_change": 1.1 ** (-1 / flexible),
    }
    for name, ratio in expected.items():
        assert joint.counterfactual(**{name: 0.1}).params.loc["all", "cv"] == pytest.approx(100 * (ratio - 1)), name


def test_with_flexible_labor_firms_buy_the_cheapest_mix_and_only_materials_are_taxed():
    joint = small_fit("flexible_labor")
    theta_m, theta_l = joint.params.loc["all", ["theta_m", "theta_l"]]
    ids = joint.counterfactual().firms.index[:6]
    tax, price = pd.Series([0.5, -0.3, 0, 0.2, 0, 0], ids), pd.Series([0, 0, 0.4, -0.2, 0, 0], ids)
    firms = joint.counterfactual(material_tax=tax, material_price_change=price, tfp_change={ids[4]: 0.1}).firms
    for firm, row in firms.loc[ids].iterrows():
        materials, wages = np.array([theta_m, theta_l]) * row["revenue_before"] / row["markup_before"]
        needed = row["output_after"] - row["output_before"] - np.log(1.1) * (firm == ids[4])

        def cheapest(growth, firm=firm, materials=materials, wages=wages):
            """Total cost and the tax in it, over a grid of log changes in materials."""
            change = np.linspace(-12, 12, 1_000_001)
            spent = materials * (1 + price[firm]) * np.exp(change)
            costs = spent * (1 + tax[firm]) + wages * np.exp((growth - theta_m * change) / theta_l)
            return costs.min(), tax[firm] * spent[costs.argmin()]

        cost, paid = cheapest(needed)
        assert row["revenue_after"] - row["profit_after"] == pytest.approx(cost, rel=1e-7)
        assert row["tax_paid"] == pytest.approx(paid, rel=1e-4)
        marginal = (cheapest(needed + 0.001)[0] - cheapest(needed - 0.001)[0]) / 0.002
        assert row["markup_after"] == pytest.approx(row["revenue_after"] / marginal, rel=1e-5)


def test_a_scenario_warns_of_unknown_ids_and_of_an_industry_without_the_year():
    panel = small("flexible_labor")
    both = pd.concat([panel.assign(industry="a"), panel.query("year < 5").assign(industry="b")])
    result = rp.estimate_joint(both, FLEXIBLE).counterfactual(tax={1: 0.1, "nobody": 0.1}, year=5)
    assert result.params.index.tolist() == ["a"]
    assert "Industry b: The scenario has no result. No firm is in the sample of 5" in result.warnings[0]
    assert "1 of the scenario's 2 firm ids" in result.warnings[1]
    assert all(each in repr(result) for each in result.warnings)


@pytest.mark.parametrize(
    ("year", "message"),
    [(9, "one of the years 1, 2, 3, 4, 5"), ("5", "whole number"), ([5], "whole number"), (True, "whole number")],
)
def test_a_wrong_year(year, message):
    with pytest.raises(rp.RevprodError, match=message):
        small_fit().counterfactual(tax=0.1, year=year)
