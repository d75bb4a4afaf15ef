"""The whole chain: against simulated truth, against the paper, and under changes that must not matter."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp

UNTRIMMED = rp.Spec(trim=0)
FREE_OF_UNITS = ["theta_m", "theta_k", "theta_l", "rho", "mean_markup", "beta", "delta", "cv", "overall"]


def test_simulated_firms_maximize_profit_in_a_market_that_adds_up(paper_panel):
    year = paper_panel[paper_panel["year"] == 5]
    c, output = year["true_c"], year["true_output"]
    epsilon = (year["true_markup"] - 1) * np.exp(-0.21 * (output - c))

    def revenue(output):
        return np.exp(20 - 6.5 - np.log((np.exp(-0.21 * (output - c)) + epsilon) / (1 + epsilon)) / 0.21)

    def profit(change):
        return revenue(output + 0.4 * change) - year["materials"] * np.exp(change)

    np.testing.assert_allclose(revenue(output), year["revenue"])
    np.testing.assert_allclose(
        np.log(year[["materials", "capital", "labor"]]) @ [0.4, 0.3, 0.3] + year["true_tfp"], output
    )
    assert year["revenue"].sum() == pytest.approx(np.exp(20))
    assert (profit(0) > np.maximum(profit(1e-3), profit(-1e-3))).all()
    assert epsilon.between(0, 0.45).all()


def test_the_truth_is_recovered_over_40_replications_of_the_papers_design():
    errors, correlations = [], []
    for seed in range(40):
        panel = rp.simulate(firms=600, years=5, seed=seed)
        fit, truth = rp.estimate(panel, spec=UNTRIMMED), panel[panel["year"] == 5].set_index("firm")
        true = {"theta_m": 0.4, "theta_k": 0.3, "theta_l": 0.3, "beta": 0.21, "overall": truth["true_overall"].iloc[0]}
        errors.append(fit.params[list(true)] - pd.Series(true))
        correlations.append(fit.firms["tfp"].corr(truth["true_tfp"]))
    errors = pd.DataFrame(errors)
    assert (errors.mean().abs() < [0.005, 0.005, 0.005, 0.03, 0.5]).all(), errors.mean()
    assert errors["theta_m"].std() < 0.007
    assert np.mean(correlations) >= 0.93


def test_each_firms_results_follow_its_truth(paper_panel, paper_fit):
    truth, firms = paper_panel[paper_panel["year"] == 5].set_index("firm"), paper_fit.firms
    for name in ("demand_shock", "markup", "output"):
        assert firms[name].corr(truth[f"true_{name}"]) > 0.97
    np.testing.assert_allclose(firms["output"] + firms["price"], np.log(truth["revenue"]))
    assert firms["tfp"].mean() == pytest.approx(0, abs=1e-12)


def test_revenue_rises_with_materials_and_with_the_shock(paper_fit):
    function = paper_fit.model.supply.demand_shocks.current
    materials = np.linspace(*function.spline.breaks[[0, -1]], 60)
    surface = function.spline.values(materials) @ function.coefficients @ np.vander(np.linspace(0, 1, 11), 4, True).T
    # The constraints hold on a grid, so a dip far smaller than the bandwidth can remain between its points.
    assert np.diff(surface, axis=0).min() > 0
    assert np.diff(surface, axis=1).min() > -0.05 * function.bandwidth


@pytest.mark.parametrize(
    "change",
    [
        lambda panel: panel.sample(frac=1, random_state=1),
        lambda panel: panel.assign(firm="plant " + (1000 - panel["firm"]).astype(str)),
        lambda panel: panel.assign(firm=panel["firm"].astype(float), year=panel["year"] + 1990.0),
        lambda panel: panel.assign(firm=panel["firm"].astype("category")),
    ],
    ids=["row order", "text ids", "float ids", "categorical ids"],
)
def test_rows_and_ids_do_not_change_a_single_bit(paper_panel, paper_fit, change):
    pd.testing.assert_series_equal(
        rp.estimate(change(paper_panel), spec=UNTRIMMED).params, paper_fit.params, check_exact=True
    )


def assert_free_of_units(panel):
    scaled = panel.assign(
        **{name: panel[name] * 1234.5 for name in ("revenue", "materials", "capital")}, labor=panel["labor"] / 40
    )
    before, after = rp.estimate(panel), rp.estimate(scaled)
    np.testing.assert_allclose(after.params[FREE_OF_UNITS], before.params[FREE_OF_UNITS], rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(after.firms[["markup", "tfp"]], before.firms[["markup", "tfp"]], atol=1e-5)


def test_units_do_not_matter(paper_panel):
    assert_free_of_units(paper_panel)


@pytest.mark.parametrize("industry", ["31", "32", "38"])
def test_units_do_not_matter_on_real_data(chile, industry):
    assert_free_of_units(chile[chile["industry"] == industry])


def test_a_deflator_of_materials_changes_nothing_when_the_share_stays_nominal(paper_panel, paper_fit):
    deflated = paper_panel.assign(
        material_share=paper_panel["materials"] / paper_panel["revenue"],
        materials=paper_panel["materials"] / 1.3 ** paper_panel["year"],
    )
    found = rp.estimate(deflated, spec=UNTRIMMED).params
    np.testing.assert_allclose(found[FREE_OF_UNITS], paper_fit.params[FREE_OF_UNITS], rtol=1e-5)


def test_returns_to_scale_scales_elasticities_markups_and_tfp(paper_panel, paper_fit):
    fit = rp.estimate(paper_panel, spec=rp.Spec(trim=0, returns_to_scale=0.9))
    scaled = ["theta_m", "theta_k", "theta_l", "mean_markup"]
    np.testing.assert_allclose(fit.params[scaled], 0.9 * paper_fit.params[scaled])
    np.testing.assert_allclose(fit.firms["tfp"], 0.9 * paper_fit.firms["tfp"], atol=1e-10)
    assert fit.params["n_demand"] == (fit.firms["markup"] > 1).sum() < 600


def test_steps_1_to_3_stand_when_too_few_markups_exceed_1(paper_panel):
    with pytest.warns(rp.RevprodWarning) as caught:
        fit = rp.estimate(paper_panel, spec=rp.Spec(returns_to_scale=0.7))
    assert any("demand and welfare need 30" in str(warning.message) for warning in caught)
    assert fit.params["theta_m"] == pytest.approx(0.28, abs=0.02)
    assert fit.params[["beta", "overall"]].isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda panel: panel.assign(labor=10.0), "labor"),
        (lambda panel: panel.assign(capital=panel.groupby("firm")["capital"].transform("first")), "collinear"),
        (lambda panel: panel.assign(materials=0.4 * panel["revenue"]), "exact line"),
    ],
)
def test_degenerate_data_gets_a_named_error(paper_panel, change, message):
    with pytest.raises(rp.EstimationError, match=message):
        rp.estimate(change(paper_panel))


def test_draws_depend_on_neither_the_workers_nor_their_number_nor_the_ids(paper_panel):
    few = rp.bootstrap(paper_panel, draws=3, jobs=1)
    many = rp.bootstrap(paper_panel.assign(firm="x" + paper_panel["firm"].astype(str))[::-1], draws=8, jobs=2)
    pd.testing.assert_frame_equal(many.draws[:3], few.draws, check_exact=True)
    assert many.se["theta_m"] == pytest.approx(np.std(many.draws["theta_m"].to_numpy(), ddof=1))
    assert many.draws["theta_m"].nunique() == 8
    assert not rp.bootstrap(paper_panel, draws=3, seed=1, jobs=1).draws.equals(few.draws)


def test_a_search_for_rho_that_runs_away_fails(paper_panel):
    inputs = ["capital", "labor"]
    mistimed = paper_panel.assign(**paper_panel.groupby("firm")[inputs].shift(-1)).query("year < 5")
    last = mistimed["year"] == 4
    mistimed.loc[last, inputs] = np.random.default_rng(0).permutation(mistimed.loc[last, inputs].to_numpy())
    with pytest.raises(rp.EstimationError, match="ρ grows without end"):
        rp.estimate(mistimed)


def test_a_search_for_rho_that_runs_away_is_a_failed_draw(paper_panel, monkeypatch):
    rho = rp.bootstrap(paper_panel, draws=12, jobs=1).draws["rho"]
    limit = rp.estimate(paper_panel).params["rho"] + 1e-6
    monkeypatch.setattr("revprod_core.estimation.profile_likelihood.RUNAWAY_RHO", limit)
    boot = rp.bootstrap(paper_panel, draws=12, jobs=1)
    assert boot.failures.str.contains("ρ grows without end").any()
    assert boot.failures.index.tolist() == rho.index[rho > limit].tolist()
    assert boot.se["rho"] == pytest.approx(rho[rho <= limit].std())


@pytest.mark.parametrize("industry", ["31", "32", "38"])
def test_rounding_in_the_seventh_digit_does_not_move_a_real_cell(chile, industry):
    panel = chile[chile["industry"] == industry]
    rounded = panel.astype(dict.fromkeys(["revenue", "materials", "capital"], "float32"))
    terms = ["theta_m", "theta_k", "theta_l", "mean_markup", "overall"]
    for year in (93, 94, 95, 96):
        exact, near = (rp.estimate(each, year).params[terms] for each in (panel, rounded))
        np.testing.assert_allclose(near, exact, atol=1e-3)
