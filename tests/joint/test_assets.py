"""The joint estimator in the store: the library's numbers, reruns, and what is said when there is no estimate."""

import json
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.export.bundle import export
from revprod_assets.report.file import update_report
from revprod_assets.report.results import read_results
from revprod_assets.stages.graph import STAGES
from revprod_assets.stages.joint import JOINT_ESTIMATES
from revprod_assets.stages.joint import STAGES as JOINT_STAGES
from revprod_assets.store.database import Store
from tests.assets.studies import Folder, revprod, up_to

CONFIG = "joint = true\n[trends]\ndeflated = true\n[scenarios.tax]\ntax = 0.1\n"
JOINT = {stage.name for stage in JOINT_STAGES}


def three_years(design="census"):
    """Too short for the paper's estimator, so that only the joint one takes time."""
    panels = [rp.simulate(300, 3, seed, design=design).assign(industry=name) for seed, name in enumerate("ab")]
    panel = pd.concat(panels, ignore_index=True)
    panel = panel.drop(columns=[name for name in panel if name.startswith("true_") or name == "price_index"])
    return panel.assign(firm=panel["industry"] + panel["firm"].astype(str))


def in_library(panel, **arguments):
    with warnings.catch_warnings(action="ignore", category=rp.RevprodWarning):
        return rp.estimate_joint(panel, draws=2, jobs=1, **arguments)


def computed(run):
    return {(stage.name, unit.industry) for stage, work in run.work.items() for unit in work.computed if not stage.cut}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("joint"), three_years(), CONFIG)
    folder.run()
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return finished.copy(tmp_path / "copy")


def test_the_store_has_the_librarys_numbers(finished):
    joint = in_library(finished.panel, linking=rp.Linking(deflated=True))

    def assert_same(sql, expected, key, columns=("estimate", "se", "ci_low", "ci_high")):
        stored, expected = (rows.set_index(key).sort_index()[list(columns)] for rows in (finished.query(sql), expected))
        assert stored.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose(stored.astype(float), expected.astype(float), rtol=1e-6, atol=1e-8)

    assert_same("FROM joint_estimates", joint.tidy(), ["industry", "term"])
    assert joint.se.drop(columns="n").gt(0).all(axis=None)
    numbers = ["tfp", "markup", "markup_smoothed", "output", "price", "tfp_growth", "output_growth", "in_sample"]
    assert_same("FROM joint_firms", joint.firms.reset_index(), ["firm", "year"], numbers)
    assert_same("FROM year_estimates WHERE method = 'joint'", joint.tidy(of="by_year"), ["industry", "year", "term"])
    key = ["industry", "year", "aggregate", "part"]
    assert_same("FROM decompositions WHERE method = 'joint'", joint.tidy(of="decomposition"), key)
    assert_same("FROM trends WHERE method = 'joint'", joint.tidy(of="trends"), ["industry", "term"])
    assert_same("FROM joint_diagnostics", joint.diagnostics, ["industry", "name"], ["value", "passed"])
    taxed = joint.counterfactual(tax=0.1).tidy().query("term == 'overall'")
    sql = "SELECT industry, overall AS estimate, overall_se AS se FROM joint_welfare WHERE scenario = 'tax'"
    assert_same(sql, taxed, ["industry"], ["estimate", "se"])


def test_a_corrected_row_reruns_its_industry_alone(folder, tmp_path):
    assert not computed(folder.run())
    folder.panel.loc[0, "materials"] *= 1.1
    folder.write(folder.panel)
    assert computed(folder.run()) == {
        (name, "a") for name in (*JOINT, "year_estimates", "joint_alternatives", "verdicts")
    }
    fresh = Folder(tmp_path / "fresh", folder.panel, CONFIG)
    fresh.run()
    assert folder.contents() == fresh.contents()


def test_more_draws_keep_those_that_are_stored(folder):
    run = folder.run(draws=3)
    assert {unit.draw for stage in JOINT_STAGES if stage.by_draw for unit in run.work[stage].computed} == {2}
    assert not {"joint_fitted", "joint_firms"} & {name for name, _ in computed(run)}


@pytest.mark.parametrize(
    ("config", "untouched"),
    [
        (CONFIG + "[spec]\ntrim = 0.05\nbaseline = 'observed'", JOINT),
        (CONFIG + "[spec]\naggregator = 'hdia'", {"joint_fitted", "joint_bootstrap_fitted"}),
        (CONFIG.replace("tax = 0.1", "tax = 0.2"), JOINT - {"joint_welfare", "joint_welfare_draws", "joint_estimates"}),
        (CONFIG.replace("deflated = true", ""), JOINT - {"joint_firms", "joint_bootstrap_draws", "joint_estimates"}),
        (CONFIG + "[spec]\njoint_trim = 0.02", set()),
    ],
    ids=["yearly settings", "aggregator", "scenario", "linking", "joint_trim"],
)
@pytest.mark.slow
def test_a_setting_reruns_what_reads_it(folder, config, untouched):
    folder.write(config=config)
    assert JOINT - {name for name, _ in computed(folder.run(up_to(*JOINT_STAGES)))} == untouched


@pytest.mark.slow
def test_under_one_technology_wages_matter_only_with_flexible_labor(tmp_path):
    panel = three_years("flexible_labor").query("industry == 'a'")
    folder = Folder(tmp_path, panel, 'joint = true\nspec.technology = "common"')
    wages = {"panel": {"columns": {"wage_bill": "wage_bill"}}}
    run = partial(folder.run, up_to(JOINT_ESTIMATES), draws=0)
    run(**wages)
    folder.write(panel.assign(wage_bill=panel["wage_bill"] * 1.1))
    assert not computed(run(**wages))

    run(spec={"flexible_labor": True})
    stored = folder.query("FROM joint_estimates").set_index("term")["estimate"]
    expected = in_library(folder.panel, spec=rp.Spec(flexible_labor=True)).params.loc["a"]
    assert stored.to_dict() == pytest.approx(expected.to_dict())
    folder.write(panel)
    assert ("joint_fitted", "a") in computed(run(spec={"flexible_labor": True}))


def test_a_run_of_three_years_succeeds_and_is_reported(folder, capsys, tmp_path):
    assert revprod("run", "--config", folder.config, "--draws", 2) == 0
    estimate, error = folder.query("SELECT estimate, se FROM joint_estimates WHERE term = 'theta_m'").iloc[0]
    printed, page = capsys.readouterr().out, (folder.out / "report.html").read_text(encoding="utf-8")
    for text in (printed, page):
        assert f"{estimate:.3f}" in text and f"({error:.3f})" in text
    assert "unfinished" not in page.partition("</style>")[2] and "estimator needs more years" in page

    assert revprod("lineage", "--out", folder.out, "--industry", "b") == 0
    assert "joint_trim = 0.005" in capsys.readouterr().out

    export(Store(folder.out), tmp_path / "all", ["latex", "csv"])
    assert f"{estimate:.3f}" in (tmp_path / "all/tables/joint.tex").read_text(encoding="utf-8")
    assert len(pd.read_csv(tmp_path / "all/csv/joint_firms.csv")) == len(folder.panel)
    export(Store(folder.out), tmp_path / "safe", ["csv"], aggregates_only=True)
    released = {path.stem for path in (tmp_path / "safe/csv").iterdir()}
    assert "joint_estimates" in released and "joint_firms" not in released


def test_a_scenario_on_one_firm_is_withheld(folder):
    firm = folder.query("SELECT firm FROM joint_firms WHERE in_sample AND year = 3 AND industry = 'a'")["firm"][0]
    folder.write(config=f"{CONFIG}[scenarios.one]\ntax = {{{json.dumps(firm)} = 0.1}}")
    folder.run()
    for screen in (True, False):
        row = read_results(folder.out, screen=screen).tables["joint_welfare"].set_index(["industry", "scenario"])
        assert np.isnan(row.loc[("a", "one"), "tax_receipts"]) == screen


@pytest.mark.slow
def test_a_setting_of_the_yearly_estimator_alone_still_runs(tmp_path, capsys):
    folder = Folder(tmp_path, rp.simulate(300, 4), "joint = true\n[spec]\ntfp_degree = 2")
    assert revprod("run", "--config", folder.config, "--draws", 0) == 0
    why = "Only the yearly estimator supports tfp_degree=2."
    assert why in capsys.readouterr().out and why in (folder.out / "report.html").read_text(encoding="utf-8")
    assert folder.query("SELECT status FROM joint_industries")["status"].tolist() == ["skipped"]
    assert len(folder.query("FROM estimates")) and folder.query("FROM joint_estimates").empty


def test_a_failed_joint_estimate_fails_the_run_and_spares_the_other_industries(folder, capsys):
    folder.panel.loc[folder.panel["industry"] == "b", "capital"] = 1.0
    folder.write(folder.panel)
    assert revprod("run", "--config", folder.config, "--draws", 2) == 1
    assert re.search(r"Joint, b: Failed\. .*'?[Cc]apital", capsys.readouterr().out)
    assert folder.query("SELECT DISTINCT industry FROM joint_estimates")["industry"].tolist() == ["a"]


def test_an_interrupted_joint_estimate_is_reported_as_unfinished(tmp_path):
    folder = Folder(tmp_path, three_years(), "joint = true")
    folder.run(stages=STAGES[: STAGES.index(JOINT_STAGES[1])])
    update_report(Store(folder.out))
    assert "This study is unfinished" in (folder.out / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_switching_it_off_leaves_the_papers_results_as_they_were(tmp_path):
    folder = Folder(tmp_path, rp.simulate(300, 4), "joint = true\ntrends = true")
    folder.run(draws=0)
    before = folder.contents()
    assert before["joint_estimates"] and before["trends"]
    folder.write(config="joint = false\ntrends = true")
    assert computed(folder.run(draws=0)) == {("verdicts", "all")}
    after = folder.contents()
    assert not after["joint_estimates"] and not after["trends"] and after["estimates"] == before["estimates"]


def test_robustness_refuses_a_setting_that_the_papers_estimator_does_not_read(tmp_path):
    with pytest.raises(rp.SpecError, match="does not read joint_trim"):
        Folder(tmp_path, three_years(), "[robustness]\njoint_trim = [0.01]").study()
