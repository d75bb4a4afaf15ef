"""Elasticities by firm in a study: the store, its draws, the report, the merge, and an older store."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets import load_study, merge_results
from revprod_assets.cli.results import print_results
from revprod_assets.report import plots
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from tests.assets.studies import Folder
from tests.joint.panels import assert_close
from tests.release import recorded
from tests.report.screening import Seen

CONFIG = 'joint = true\nyearly = false\ntrends.deflated = true\nspec.technology_shifters = ["region", "year"]\n'
pytestmark = pytest.mark.filterwarnings("ignore::revprod_core.RevprodWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    panel = rp.simulate(400, 6, design="diverse").filter(regex="^(?!true_|price_index)")
    folder = Folder(
        tmp_path_factory.mktemp("by_firm"), panel.assign(region=np.where(panel["firm"] % 2, "n", "s")), CONFIG
    )
    folder.run()
    return folder


def test_the_store_the_loaded_study_and_the_merge_have_the_librarys_results(study):
    spec = rp.Spec(technology_shifters=["region", "year"])
    direct = rp.estimate_joint(study.panel, spec, draws=2, jobs=1, linking=rp.Linking(deflated=True))
    loaded, stored = load_study(study.out).joint, study.query("FROM joint_estimates").set_index("term")
    assert loaded.technology.tolist() == study.query("FROM joint_technology")["technology"].tolist() == ["by_firm"]
    assert_close(stored.loc[direct.params.columns, ["estimate", "se"]], direct.tidy()[["estimate", "se"]])
    assert_close(loaded.counterfactual(tax=0.1).tidy(), direct.counterfactual(tax=0.1).tidy())
    assert_close(
        study.query("FROM joint_robustness WHERE year = 6 ORDER BY ALL")["overall"],
        direct.robustness.sort_values(["variant", "returns_to_scale"])["overall"],
        1e-4,
    )
    merged = pd.read_csv(merge_results(study.out).paths[0]).set_index(["firm", "year"])
    assert_close(merged["rp_joint_theta_l"], direct.firms["theta_l"])


def test_the_console_and_the_report_say_which_technology_and_why(study, tmp_path, capsys):
    print_results(study.copy(tmp_path / "copy").run())
    page = render(read_results(study.out), "")
    for text in (" ".join(capsys.readouterr().out.split()), page):
        assert "since the data reject one technology, and wages confirm it" in text
        assert "of the lasting differences in material shares are technology" in text
    assert "Technology or market power" in page and plots.technology(study.out).axes[0].has_data()


def test_another_trim_shows_its_markups_without_the_elasticities_that_would_give_the_trimmed_firms(study):
    seen = Seen(study)
    assert seen.hidden("joint_robustness", "year > 0", "variant", column="theta_m") == {"trim"}
    assert not seen.hidden("joint_robustness", "year > 0", "variant", column="mean_markup")
    assert not seen.hidden("ranges", "year > 0", "term", column="low")


@pytest.mark.slow
def test_a_corrected_wage_reruns_the_fit_only_if_it_reads_wages(study, tmp_path):
    folder, sql = study.copy(tmp_path / "copy"), "SELECT fingerprint FROM lineage WHERE asset = 'joint_fitted'"
    for setting, reruns in (("", True), ("spec.technology_from_wages = false", False)):
        folder.write(config=CONFIG + setting)
        folder.run(draws=0)
        before = folder.query(sql)
        folder.write(folder.panel.assign(wage_bill=1.01 * folder.panel["wage_bill"]))
        folder.run(draws=0)
        assert folder.query(sql).equals(before) != reruns


@pytest.mark.slow
def test_an_older_store_counts_as_one_technology_and_its_rerun_says_why_it_changed(tmp_path):
    folder = recorded.as_released("three_years", tmp_path)
    study = load_study(folder / "results")
    assert study.spec.technology == "common" and set(study.joint.technology) == {"common"}
    config = folder / "study.toml"
    config.write_text(config.read_text().replace('spec.technology = "common"', ""))
    recorded.command(folder, "run", "--config", "study.toml", "--draws=0")
    changes = load_study(folder / "results").table("changes").query("asset == 'joint_fitted'")["changes"]
    assert changes.str.contains('technology.*"common".*"auto"').any()
