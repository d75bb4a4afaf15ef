"""The yearly estimator's welfare from the observed market."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import revprod_core as rp
from revprod_core.demand.forms.copath import Copath
from revprod_core.demand.observed import ObservedDemand
from tests.demand.markets import AGGREGATORS, EVERY_FORM, Economy, copath_firms

pytestmark = pytest.mark.filterwarnings("error", "ignore::revprod_core.RevprodWarning")
# At these returns to scale, some markups are under 1.
OBSERVED = rp.Spec(baseline="observed", returns_to_scale=0.9)


@cache
def panel():
    return rp.simulate(250, 5, seed=0)


def floored_percent(markup, revenue):
    return 100 * revenue[markup <= 1].sum() / revenue.sum()


@pytest.mark.parametrize("aggregator", AGGREGATORS)
@pytest.mark.parametrize("form", EVERY_FORM)
def test_the_baseline_is_the_data(form, aggregator):
    fit = rp.estimate(panel(), spec=replace(OBSERVED, demand=form, aggregator=aggregator))
    observed = fit.firms.join(panel().query("year == 5").set_index("firm"))
    market = fit.counterfactual().firms
    assert (observed["markup"] <= 1).any() and market.index.equals(observed.index)
    for when in ("before", "after"):
        assert market[f"revenue_{when}"].to_numpy() == pytest.approx(observed["revenue"], rel=1e-7)
        assert market[f"markup_{when}"].to_numpy() == pytest.approx(observed["markup"].clip(lower=1.001))
    free = observed["markup"] > 1.001
    assert market["profit_before"][free].to_numpy() == pytest.approx(observed.eval("revenue - materials")[free])
    assert fit.params["floored_sales"] == pytest.approx(floored_percent(observed["markup"], observed["revenue"]))
    assert fit.diagnostics.set_index("name").loc["baseline_misfit", "value"] < 1e-6
    assert fit.counterfactual(marginal_cost_pricing=True).params["overall"] == pytest.approx(fit.params["overall"])
    assert np.isfinite(fit.counterfactual(demand_shock_change=0.1, tax=0.1).params["profit_change"])


@pytest.mark.parametrize("aggregator", AGGREGATORS)
def test_where_the_model_fits_exactly_both_baselines_agree(aggregator):
    firms = copath_firms(beta=0.3)
    delta = -np.log(np.exp(firms.revenue - 12).sum())
    model, observed = (Economy(firms, aggregator=aggregator, demand=Copath(0.3, 0.0, delta)) for _ in range(2))
    observed.spec = replace(observed.spec, baseline="observed")
    assert ObservedDemand.like(model.demand, firms).beta == pytest.approx(np.full(len(firms), 0.3))
    for changes in ({"marginal_cost_pricing": True}, {"tax": {1: 0.3}, "markup_cap": 1.3, "tfp_change": {2: 0.2}}):
        expected = model.run(**changes).params.dropna()
        assert observed.run(**changes).params.dropna().tolist() == pytest.approx(expected.tolist(), abs=1e-6)


def test_only_welfare_changes_and_the_default_reports_no_floor():
    model, observed = (rp.estimate(panel(), spec=replace(OBSERVED, baseline=each)) for each in ("model", "observed"))
    different = observed.params.index[observed.params.ne(model.params.reindex(observed.params.index))]
    assert different.tolist() == ["cv", "profit_change", "overall", "floored_sales"]


def test_draws_start_from_their_own_observed_market():
    model, observed = (
        rp.bootstrap(panel(), spec=replace(OBSERVED, baseline=each), draws=3, jobs=1) for each in ("model", "observed")
    )
    assert observed.draws["theta_m"].equals(model.draws["theta_m"])
    assert (observed.draws["overall"] != model.draws["overall"]).all()
    assert observed.se[["overall", "floored_sales"]].gt(0).all()


@pytest.mark.parametrize("pooled", [False, True])
def test_every_year_starts_from_its_observed_market(pooled):
    fit = rp.estimate_years(panel(), OBSERVED, pooled)
    rows = fit.firms.query("in_sample").join(panel().set_index(["firm", "year"]))
    for year, own in rows.groupby("year"):
        assert (
            0 < fit.params.loc[year, "floored_sales"] == pytest.approx(floored_percent(own["markup"], own["revenue"]))
        )
        solved = np.exp(fit.model.models[year].baseline.equilibrium.log_revenue)
        assert np.sort(solved) == pytest.approx(np.sort(own["revenue"]), rel=1e-7)


def test_a_market_that_rests_on_the_floor_is_reported():
    with pytest.warns(rp.RevprodWarning, match="enter welfare at 1.001"):
        fit = rp.estimate(panel(), spec=replace(OBSERVED, returns_to_scale=0.8))
    with pytest.warns(rp.RevprodWarning, match="stay in the market at 1.001"):
        fit.counterfactual(tax=0.1)
