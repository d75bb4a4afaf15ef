"""A run and `revprod lineage` say what was read, and what changed since the run before."""

import json
import re
import shutil

import dagster as dg
import pytest

from revprod_assets.cli import lineage
from revprod_assets.cli.work import describe_work
from revprod_assets.config import Recipe
from revprod_assets.definitions import JOB, build_definitions
from revprod_assets.stages.data import CLEANED_PANEL
from revprod_assets.stages.graph import STAGES
from revprod_assets.store.database import Store
from revprod_core.inference.diagnostics import CHECKS
from revprod_core.inference.draws import DRAW_CHECKS
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.verdicts.assessment import ALL_CROSS_CHECKS
from revprod_core.verdicts.concerns import RESULTS
from tests.assets.studies import ROOT, Folder, revprod, two_industries, up_to


@pytest.fixture
def traced(capsys):
    def trace(folder, *flags):
        capsys.readouterr()
        assert revprod("lineage", "--out", folder.out, *flags) == 0
        return capsys.readouterr().out

    return trace


def correct(folder, firms, year, column="materials"):
    rows = folder.panel["firm"].isin(firms) & (folder.panel["year"] == year)
    old = folder.panel.loc[rows, column].iloc[0]
    folder.write(folder.panel.assign(**{column: folder.panel[column].mask(rows, 1.5)}))
    return old


@pytest.mark.slow
def test_a_corrected_row_and_a_setting_are_both_named_for_the_cells_that_they_reach(folder, traced):
    Recipe(str(folder.config)).save(folder.out)
    assert "data file has changed" not in traced(folder, "--industry", "a")
    old = correct(folder, ["b7"], 1)
    assert "The data file has changed since the last run" in traced(folder, "--industry", "a")
    run = folder.run(draws=0, spec={"max_beta": 3.0})
    row, setting = f"firm b7, year 1: materials changed from {old:.12g} to 1.5", "max_beta changed from 2.0 to 3.0"
    assert {f"  {row}", f"  {setting}"} <= set(describe_work(run))
    reached, spared = (traced(folder, "--industry", "b", "--year", year) for year in (4, 5))
    assert f"  {row}\n" in reached and setting in reached and setting in spared
    assert "firm b7" not in spared and "data file has changed" not in spared


def test_many_rows_are_named_in_part_and_counted(folder, traced):
    correct(folder, [f"b{number}" for number in range(1, 8)], 2, "labor")
    correct(folder, [f"b{number}" for number in range(1, 5)], 3, "capital")
    folder.run(draws=0, years=[4])
    printed = traced(folder, "--industry", "b", "--year", 4)
    assert printed.count("labor changed from") == 5 and "and 6 more rows" in printed


def test_a_change_is_told_even_if_a_later_run_computes_the_cell(folder, traced):
    correct(folder, ["b7"], 1)
    folder.run(draws=0, years=[5])
    folder.run(draws=0)
    printed = traced(folder, "--industry", "b", "--year", 4)
    assert "firm b7, year 1" in printed and "an earlier run displaced it" in printed


@pytest.mark.slow
def test_the_joint_estimate_and_the_trends_are_told_only_what_reaches_them(tmp_path, traced):
    panel = two_industries().query("industry == 'a'").rename(columns={"materials": "rM"})
    folder, named = Folder(tmp_path, panel, "trends = true\njoint = true"), {"columns": {"materials": "rM"}}
    folder.run(draws=0, panel=named)
    correct(folder, ["a3"], 5, "rM")
    folder.run(draws=0, panel=named, spec={"trim": 0.01})
    _, joint, _, _, trends = traced(folder).split("Industry a, ")
    assert all("firm a3, year 5: materials (rM) changed" in part for part in (joint, trends))
    assert "trim changed from 0.02 to 0.01" in trends and "trim changed" not in joint


def test_another_way_to_read_the_file_is_named_beside_the_rows(folder):
    run = folder.run(up_to(CLEANED_PANEL), panel={"scale": {"labor": 2}})
    assert '  panel.scale changed from {} to {"labor": 2.0}' in describe_work(run)


def test_lineage_prints_nothing_while_it_holds_the_store(folder, monkeypatch):
    def printing(*_, **__):
        with Store(folder.out, patience=0).transaction():
            printed.append(1)

    printed = []
    monkeypatch.setattr(lineage, "say", printing)
    monkeypatch.setattr(lineage, "show_table", printing)
    assert revprod("lineage", "--out", folder.out, "--industry", "a", "--year", 4) == 0 and printed


@pytest.mark.parametrize("released", [False, True], ids=["saved now", "saved by the first release"])
@pytest.mark.parametrize("by_config", [True, False], ids=["config", "flags"])
def test_a_copied_project_reads_its_own_files(folder, tmp_path, capsys, by_config, released):
    flags = {"draws": 2, "joint": False, "trends": False}
    panel = {"panel": {"path": str(folder.path / "panel.csv")}}
    (Recipe(str(folder.config), flags) if by_config else Recipe(None, flags | panel)).save(folder.out)
    if released:
        folder.run()
        saved = json.loads((folder.out / "study.json").read_text())
        (folder.out / "study.json").write_text(json.dumps({name: saved[name] for name in ("config", "overrides")}))
    copy = folder.copy(tmp_path / "elsewhere" / "copy")
    correct(copy, ["b7"], 1)
    assert revprod("run", "--out", copy.out, "--seed", 0, "--dry-run") == 0
    printed = capsys.readouterr().out
    assert f"Panel: {copy.path / 'panel.csv'}\n" in printed and "firm b7, year 1" in printed
    assert (f"Config: {copy.config}\n" in printed) == by_config
    (remembered,) = [line for line in printed.splitlines() if line.startswith("Flags remembered")]
    assert "--draws 2" in remembered and "--seed" not in remembered


def test_a_copy_without_its_files_does_not_fall_back_on_the_original(folder, tmp_path, capsys):
    Recipe(str(folder.config)).save(folder.out)
    shutil.copytree(folder.out, tmp_path / "alone" / "results")
    assert revprod("run", "--out", tmp_path / "alone" / "results") == 2
    assert f"This copy has no {tmp_path / 'alone' / 'study.toml'}" in capsys.readouterr().err


@pytest.mark.slow
def test_the_ui_names_cells_and_checks_and_the_next_run_names_the_launchpad(folder, capsys):
    correct(folder, ["b7"], 1)
    definitions = build_definitions(folder.study())
    launchpad = {"resources": {"study": {"config": {"spec": {"max_beta": 3.0}}}}}
    result = definitions.resolve_job_def(JOB).execute_in_process(launchpad)
    (record,) = result.asset_materializations_for_node("firm_estimates")[0].metadata["which cells, and why"].records
    assert (record.data["cell"], record.data["was"]) == ("b, 4", "recomputed")
    assert "firm b7, year 1: materials changed" in record.data["because"]

    checks = {(each.asset_key.path[0], each.check_name) for each in result.get_asset_check_evaluations()}
    assert {("demand_shocks", "shock_persistence"), ("hsa_parameters", "beta_interior")} <= checks
    shown = {name for asset, name in checks if asset != "verdicts" and not name.endswith("_schema")}
    assert shown == set(folder.query("FROM diagnostics")["name"]) < set(CHECKS.checks | DRAW_CHECKS.checks)

    assert revprod("run", "--config", folder.config, "--draws", 2, "--dry-run") == 0
    printed = capsys.readouterr().out
    assert "the UI's launchpad set spec.max_beta:\n  spec.max_beta changed from 3.0 to 2.0\n" in printed


def test_every_check_has_a_home_and_every_asset_its_true_parents(folder):
    graph = build_definitions(folder.study()).resolve_asset_graph()
    names = [key.name for key in graph.asset_check_keys if not key.name.endswith("_schema")]
    assert sorted(names) == sorted(
        [*CHECKS.checks, *JOINT_CHECKS.checks, *[*DRAW_CHECKS.checks] * 2, *ALL_CROSS_CHECKS, *RESULTS]
    )
    for stage in STAGES:
        parents = {key.path[0] for key in graph.get(dg.AssetKey(stage.name)).parent_keys}
        assert parents >= {parent.name for parent in stage.parents}
        function, file = re.search(
            r"computed by `(.+)` in `(.+)`", graph.get(dg.AssetKey(stage.name)).description
        ).groups()
        assert f"def {function}(" in (ROOT / file).read_text(encoding="utf-8")
        assert all(parent.group <= stage.group for parent in stage.parents)
