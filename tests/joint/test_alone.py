"""A study without the yearly estimator."""

import re

import pandas as pd
import pytest

from revprod_assets import load_study
from revprod_assets.report import plots
from tests.assets.studies import Folder, revprod, two_industries
from tests.release import recorded


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("alone"), two_industries(), "joint = true\ntrends.deflated = true")
    assert revprod("run", "--config", folder.config, "--draws", 2, "--no-yearly") == 0
    return folder


def test_it_has_verdicts_a_report_exports_and_plots_and_no_cell(alone):
    assert alone.query("FROM lineage WHERE year IS NOT NULL AND asset != 'prepared_panel'").empty
    verdicts = load_study(alone.out).verdicts
    assert set(verdicts["estimator"]) == {"joint"} and len(verdicts) == 12
    assert alone.query("FROM ranges")["low"].notna().all()
    page = (alone.out / "report.html").read_text(encoding="utf-8")
    assert "unfinished" not in page.lower() and "needs more years" not in page and "switched off" in page
    assert revprod("export", "--config", alone.config, "--aggregates-only", "--format=csv", "--format=latex") == 0
    assert pd.read_csv(alone.out / "aggregates/csv/joint_estimates.csv")["se"].notna().any()
    for figure in (plots.markups(alone.out, "a", 3), plots.percentiles(alone.out, "a"), plots.industries(alone.out)):
        assert figure.axes[0].has_data()


@pytest.mark.slow
def test_the_yearly_estimator_can_be_added_and_dropped_without_estimating_the_joint_one_again(alone, tmp_path):
    folder, sql = alone.copy(tmp_path / "copy"), "FROM lineage WHERE asset LIKE 'joint_%' ORDER BY ALL"
    folder.run()
    assert set(folder.query("FROM verdicts")["estimator"]) == {"joint", "yearly"}
    assert "estimator_gap" in set(folder.query("FROM cross_checks WHERE estimator = 'joint'")["name"])
    folder.write(config=f"yearly = false\n{folder.settings}")
    folder.run()
    assert folder.contents() == alone.contents()
    pd.testing.assert_frame_equal(folder.query(sql), alone.query(sql))


def test_a_year_that_only_the_joint_estimator_has_can_be_exported(tmp_path):
    folder = recorded.as_released("three_years", tmp_path)
    years = sorted(pd.read_csv(folder / "panel.csv")["year"].unique())
    recorded.command(folder, "export", "--year", str(years[1]), "--format=latex", "--format=pdf")
    table = (folder / "results/export/tables/aggregates.tex").read_text(encoding="utf-8")
    assert re.findall(r"^(\w) & (\d+)\S* & joint", table, re.MULTILINE) == [(name, str(years[1])) for name in "ab"]
    assert (folder / f"results/export/figures/joint_markups-a-{years[1]}.pdf").exists()
