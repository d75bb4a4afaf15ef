"""All the years of an industry, against simulated truth and plain formulas."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import revprod_core as rp
from revprod_core.estimator import Draw
from revprod_core.simulation.economy import Economy, simulate_economy
from revprod_core.years.aggregates import Weighted, decompose
from revprod_core.years.levels import Prices, output_constants
from revprod_core.years.summary import TRENDING, tidy_trends

DESIGN = rp.Design(tfp_trend=0.03, markup_trend=0.01, exit_rate=0.05)
THETAS = ["theta_m", "theta_k", "theta_l"]
PARTS = ["within", "reallocation", "entry", "exit"]
GROWTH = ["tfp_growth", "output_growth"]


@pytest.fixture(scope="module")
def panel():
    return rp.simulate(1000, 9, seed=0, design=DESIGN)


@pytest.fixture(scope="module")
def yearly(panel):
    return rp.estimate_years(panel, price_index="price_index")


@pytest.fixture(scope="module")
def small():
    return rp.simulate(200, 6, seed=1, design=DESIGN)


def slope(by_year):
    return np.polyfit(by_year.index, by_year, 1)[0]


def test_the_simulator_has_entry_exit_and_trends(panel):
    by_year = panel.groupby("year")
    assert by_year.size().eq(1000).all()
    last = panel.groupby("firm")["year"].transform("max")
    exits = (panel["year"] == last)[panel["year"] == 5]
    assert exits.mean() == pytest.approx(0.05, abs=0.02)
    assert exits.corr(panel["true_tfp"]) < 0
    assert slope(by_year["true_tfp"].mean()) == pytest.approx(0.03, abs=0.003)
    assert slope(by_year["true_markup"].mean()) == pytest.approx(0.01, abs=0.002)


def test_each_year_is_the_estimate_of_its_cell(panel, yearly):
    fit = rp.estimate(panel, year=6)
    pd.testing.assert_series_equal(yearly.params.loc[6], fit.params, check_names=False)
    firms = yearly.firms.xs(6, level="year")
    assert len(firms) == 1000
    assert (firms["tfp"] - fit.firms["tfp"]).dropna().std() < 1e-10


@pytest.mark.parametrize("scale", ["returns_to_scale", "innovation_variance", "theta_m", "theta_k"])
def test_each_scale_holds_its_quantity_constant_and_finds_the_trend_of_tfp(panel, scale):
    fit = rp.estimate_years(panel, linking=rp.Linking(scale=scale), price_index="price_index")
    held = fit.params.assign(returns_to_scale=fit.params[THETAS].sum(axis=1))
    held["innovation_variance"] = [each.supply.production.scale**-2 for each in fit.model.models.values()]
    np.testing.assert_allclose(held[scale], held[scale].mean())
    assert held["returns_to_scale"].mean() == pytest.approx(1)
    truth = panel[panel["year"] > 3].groupby("year")["true_tfp"].mean()
    assert fit.trends["tfp_mean"] == pytest.approx(slope(truth), abs=0.005)


def test_firms_get_their_true_growth(panel, yearly):
    truth = panel.set_index(["firm", "year"])[["true_tfp", "true_output"]].groupby("firm").diff()
    for name in ("tfp", "output"):
        growth = yearly.firms[f"{name}_growth"].dropna()
        assert growth.corr(truth[f"true_{name}"]) > 0.75
        assert (growth - truth[f"true_{name}"]).mean() == pytest.approx(0, abs=0.004)


def test_pooling_gives_one_technology_and_demand_by_year(panel, yearly):
    pooled = rp.estimate_years(panel, pooled=True, price_index="price_index")
    mean = np.average(yearly.params[THETAS], weights=yearly.params["n"], axis=0)
    np.testing.assert_allclose(pooled.params[THETAS], np.tile(mean, (6, 1)))
    assert pooled.params["beta"].nunique() == 6
    rows = pooled.firms.join(panel.set_index(["firm", "year"]))
    np.testing.assert_allclose(rows["markup"], mean[0] * rows["revenue"] / rows["materials"])
    assert (rows["output"] - np.log(rows[["materials", "capital", "labor"]]) @ mean - rows["tfp"]).std() < 1e-9
    assert rows["tfp"].corr(rows["true_tfp"]) > 0.94
    true_markups = panel[panel["year"] > 3].groupby("year")["true_markup"].mean()
    assert pooled.trends["mean_markup"] == pytest.approx(slope(true_markups), abs=0.002)


def test_pooled_output_and_growth_are_nearer_the_truth_than_the_yearly(panel, yearly):
    pooled = rp.estimate_years(panel, pooled=True, price_index="price_index")
    truth = panel.set_index(["firm", "year"])
    true_growth = truth["true_tfp"].groupby("firm").diff()

    def errors(fit):
        output = (fit.firms["output"] - truth["true_output"]).groupby("year").std().mean()
        return np.array([output, np.sqrt(((fit.firms["tfp_growth"] - true_growth) ** 2).mean())])

    assert (errors(pooled) < errors(yearly) / 2).all()


@pytest.mark.parametrize("industry", ["31", "32", "38"])
def test_the_median_chilean_plant_has_plausible_pooled_growth(chile, industry):
    fit = rp.estimate_years(chile[chile["industry"] == industry], pooled=True, linking=rp.Linking(deflated=True))
    medians = fit.firms["tfp_growth"].groupby("year").median()[[94, 95, 96]]
    assert medians.between(-0.15, 0.15).all(), medians


def test_pooling_leaves_the_demand_shocks_of_all_firms_as_they_are(chile):
    textiles = chile[chile["industry"] == "32"]
    yearly, pooled = (rp.estimate_years(textiles, pooled=each).firms["demand_shock"] for each in (False, True))
    pd.testing.assert_series_equal(pooled, yearly, atol=1e-9, rtol=0)


def test_pooled_tfp_has_a_mean_of_0_in_each_sample_until_it_is_linked(small):
    def means(**index):
        return rp.estimate_years(small, pooled=True, **index).firms.query("in_sample")["tfp"].groupby("year").mean()

    np.testing.assert_allclose(means(), 0, atol=1e-10)
    linked = means(price_index="price_index")
    assert linked[4] == pytest.approx(0, abs=1e-10)
    assert linked[6] > 0.03


def test_pooled_estimates_do_not_depend_on_inflation_in_revenue_or_materials(small):
    """Inflation in materials moves each year's own output by a constant, which the year's effect must take up."""
    level, share = 3.0 ** small["year"], small["materials"] / small["revenue"]
    inflated = small.assign(
        revenue=level * small["revenue"], materials=level * small["materials"], material_share=share
    )
    first, second = (rp.estimate_years(each, pooled=True).firms["tfp"] for each in (small, inflated))
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_a_wider_census_does_not_pass_for_a_change_in_the_market(small):
    """Entrants are in no sample, and without a price they are not in the index."""
    last = small[small["year"] == 6]
    tiny = {name: last[name] / 20 for name in ("revenue", "materials", "capital", "labor")}
    wider = pd.concat([small, last.assign(firm=last["firm"] + 9000, **tiny)])
    spec = rp.Spec(trim=0)
    first, second = (rp.estimate_years(each, spec, True, price_index="price_index").firms for each in (small, wider))
    np.testing.assert_allclose(second["tfp"][first.index], first["tfp"], atol=1e-9)


def test_years_with_no_firm_in_common_are_pooled(small):
    """The second half is the first again, under other ids and in other money."""
    money = {name: 50 * small[name] for name in ("revenue", "materials")}
    again = small.assign(firm=small["firm"] + 9000, year=small["year"] + 6, **money)
    both = pd.concat([small.query("year <= 4"), again.query("year <= 10")])
    tfp = rp.estimate_years(both, pooled=True).firms["tfp"]
    np.testing.assert_allclose(tfp.xs(10, level="year"), tfp.xs(4, level="year"), atol=1e-4)


def test_pooled_tfp_enters_the_aggregates_within_the_range_of_all_years(small):
    entrant = small[small["year"] == 6][:1].assign(firm=9999, labor=1e-3)
    fit = rp.estimate_years(pd.concat([small, entrant]), pooled=True, price_index="price_index")
    tfp, inside = fit.firms["tfp"], fit.firms["in_sample"]
    level = tfp[inside].groupby("year").mean()
    relative = tfp.sub(level, level="year")
    held = relative.clip(relative[inside].min(), relative[inside].max())
    assert held[9999, 6] < relative[9999, 6]
    np.testing.assert_allclose(fit.aggregates["tfp_mean"], held.groupby("year").mean() + level)
    markups = fit.firms["markup"].where(inside).groupby("year")
    beyond = (held != relative) | ~fit.firms["markup"].between(markups.transform("min"), markups.transform("max"))
    assert fit.aggregates["n_clipped"].tolist() == beyond.groupby("year").sum().tolist()


def test_demand_shifters_are_pooled_in_any_units():
    panel = simulate_economy(Economy(demand_effect=0.3, markup_effect=0.3), firms=600, years=5)
    spec = rp.Spec(demand_shifters=["exporter"], control_basis="share")
    first, second = (
        rp.estimate_years(each, spec, pooled=True).firms["tfp"]
        for each in (panel, panel.assign(exporter=1e9 * panel["exporter"] + 1e10))
    )
    assert first.corr(panel.set_index(["firm", "year"])["true_tfp"]) > 0.95
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_a_richer_technology_is_pooled_and_linked():
    economy = Economy(curvature=(0, 0, 0, 0.06, -0.06, 0.06), supply_effect=0.15, price_effect=0)
    panel = simulate_economy(economy, firms=800, years=6)
    spec = rp.Spec(production="separable", supply_shifters=["management"], control_basis="share")
    fit = rp.estimate_years(panel, spec, pooled=True, linking=rp.Linking(deflated=True))
    terms = fit.params[["theta_m", "theta_kl", "supply[management]"]]
    np.testing.assert_allclose(terms, np.tile([0.4, -0.06, 0.15], (3, 1)), atol=0.015)
    rows = fit.firms.join(panel.set_index(["firm", "year"])).xs(6, level="year")
    assert rows["tfp"].corr(rows["true_tfp"]) > 0.9


@pytest.mark.parametrize("formula", ["tornqvist", "laspeyres"])
def test_true_prices_and_their_index_give_back_the_constants(small, formula):
    hidden, prices = {4: 0.0, 5: 2.0, 6: -1.0}, {}
    base = small[small["year"] == 4].set_index("firm")
    for year, constant in hidden.items():
        rows = small[small["year"] == year].set_index("firm")
        index = rows["price_index"]
        if formula == "laspeyres":
            basket = np.exp(rows["true_price"] + base["true_output"]).dropna()
            index = index * 0 + basket.sum() / base["revenue"][basket.index].sum()
        columns = np.log(rows["revenue"]), rows["true_price"] + constant, np.log(index)
        prices[year] = Prices(rows.index.to_numpy(), *(column.to_numpy() for column in columns))
    found = output_constants(prices, formula)
    assert {year: value - found[4] for year, value in found.items()} == pytest.approx(hidden)


@pytest.mark.parametrize("formula", ["tornqvist", "laspeyres"])
def test_the_estimated_prices_give_back_the_index_under_the_chosen_formula(formula):
    panel, index = rp.simulate(200, 6, seed=1), {4: 1.0, 5: 1.1, 6: 1.3}
    fit = rp.estimate_years(panel, rp.Spec(trim=0), linking=rp.Linking(index_formula=formula), price_index=index)
    price = fit.firms["price"].unstack("year")
    revenue = panel.pivot(index="firm", columns="year", values="revenue")[list(index)]
    share = revenue / revenue.sum()
    if formula == "laspeyres":
        found = share[4] @ np.exp(price.sub(price[4], axis=0))
    else:
        found = np.exp(((share + share.shift(axis=1)) / 2 * price.diff(axis=1)).sum().cumsum())
    assert found.to_dict() == pytest.approx(index, abs=1e-9)


@pytest.mark.parametrize("pooled", [False, True])
def test_nominal_revenue_with_its_index_equals_deflated_revenue_with_a_flat_one(small, pooled):
    index = small.groupby("year")["price_index"].first()
    share = small["materials"] / small["revenue"]
    deflated = small.assign(revenue=small["revenue"] / small["price_index"], material_share=share)
    nominal = rp.estimate_years(small, pooled=pooled, price_index=index.to_dict())
    flat = rp.estimate_years(deflated, pooled=pooled, linking=rp.Linking(deflated=True))
    pd.testing.assert_frame_equal(nominal.firms[GROWTH], flat.firms[GROWTH], atol=1e-4)


def test_without_an_index_there_is_no_growth_and_the_user_is_told(small):
    with pytest.warns(rp.RevprodWarning, match="without an output price index"):
        fit = rp.estimate_years(small)
    assert fit.firms[GROWTH].isna().all(axis=None)
    assert fit.aggregates[["tfp_mean", "tfp_by_sales"]].isna().all(axis=None)
    assert set(fit.decomposition.index.get_level_values("aggregate")) == {"markup_by_sales", "markup_by_cost"}


def test_a_hole_in_the_index_loses_only_its_year(small):
    with pytest.warns(rp.RevprodWarning, match="missing in 5"):
        fit = rp.estimate_years(small, price_index={4: 1.0, 6: 1.1})
    assert fit.aggregates["tfp_mean"].notna().tolist() == [True, False, True]
    assert fit.aggregates["markup_by_sales"].notna().all()
    assert fit.firms["tfp_growth"].isna().all()


def test_the_reference_point_moves_growth_by_the_change_in_the_elasticities(small):
    here = rp.estimate_years(small, price_index="price_index")
    point = here.reference_inputs * [np.e, 1, 1]
    there = rp.estimate_years(small, linking=rp.Linking(reference_inputs=point), price_index="price_index")
    moved = (there.aggregates - here.aggregates)["tfp_mean"]
    np.testing.assert_allclose(moved, here.params["theta_m"] - here.params["theta_m"][4], atol=1e-9)


def test_the_reference_point_is_where_revenue_is(small):
    fit = rp.estimate_years(small, price_index="price_index")
    rows = fit.firms.query("in_sample").join(small.set_index(["firm", "year"]))
    by_year = [np.average(np.log(each["capital"]), weights=each["revenue"]) for _, each in rows.groupby("year")]
    assert np.log(fit.reference_inputs["capital"]) == pytest.approx(np.mean(by_year))


@pytest.mark.parametrize("pooled", [False, True])
def test_colombian_growth_does_not_depend_on_the_units(colombia, pooled):
    money = {name: 1000 * colombia[name] for name in ("revenue", "materials", "capital")}
    first, second = (
        rp.estimate_years(each, pooled=pooled, linking=rp.Linking(deflated=True))
        for each in (colombia, colombia.assign(**money, labor=colombia["labor"] / 37))
    )
    assert first.firms["tfp_growth"].count() > 3000
    pd.testing.assert_frame_equal(first.firms[GROWTH], second.firms[GROWTH], atol=1e-4)
    np.testing.assert_allclose(first.decomposition[PARTS].sum(axis=1), first.decomposition["change"], atol=1e-12)


def test_aggregates_follow_their_definitions(small):
    fit = rp.estimate_years(small, rp.Spec(trim=0), price_index="price_index")
    rows = fit.firms.join(small.set_index(["firm", "year"])).xs(5, level="year")
    known = rows[["markup", "tfp"]][rows["in_sample"]]
    held = rows[["markup", "tfp"]].clip(known.min(), known.max(), axis=1)
    found = fit.aggregates.loc[5]
    assert found["n_clipped"] == (held != rows[["markup", "tfp"]]).any(axis=1).sum()
    share = fit.params["theta_m"][5] / held["markup"]
    sales = np.minimum(rows["revenue"], rows["materials"] / share)
    assert found["markup_by_sales"] == pytest.approx(np.average(held["markup"], weights=sales))
    assert found["markup_by_cost"] == pytest.approx(np.average(held["markup"], weights=share * sales))
    assert found["tfp_by_sales"] == pytest.approx(np.average(held["tfp"], weights=sales))
    assert found["markup_p75"] == pytest.approx(held["markup"].quantile(0.75))
    assert found["n_entrants"] == (small.groupby("firm")["year"].min() == 5).sum()


def test_each_part_of_a_decomposition_catches_its_own_change():
    before = Weighted(np.array([1, 2]), np.array([1.0, 2.0]), np.array([1.0, 1.0]))
    changes = {
        "within": Weighted(np.array([1, 2]), np.array([1.0, 3.0]), np.array([1.0, 1.0])),
        "reallocation": Weighted(np.array([1, 2]), np.array([1.0, 2.0]), np.array([1.0, 3.0])),
        "entry": Weighted(np.array([1, 2, 3]), np.array([1.0, 2.0, 6.0]), np.ones(3)),
        "exit": Weighted(np.array([2]), np.array([2.0]), np.ones(1)),
    }
    for part, now in changes.items():
        change = np.average(now.value, weights=now.weight) - 1.5
        assert decompose(before, now) == pytest.approx({**dict.fromkeys(PARTS, 0), part: change, "change": change})


@given(st.integers(0, 10**6))
def test_the_parts_of_a_decomposition_add_up(seed):
    random = np.random.default_rng(seed)
    before, now = (Weighted(random.permutation(30)[:20], *random.lognormal(0, 2, (2, 20))) for _ in range(2))
    parts = decompose(before, now)
    assert sum(parts[name] for name in PARTS) == pytest.approx(parts["change"], abs=1e-9)


def test_a_draw_takes_whole_firms_with_all_their_years(yearly):
    industry = yearly.model.industry
    drawn = industry.resample(Draw(0, "all", None, 0))
    copies = pd.Series(drawn.ids).value_counts()
    assert copies.max() > 1
    for number, year in drawn.years.items():
        for part in ("sample", "census"):
            old, new = getattr(industry.years[number], part), getattr(year, part)
            assert len(set(new.firm)) == len(new) == copies.reindex(industry.ids[old.firm]).sum()
            revenue = pd.Series(old.revenue[:, 0], industry.ids[old.firm])
            np.testing.assert_array_equal(new.revenue[:, 0], revenue[drawn.ids[new.firm]])


@pytest.mark.slow
def test_draws_depend_on_neither_ids_nor_jobs(small):
    renamed = small.assign(firm=(1000 - small["firm"]).astype(str)).iloc[::-1]
    first, second = (
        rp.bootstrap_years(rp.estimate_years(each, pooled=True, price_index="price_index"), draws=3, jobs=jobs)
        for each, jobs in ((small, 1), (renamed, 2))
    )
    pd.testing.assert_frame_equal(first.draws, second.draws)
    slopes = [slope(rows.droplevel("draw")) for _, rows in first.draws["tfp_mean"].groupby("draw")]
    assert first.trends().set_index("term").loc["tfp_mean", "se"] == pytest.approx(np.std(slopes, ddof=1))
    assert first.se["theta_m"].nunique() == 1
    assert first.decomposition()["se"].notna().all()


def test_each_draw_keeps_the_scale_and_the_reference_point(small):
    def draws(capital):
        linking = rp.Linking(scale="theta_m", reference_inputs={"materials": 2e5, "capital": capital, "labor": 2e4})
        fit = rp.estimate_years(small, linking=linking, price_index="price_index")
        return rp.bootstrap_years(fit, draws=2, jobs=1).draws

    here, there = draws(2e4), draws(2e4 * np.e)
    change = here - here.groupby("draw").transform("first")
    assert change["theta_m"].tolist() == pytest.approx([0] * 6, abs=1e-9)
    assert change["theta_k"].abs().max() > 1e-3
    np.testing.assert_allclose((there - here)["tfp_mean"], change["theta_k"], atol=1e-9)


def test_the_trend_of_a_draw_goes_through_the_years_of_the_estimate():
    def table(overall):
        return pd.DataFrame(dict.fromkeys(TRENDING, 1.0) | {"overall": overall}, pd.Index([1, 2, 3], name="year"))

    draws = [table([0, 1, 100]), table([0, 3, np.nan]), table([np.nan, 1, 100])]
    found = tidy_trends(table([0, 2, np.nan]), pd.concat(dict(enumerate(draws)), names=["draw"])).set_index("term")
    assert found.loc["overall", ["estimate", "ci_low", "ci_high", "draws"]].tolist() == [2, 1, 3, 2]
    assert found.loc["mean_markup", "draws"] == 3


def test_pooling_does_not_hide_a_year_with_a_negative_elasticity(small):
    odd = small.assign(capital=1 / small["capital"])
    assert "own estimate for 4, 5, 6" in " ".join(rp.estimate_years(odd, pooled=True).warnings)
    assert "own estimate" not in " ".join(rp.estimate_years(small, pooled=True).warnings)


def test_a_thin_year_is_left_out_and_the_change_spans_it():
    panel = rp.simulate(200, 9, seed=0)
    with pytest.warns(rp.RevprodWarning, match="5 was left out. Only"):
        fit = rp.estimate_years(panel[(panel["year"] != 5) | (panel["firm"] < 50)], price_index="price_index")
    assert fit.params.index.tolist() == [4, 9]
    assert fit.decomposition.loc[("tfp_by_sales", 9), "change"] == fit.aggregates["tfp_by_sales"].diff()[9]
    assert fit.firms["tfp_growth"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"price_index": "prices_index"}, "Did you mean 'price_index'"),
        ({"price_index": {1996: 1.0}}, "no year of the panel"),
        ({"price_index": {4: 0.0, 5: 0.1}}, "positive level"),
        ({"price_index": [1.0, 1.1]}, "map each year"),
        ({"price_index": pd.Series(np.linspace(1, 2, 1200))}, "map each year"),
        ({"price_index": pd.DataFrame({"year": [4], "index": [1.0]})}, "map each year"),
        ({"linking": {"scale": "theta_m"}}, "Pass a Linking"),
        ({"spec": {"trim": 0}}, "Pass a Spec"),
        ({"price_index": "price_index", "linking": rp.Linking(deflated=True)}, "given too"),
        ({"pooled": True, "linking": rp.Linking(scale="theta_m")}, "on one scale"),
        ({"spec": rp.Spec(endogenous_labor=True), "linking": rp.Linking(scale="innovation_variance")}, "only a part"),
    ],
)
def test_contradictory_settings_are_refused(small, options, message):
    with pytest.raises(rp.InputError, match=message):
        rp.estimate_years(small, **options)


def test_a_pooled_beta_at_the_end_of_its_search_is_a_warning(small):
    with pytest.warns(rp.RevprodWarning, match="β is at max_beta, the end of its search, in 4, 5, 6"):
        rp.estimate_years(small, rp.Spec(trim=0, max_beta=0.05), pooled=True)


@pytest.mark.parametrize("amount", ["revenue", "materials"])
def test_one_misreported_amount_does_not_decide_a_year(small, amount):
    entrant = small[small["year"] == 6][:1].assign(firm=9999)
    clean, wrong = (
        rp.estimate_years(pd.concat([small, row]), price_index="price_index")
        for row in (entrant, entrant.assign(**{amount: 1000 * entrant[amount]}))
    )
    weighted = ["markup_by_sales", "markup_by_cost", "tfp_by_sales"]
    np.testing.assert_allclose(wrong.aggregates[weighted], clean.aggregates[weighted], atol=0.02)
    part = (
        100
        * 1000
        * entrant["revenue"].item()
        / (1000 * entrant["revenue"].item() + small.query("year == 6")["revenue"].sum())
    )
    if amount == "revenue":
        assert part < wrong.aggregates["clipped_sales"][6] < part + 5
        assert "have a large part of revenue" in " ".join(wrong.warnings)


def test_firms_that_leave_the_aggregates_are_counted_and_changing_categories_are_not_pooled(small):
    region = small["firm"].mod(3).map(dict(enumerate("abc")))
    panel = small.assign(region=region)[(region != "a") | (small["year"] < 5)]
    entrants = panel[panel["year"] == 6][:7].assign(firm=range(9000, 9007), region=["new"] * 4 + [None] * 3)
    panel, spec = pd.concat([panel, entrants]), rp.Spec(supply_shifters=["region"], min_firms=80)
    messages = " ".join(rp.estimate_years(panel, spec).warnings)
    assert "have no estimates in 6 (7 firms)" in messages
    assert "The first category of 'region'" in messages
    with pytest.raises(rp.EstimationError, match="cannot be pooled"):
        rp.estimate_years(panel, spec, pooled=True)


def test_a_common_error_in_small_firms_growth_is_a_warning(chile, yearly):
    fit = rp.estimate_years(chile[chile["industry"] == "32"], linking=rp.Linking(deflated=True))
    price = fit.firms["price"].unstack("year")
    told = re.search(r"from the index in 94 \((.*?)\)", " ".join(fit.warnings))[1]
    assert float(told) == pytest.approx((price[94] - price[93]).median(), abs=0.02)
    assert "from the index" not in " ".join(yearly.warnings)
