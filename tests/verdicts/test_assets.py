"""The verdicts in the store: the library's words and numbers, whatever a run leaves out."""

import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.stages.joint import STAGES as JOINT_STAGES
from tests.assets.studies import Folder
from tests.joint.panels import small

TABLES = {"verdicts": "result", "ranges": "term", "cross_checks": "name"}
COLUMNS = ["firm", "year", "revenue", "materials", "capital", "labor", "wage_bill"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("verdicts"), small("flexible_labor")[COLUMNS], "joint = true")
    folder.run(draws=0)
    return folder


def stored(folder, table, estimator, year=5):
    rows = folder.query(f"FROM {table} WHERE estimator = '{estimator}' AND year = {year}")
    return rows.set_index(TABLES[table]).sort_index().drop(columns=["industry", "estimator", "year"])


@pytest.mark.parametrize(("estimator", "year"), [("joint", 5), ("yearly", 5), ("yearly", 4)])
def test_the_store_agrees_with_the_library(finished, estimator, year):
    result = rp.estimate_joint(finished.panel) if estimator == "joint" else rp.estimate(finished.panel, year)
    for table, key in TABLES.items():
        found = stored(finished, table, estimator, year).drop(columns="codes", errors="ignore")
        expected = getattr(result, table).set_index(key).sort_index()[found.columns]
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-5)
    assert "wage_ratio" in found.index


def test_a_run_of_one_early_year_gives_the_same_joint_verdicts(finished, tmp_path):
    folder = Folder(tmp_path, finished.panel, "joint = true")
    folder.run(draws=0, years=[4])
    assert folder.query("SELECT DISTINCT year FROM verdicts WHERE estimator = 'yearly'")["year"].tolist() == [4]
    for table in TABLES:
        pd.testing.assert_frame_equal(stored(folder, table, "joint"), stored(finished, table, "joint"), rtol=1e-6)


def test_draws_leave_the_verdicts_alone_and_new_wages_reach_no_yearly_estimate(finished, tmp_path):
    folder = finished.copy(tmp_path / "copy")

    def computed(**overrides):
        return {stage.name for stage, work in folder.run(**overrides).work.items() if work.computed}

    folder.write(folder.panel.assign(wage_bill=folder.panel["wage_bill"] * 1.5))
    assert computed(draws=0) - {stage.name for stage in JOINT_STAGES} == {
        "wage_shares",
        "joint_alternatives",
        "verdicts",
    }
    assert not computed(draws=2, years=[5]) & {"verdicts", "joint_alternatives", "yearly_alternatives"}


def test_without_the_joint_estimator_no_yearly_result_is_sound(tmp_path):
    folder = Folder(tmp_path, rp.simulate(400, 4)[COLUMNS[:-1]])
    folder.run(draws=0)
    rows = folder.query("FROM verdicts")
    assert len(rows) == 6 and set(rows["estimator"]) == {"yearly"} and "sound" not in set(rows["verdict"])
