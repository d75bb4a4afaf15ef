"""The verdicts and ranges of the library's results."""

import pandas as pd
import pytest

import revprod_core as rp

TABLES = ("verdicts", "ranges", "alternatives", "cross_checks")
RESULTS = ["elasticities", "markups", "tfp", "curvature", "welfare", "markup_level"]


@pytest.fixture(scope="module")
def panel():
    return rp.simulate(200, 5)


@pytest.mark.parametrize(("kind", "estimate"), [(rp.Fit, rp.estimate), (rp.JointFit, rp.estimate_joint)])
def test_they_are_computed_once_and_only_when_they_are_used(kind, estimate, panel, monkeypatch):
    calls, real = [], kind._assess
    monkeypatch.setattr(kind, "_assess", lambda fit: calls.append(fit) or real(fit))
    fit = estimate(panel)
    fit.summary(), fit._repr_html_(), fit.plot(), str(rp.table(fit))
    assert not calls
    assert all(len(getattr(fit, name)) for name in TABLES) and len(calls) == 1
    assert fit.verdicts["result"].tolist() == RESULTS
    text = " ".join(fit.summary(verdicts=True).split())
    assert all(f"{row.result}: {row.verdict}. {row.reason}" in text for row in fit.verdicts.fillna("").itertuples())
    ranged = fit.ranges.set_index("term").loc["mean_markup"]
    assert ranged["estimate"] == pytest.approx(fit.tidy().set_index("term").loc["mean_markup", "estimate"])
    assert ranged["low"] < 0.95 * ranged["estimate"]
    assert f"mean_markup runs from {ranged['low']:.2f} to {ranged['high']:.2f}" in text


def test_a_fit_is_judged_on_the_panel_that_it_was_estimated_on(panel):
    own = panel.rename(columns={"revenue": "sales"}).assign(price_index="unused")
    boot = rp.bootstrap(own, columns={"revenue": "sales"}, draws=2, jobs=1)
    own.loc[:, "labor"] = 1.0
    expected = rp.estimate(panel)
    assert set(expected.alternatives["estimator"]) == {"joint", "yearly"}
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(boot, name), getattr(expected, name))


@pytest.mark.parametrize("estimate", [rp.estimate, rp.estimate_joint])
def test_the_summary_says_when_there_were_no_wages_to_test_against(panel, estimate):
    with_wages = panel.assign(wage_bill=0.75 * panel["materials"])
    lacking = ["lack the test against wages" in estimate(each).summary(verdicts=True) for each in (panel, with_wages)]
    assert lacking == [True, False]
