"""The stored verdicts: they are the library's, and the UI shows them."""

import dagster as dg
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets import load_study
from revprod_assets.definitions import JOB, build_definitions
from revprod_assets.stages.verdicts import VERDICTS
from tests.assets.studies import Folder, up_to

AMOUNTS = ["firm", "year", "revenue", "materials", "capital", "labor"]


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """An industry large enough for sound results, and one that is too small for them."""
    large, small = (rp.simulate(firms, years, 0)[AMOUNTS] for firms, years in [(600, 5), (70, 4)])
    panel = pd.concat([large.assign(industry="large"), small.assign(industry="small", firm=small["firm"] + 1000)])
    folder = Folder(tmp_path_factory.mktemp("judged"), panel, "joint = true")
    folder.run(draws=0)
    return folder


def shown(folder, **settings):
    """The metadata of the asset, and its checks by name."""
    job = build_definitions(folder.study(draws=0, **settings)).resolve_job_def(JOB)
    result = job.execute_in_process(asset_selection=[dg.AssetKey("verdicts")])
    (event,) = result.asset_materializations_for_node("verdicts")
    return event.metadata, {check.check_name: check for check in result.get_asset_check_evaluations()}


def records(table):
    return [record.data for record in table.records]


@pytest.mark.parametrize("table", ["verdicts", "ranges", "cross_checks"])
def test_a_loaded_result_works_out_what_the_run_stored(judged, table):
    study = load_study(judged.out)
    stored = study.table(table).query("industry == 'large'").drop(columns=["industry", "codes"], errors="ignore")
    joint = getattr(study.joint, table).query("industry == 'large'")
    for key, own in {("joint", 5): joint, ("yearly", 4): getattr(study.fit("large", 4), table)}.items():
        rows = stored.set_index(["estimator", "year"]).sort_index().loc[[key]]
        rows, own = (each.set_index(rows.columns[0]).sort_index()[rows.columns[1:]] for each in (rows, own))
        pd.testing.assert_frame_equal(rows, own, check_dtype=False, check_index_type=False, atol=1e-7)


def test_the_ui_shows_the_joint_verdicts_and_warns_of_each_that_is_not_sound(judged, tmp_path):
    metadata, checks = shown(judged.copy(tmp_path / "copy"))
    stored = judged.query("FROM verdicts WHERE estimator = 'joint' AND result = 'tfp' ORDER BY industry")
    assert [verdict == "sound" for verdict in stored["verdict"]] == [True, False]
    assert [(row["estimate"], row["TFP"]) for row in records(metadata["verdicts"])] == list(
        zip(["large, joint, 5", "small, joint, 4"], stored["verdict"], strict=True)
    )
    check = checks["tfp"]
    assert not check.passed and check.severity == dg.AssetCheckSeverity.WARN and check.metadata["sound"].value == 1
    (doubt,) = records(check.metadata["reasons"])
    assert doubt == {"estimate": "small, joint, 4", **stored.iloc[1][["verdict", "reason", "advice"]]}

    span = judged.query("FROM ranges WHERE industry = 'large' AND estimator = 'joint' AND term = 'mean_markup'").iloc[0]
    assert records(metadata["ranges under other assumptions"])[0]["range"] == f"{span.low:.2f} to {span.high:.2f}"
    assert metadata["assumed returns to scale"].value == 1
    failed = judged.query("FROM cross_checks WHERE NOT passed")["name"]
    assert {name for name in set(checks) & set(failed) if not checks[name].passed} == set(failed)
    assert "wage_ratio" not in checks


def test_without_a_joint_estimate_the_ui_shows_the_last_year(judged, tmp_path):
    folder = judged.copy(tmp_path / "copy")
    folder.write(folder.panel.query("industry == 'large'"))
    folder.run(up_to(VERDICTS), joint=False)
    metadata, checks = shown(folder, joint=False)
    assert [row["estimate"] for row in records(metadata["verdicts"])] == ["large, yearly, 5"]
    stored = folder.query("FROM verdicts WHERE year = 5").set_index("result")["verdict"]
    assert {result: checks[result].passed for result in stored.index} == (stored == "sound").to_dict()
