"""The verdicts on economies whose truth is known, and what they say when there is nothing to judge."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from evidence.stress import HELD_OUT, stress_case
from evidence.verdicts import judged
from revprod_core.inference.diagnostics import CHECKS
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.notes import Note
from revprod_core.verdicts.concerns import Concern, summed, verdicts
from tests.joint.panels import STRICT, small, small_fit

pytestmark = STRICT
SAID = Note(code="test.said", text="{words}")
RESULTS = ["elasticities", "markups", "tfp", "curvature", "welfare", "markup_level"]


@cache
def of(economy):
    return judged(economy, HELD_OUT).set_index(["estimator", "result"]).sort_index()


def said(result):
    return result.verdicts.set_index("result")


@pytest.mark.parametrize(
    "economy",
    [
        "The paper's design",
        "The paper's design, markups near 1",
        "Census",
        "Census, 120 firms",
        "Census, three years",
        "Flexible labor, declared",
    ],
)
@pytest.mark.slow
def test_each_verdict_keeps_its_promise(economy):
    rows = of(economy)
    assert (rows["error"] <= rows["verdict"].map({"sound": 1, "caution": 3, "unreliable": np.inf})).all()


def test_the_joint_estimate_is_sound_where_the_model_holds():
    assert set(of("The paper's design").loc["joint", "verdict"]) == {"sound"}


def test_on_the_census_the_yearly_curvature_is_not_to_be_believed():
    rows = of("Census")
    assert rows.loc[("joint", "elasticities"), "verdict"] == "sound"
    assert rows.loc[("yearly", "curvature"), "verdict"] == "unreliable"


@pytest.mark.parametrize(
    ("economy", "word"),
    [
        ("Oligopoly", "oligopoly"),
        ("Flexible labor, with a wage bill", "flexible_labor=True"),
        ("Flexible labor, no wage bill", "flexible_labor=True"),
    ],
)
@pytest.mark.slow
def test_an_economy_outside_the_model_is_unreliable_and_the_advice_names_the_cause(economy, word):
    rows = of(economy)
    assert len(rows) == 12 and set(rows["verdict"]) == {"unreliable"}
    assert word in rows.loc[("joint", "elasticities"), "advice"]
    assert rows.loc["joint"].loc[["elasticities", "markups", "tfp"], "error"].max() > 3


def test_labor_that_is_wrongly_declared_flexible_is_found_out():
    rows = of("Fixed labor, declared flexible").loc["joint"]
    assert "sound" not in set(rows["verdict"])
    assert "turn flexible_labor off" in rows.loc["markups", "advice"]


def test_a_yearly_fit_of_few_firms_is_never_sound():
    assert "sound" not in set(rp.estimate(rp.simulate(190, 5)).verdicts["verdict"])


def test_the_wage_check_is_the_move_that_would_equate_the_ratios():
    panel = stress_case("Census with a wage bill", HELD_OUT).panel
    joint = rp.estimate_joint(panel)
    assert joint.cross_checks.set_index("name").loc["wage_ratio", "passed"]

    doubled = rp.estimate_joint(panel.assign(wage_bill=2 * panel["wage_bill"]))
    pd.testing.assert_frame_equal(doubled.params, joint.params)
    check, (theta_m, theta_l) = doubled.cross_checks.set_index("name").loc["wage_ratio"], joint.params.iloc[0, [1, 3]]
    ratio = 2 * (panel["wage_bill"] / panel["materials"]).median()
    assert (theta_l - check["value"]) / (theta_m + check["value"]) == pytest.approx(ratio, rel=0.01)
    assert not check["passed"] and f"{ratio:.2f}" in said(doubled).loc["elasticities", "reason"]


def test_verdicts_do_not_depend_on_draws_ids_or_the_order_of_rows():
    panel = small().sample(frac=1, random_state=0)
    other = rp.estimate_joint(panel.assign(firm="f" + panel["firm"].astype(str)), draws=2, jobs=1)
    pd.testing.assert_frame_equal(other.verdicts, small_fit().verdicts)
    assert list(other.verdicts) == ["industry", "result", "verdict", "reason", "advice"]
    assert other.verdicts["result"].tolist() == RESULTS


def test_a_curvature_that_was_not_estimated_is_not_sound(paper_panel):
    for estimate in (rp.estimate, rp.estimate_joint):
        row = said(estimate(paper_panel, spec=rp.Spec(demand="ces"))).loc["curvature"]
        assert row["verdict"] == "unreliable" and "does not estimate β" in row["reason"]


def test_a_model_without_a_joint_estimate_is_at_best_caution(paper_panel):
    fit = rp.estimate(paper_panel, spec=rp.Spec(tfp_degree=2))
    assert "sound" not in set(fit.verdicts["verdict"])
    assert "no joint estimate" in said(fit).loc["elasticities", "reason"]
    assert set(fit.alternatives["estimator"]) == {"yearly"}


def test_materials_in_other_units_make_everything_unreliable(paper_panel):
    joint = rp.estimate_joint(paper_panel.assign(materials=paper_panel["materials"] / 1000))
    assert set(joint.verdicts["verdict"]) == {"unreliable"}
    assert joint.verdicts["advice"].str.contains("units").all()


def test_the_gravest_concern_decides_and_an_unknown_error_is_grave():
    concerns = [
        Concern("tfp", 1.0, SAID(words="at the limit")),
        Concern("markups", 2.9, SAID(words="second")),
        Concern("markups", 3.1, SAID(words="first")),
        summed("welfare", 0.1, (0.08, SAID(words="larger")), (0.07, SAID(words="smaller"))),
        Concern("curvature", np.nan, SAID(words="unknown")),
    ]
    found = verdicts(concerns).set_index("result")
    assert found["verdict"].tolist() == ["sound", "unreliable", "sound", "unreliable", "caution", "sound"]
    assert found.loc[["markups", "welfare"], "reason"].tolist() == ["first", "larger"]


def test_every_check_reaches_a_verdict():
    """The noise in the share reaches them as a likely error."""
    idle = [name for checks in (CHECKS, JOINT_CHECKS) for name, check in checks.checks.items() if not check.against]
    assert idle == ["share_noise"]


def test_the_wages_of_chile_contradict_workers_as_the_measure_of_labor(real_data):
    rows = pd.read_csv(real_data / "chile_costs.csv").query("industry == 32")
    shares = {"material_share": "nominal_materials", "wage_share": "nominal_wages"}
    rows = rows.assign(**{name: rows[cost] / rows["nominal_revenue"] for name, cost in shares.items()})
    by_heads, by_pay = (
        rp.estimate_joint(rows.assign(labor=rows[name]), rp.Spec(technology="common"))
        for name in ("labor", "real_wages")
    )
    assert "wages over materials are 0.30" in by_heads.cross_checks.query("not passed")["message"].iloc[0]
    assert by_pay.cross_checks.set_index("name").loc["wage_ratio", "passed"]
