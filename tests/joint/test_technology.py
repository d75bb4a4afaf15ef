"""Elasticities by firm, against simulated truth and plain formulas."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_core.joint.technology import TechnologyProblem
from tests.joint.panels import AMOUNTS, STRICT, assert_close, small, with_truth

pytestmark = STRICT
BY_FIRM, COMMON = rp.Spec(technology="by_firm"), rp.Spec(technology="common")
THETAS = ["theta_m", "theta_k", "theta_l"]


@cache
def _simulated(design, firms):
    return rp.simulate(firms, 8, 0, design=design)


def panel_of(design="diverse", firms=1000, wages=False):
    return _simulated(design, firms).drop(columns=[] if wages else "wage_bill")


@cache
def fitted(design="diverse", wages=False, spec=rp.Spec()):  # noqa: B008
    return rp.estimate_joint(panel_of(design, wages=wages), spec, price_index="price_index")


def words(joint):
    return joint.verdicts.set_index("result")["verdict"]


def test_the_design_meets_its_first_order_condition_and_pays_labor_its_product():
    exact = dict.fromkeys(["revenue_error", "material_error", "capital_error", "labor_error", "wage_error"], 0)
    panel = rp.simulate(200, 4, design=rp.DiverseDesign(markdown=1.4, turnover=0.1, **exact))
    earned = panel["revenue"] / panel["true_markup"]
    np.testing.assert_allclose(panel["true_theta_m"] * earned, panel["materials"])
    paid = np.log(panel["true_theta_l"] * earned / panel["wage_bill"]).groupby(panel["firm"]).mean()
    np.testing.assert_allclose(paid, np.log(1.4))
    inputs = sum(panel[f"true_{name}"] * np.log(panel[of]) for name, of in zip(THETAS, AMOUNTS[1:], strict=True))
    np.testing.assert_allclose(inputs + panel["true_tfp"] - 3 * (panel["true_theta_m"] - 0.72), panel["true_output"])
    left = ~panel["firm"].isin(panel.query("year == 2")["firm"]) & (panel["year"] == 1)
    assert left.sum() == 20 and panel["revenue"][left].median() < panel.query("year == 1")["revenue"].median()


@pytest.mark.parametrize("design", ["diverse", "entry_and_exit"])
def test_it_finds_the_elasticities_markups_and_welfare_that_one_technology_misses(design):
    """The bounds are three standard deviations over panels."""
    panel = panel_of(design)
    for joint, is_right in ((fitted(design), True), (fitted(design, spec=COMMON), False)):
        params, rows = joint.params.iloc[0], with_truth(joint, panel)
        last = rows.xs(8, level="year")
        assert (abs(params["theta_m"] - rows["true_theta_m"].mean()) < 0.03) == is_right
        assert (abs(params["mean_markup"] / last["true_markup"].mean() - 1) < 0.05) == is_right
        assert (abs(params["overall"] - last["true_overall"].iloc[0]) < 1) == is_right
        assert (last["tfp"].corr(last["true_tfp"]) > 0.68) == is_right
        assert joint.technology.tolist() == ["by_firm" if is_right else "common"]


def test_wages_rank_the_firms():
    last = with_truth(fitted(wages=True), panel_of()).xs(8, level="year")
    assert (
        last["markup_smoothed"].corr(last["true_markup"]) > 0.75 and last["theta_m"].corr(last["true_theta_m"]) > 0.93
    )
    assert_close(fitted(wages=True, spec=rp.Spec(technology_from_wages=False)).params, fitted().params, 1e-12)


def test_one_markup_for_all_is_not_read_as_many():
    joint = fitted("one_markup")
    assert np.log(joint.firms.query("in_sample")["markup_smoothed"]).std() < 0.04
    assert joint.params["technology_part"].item() == pytest.approx(1, abs=0.1)
    assert re.search(
        "(Nearly all|About nine tenths) of the lasting differences in material shares are", joint.summary()
    )


def test_each_firms_results_follow_from_its_own_elasticities():
    joint = fitted()
    rows = with_truth(joint, panel_of())
    np.testing.assert_allclose(rows[THETAS].sum(axis=1), 1)
    np.testing.assert_allclose(rows[THETAS].mean(), joint.params[THETAS].iloc[0])
    np.testing.assert_allclose(rows["markup"], rows["theta_m"] * rows["revenue"] / rows["materials"])
    changes = rows[["output", "true_output"]].groupby("firm").diff().dropna()
    assert changes["output"].corr(changes["true_output"]) > 0.8
    # Marginal-cost pricing leaves each firm 1 - θm of its revenue, to pay its fixed inputs.
    after = joint.counterfactual(marginal_cost_pricing=True).firms
    own = rows.xs(8, level="year")["theta_m"].reindex(after.index.get_level_values("firm"))
    np.testing.assert_allclose(after["profit_after"] / after["revenue_after"], 1 - own, rtol=1e-6)


def test_errors_in_capital_and_labor_are_found_and_corrected():
    panel, random = rp.simulate(1500, 8, design="census"), np.random.default_rng(0)
    errors = {name: sd * random.normal(size=len(panel)) for name, sd in (("capital", 0.15), ("labor", 0.08))}
    joint = rp.estimate_joint(panel.assign(**{name: panel[name] * np.exp(each) for name, each in errors.items()}))
    params = joint.params.iloc[0]
    assert params[["error_capital", "error_labor"]].tolist() == pytest.approx([0.15, 0.08], abs=0.03)
    assert params["theta_m"] == pytest.approx(0.75, abs=0.025) and "corrects for errors" in joint.summary()


@pytest.mark.parametrize("design", ["paper", "census"])
def test_one_technology_is_kept_with_the_same_numbers_where_it_is_right(design):
    auto, common = (rp.estimate_joint(small(design), spec) for spec in (rp.Spec(), COMMON))
    assert auto.technology.tolist() == ["common"] and "the data allow it" in auto.summary()
    pd.testing.assert_frame_equal(auto.params, common.params)
    pd.testing.assert_frame_equal(auto.firms, common.firms)


@pytest.mark.parametrize(
    ("design", "shifter"),
    [(rp.DiverseDesign(exporter_technology=-0.6), "exporter"), (rp.DiverseDesign(drift=0.1), "year")],
)
def test_a_shifter_of_technology_is_not_read_as_markups_once_it_is_in_the_basis(design, shifter):
    panel = rp.simulate(3000, 8, design=design).drop(columns="wage_bill")

    def error(spec):
        rows = with_truth(rp.estimate_joint(panel, spec), panel).reset_index()
        means = np.log(rows["markup_smoothed"] / rows["true_markup"]).groupby(rows[shifter]).mean()
        return abs(means.iloc[-1] - means.iloc[0])

    assert error(replace(BY_FIRM, technology_shifters=[shifter])) < 0.06 < error(COMMON)


def test_the_other_shifters_have_their_effects():
    """A shifter of supply that changes every year adds 0.2 of itself to TFP, and so to output."""
    panel, random = panel_of("one_markup").copy(), np.random.default_rng(0)
    panel["score"], panel["order"] = random.normal(0, 0.5, (2, len(panel)))
    # With one markup and fixed k and l, revenue and materials both rise by the change in TFP over μ - θm.
    rise = np.exp(0.2 * panel["score"] / (panel["true_markup"] - panel["true_theta_m"]))
    rise *= np.exp(0.1 * panel["order"] * panel["true_markup"] / (panel["true_markup"] - panel["true_theta_m"]))
    panel[["revenue", "materials"]] = panel[["revenue", "materials"]].mul(rise, axis=0)
    params = rp.estimate_joint(panel, replace(BY_FIRM, supply_shifters="score", demand_shifters="order")).params.iloc[0]
    assert params[["supply[score]", "demand[order]"]].tolist() == pytest.approx([0.2, 0.1], abs=0.025)
    assert params["theta_m"] == pytest.approx(panel["true_theta_m"].mean(), abs=0.035)


def test_no_unit_of_money_or_order_of_rows_matters():
    panel = panel_of(firms=300, wages=True)
    moved = panel.assign(capital=panel["capital"] * 1e3, labor=panel["labor"] / 7).sample(frac=1, random_state=0)
    for name in ("revenue", "materials", "wage_bill"):
        moved[name] *= 1e4 * 1.3 ** moved["year"]
    one, other = (rp.estimate_joint(each, BY_FIRM) for each in (panel, moved))
    assert_close(one.params, other.params, 1e-5)
    assert_close(*(each.firms[[*THETAS, "tfp", "markup"]] for each in (one, other)), 1e-5)


@pytest.mark.parametrize("aggregator", ["hsa", "hdia", "hiia"])
def test_every_aggregator_solves_scenarios_with_each_firms_own_costs(aggregator):
    joint = rp.estimate_joint(panel_of(firms=300), replace(BY_FIRM, aggregator=aggregator))
    assert joint.counterfactual(marginal_cost_pricing=True).params["overall"].item() == pytest.approx(
        joint.params["overall"].item()
    )
    assert joint.counterfactual(tax=0.1).params["tax_receipts"].item() > 8
    assert abs(joint.counterfactual(tax=0).params["cv"].item()) < 1e-6


def test_draws_keep_the_choice_of_the_whole_sample():
    joint = rp.estimate_joint(panel_of(firms=300), draws=5, jobs=1)
    assert joint.technology.item() == "by_firm" and joint.draws["technology_part"].notna().all()
    assert_close(joint.se, rp.estimate_joint(panel_of(firms=300), BY_FIRM, draws=5, jobs=1).se, 1e-12)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda panel: panel.assign(z=1.0), {"technology_shifters": "z"}, "'z' is constant"),
        (lambda panel: panel.assign(z="all"), {"technology_shifters": "z"}, "'z' is the same for every firm"),
        (
            lambda panel: panel.assign(z=2 * panel["year"]),
            {"technology_shifters": ["year", "z"]},
            "collinear with 'year'",
        ),
        (lambda panel: panel.assign(wage_bill=panel["materials"] / 3), {}, "technology_from_wages=False"),
        (
            lambda panel: panel[(panel["year"] < 3) | (panel["year"] == 3) & (panel["firm"] < 60)],
            {},
            "three years in a row",
        ),
    ],
)
def test_bad_input_is_refused_by_firm_and_falls_back_with_a_warning_under_auto(change, settings, message):
    panel = change(panel_of(firms=300))
    with pytest.raises(rp.EstimationError, match=message):
        rp.estimate_joint(panel, replace(BY_FIRM, **settings))
    with pytest.warns(rp.RevprodWarning, match=f"given one technology.*{message}"):
        assert rp.estimate_joint(panel, rp.Spec(**settings)).technology.item() == "common"


def test_flexible_labor_keeps_one_technology_or_is_refused_by_name():
    assert rp.estimate_joint(small("flexible_labor"), rp.Spec(flexible_labor=True)).technology.item() == "common"
    with pytest.raises(rp.SpecError, match="flexible_labor"):
        rp.Spec(flexible_labor=True, technology="by_firm")


def test_without_wages_the_level_gets_caution_for_the_rival_explanation_and_the_range_has_both_models():
    joint = fitted()
    level = joint.verdicts.set_index("result").loc["markup_level"]
    assert level["verdict"] == "caution" and "hire when orders rise" in level["reason"]
    assert "sound" not in set(words(joint)) and words(joint)["markups"] == "unreliable"
    common, ranged = fitted(spec=COMMON), joint.ranges.set_index("term").loc["mean_markup"]
    assert ranged["high"] >= common.params["mean_markup"].item() - 1e-9 and ranged["left_out"] == "yearly"
    assert set(joint.robustness["variant"]) == {"technology", "year", "trim"}
    assert set(words(common)) == {"unreliable"}
    assert "one_technology" in set(rp.estimate(panel_of()).cross_checks.query("not passed")["name"])


def test_wages_confirm_technology_and_take_one_technology_out_of_the_range():
    joint = fitted(wages=True)
    assert words(joint)["markup_level"] == "sound" != words(joint)["markups"]
    ranged = joint.ranges.set_index("term").loc["mean_markup"]
    assert "technology" in ranged["left_out"] and ranged["high"] < fitted(spec=COMMON).params["mean_markup"].item()


def test_hiring_on_demand_is_never_sound_and_wages_expose_it():
    assert fitted("hiring").technology.item() == "by_firm" and "sound" not in set(words(fitted("hiring")))
    assert fitted("hiring", wages=True).technology.item() == "common"
    for joint in (fitted("hiring", wages=True), fitted("hiring", wages=True, spec=BY_FIRM)):
        assert set(words(joint)) == {"unreliable"}


@pytest.mark.parametrize(
    ("name", "design", "spec", "passed"),
    [
        ("prices_fall_with_labor", "diverse", BY_FIRM, True),
        ("prices_fall_with_labor", "hiring", BY_FIRM, False),
        ("markup_trend", "diverse", BY_FIRM, True),
        ("markup_trend", "drifting_technology", BY_FIRM, False),
        ("markup_trend", "drifting_technology", replace(BY_FIRM, technology_shifters="year"), True),
        ("implied_profits", "diverse", BY_FIRM, True),
    ],
)
def test_each_cross_check_fails_only_where_it_should(name, design, spec, passed):
    panel = panel_of(design, wages=True)
    joint = rp.estimate_joint(panel.assign(quantity=np.exp(panel["true_output"])), spec)
    assert joint.cross_checks.set_index("name").loc[name, "passed"] == passed


def test_capital_tells_technology_from_hiring_on_demand_without_wages():
    checks = (fitted(design).cross_checks.set_index("name") for design in ("diverse", "hiring"))
    assert [each.loc["capital_differs_too", "passed"] for each in checks] == [True, False]


def test_markups_that_leave_nothing_for_capital_fail():
    panel = panel_of(wages=True)
    joint = rp.estimate_joint(panel.assign(wage_bill=2 * panel["wage_bill"]), BY_FIRM)
    assert not joint.cross_checks.set_index("name").loc["implied_profits", "passed"]


def test_the_plot_puts_the_firms_between_one_technology_and_one_markup():
    estimate, flat, steep = (line.get_xydata() for line in fitted().plot("technology").axes[0].lines[:3])
    slopes = [np.polyfit(*each.T, 1)[0] for each in (flat, estimate, steep)]
    assert abs(slopes[0]) < 1e-9 < 0.6 * slopes[2] < slopes[1] < slopes[2]


@pytest.mark.slow
def test_the_errors_by_formula_match_the_spread_over_panels():
    found = []
    for seed in range(60):
        panel = rp.simulate(600, 8, seed, design="diverse")
        joint = rp.estimate_joint(panel, BY_FIRM)
        model = joint.industries["all"].model
        problem = TechnologyProblem(model.sample, model.smoothed, model.spec)
        error = problem.sampling_errors(problem.settled(model.steps.production.basis, 0.1))[0]
        found.append((joint.params["theta_m"].item() - with_truth(joint, panel)["true_theta_m"].mean(), error))
    gaps, errors = np.array(found).T
    assert errors.mean() == pytest.approx(gaps.std(), rel=0.3)
