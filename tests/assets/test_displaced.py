"""A run with the wrong config or the wrong file loses nothing."""

from functools import partial

import duckdb
import pytest

from revprod_assets.cli.work import describe_work
from revprod_assets.stages import bootstrap, steps, summary
from tests.assets.studies import Folder, revprod, two_industries, up_to

EVERYTHING = "trends = true\njoint = true\n[scenarios.levy]\ntax = 0.1\n"
WHEN = "SELECT asset, fingerprint, run_id, computed_at FROM lineage WHERE asset != 'prepared_panel' ORDER BY ALL"
STEP_1 = up_to(steps.DEMAND_SHOCKS)


def computed(run):
    return {unit for stage, work in run.work.items() for unit in work.computed if not stage.cut}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_after_other_settings_and_a_wrong_extract_the_first_run_computes_nothing(tmp_path):
    panel = two_industries()
    folder = Folder(tmp_path, panel[panel["industry"] == "a"], EVERYTHING)
    folder.run()
    good, contents, when = folder.panel, folder.contents(), folder.query(WHEN)

    folder.write(config="[spec]\ntrim = 0.01")
    folder.run(STEP_1)
    folder.write(panel[(panel["industry"] == "b") & (panel["year"] > 1)])
    folder.run(STEP_1)
    assert set(folder.query("FROM lineage")["industry"]) == {"b"} and folder.query("FROM estimates").empty

    folder.write(good, EVERYTHING)
    run = folder.run()
    assert not computed(run)
    assert folder.contents() == contents and folder.query(WHEN).equals(when)
    assert "Restored (a, all years) (a, 4) (a, 5)" in " ".join(describe_work(run))


@pytest.mark.slow
def test_draws_come_back_for_a_run_that_asks_for_fewer_and_history_records_it(folder):
    before = folder.contents()
    other = partial(folder.run, up_to(summary.ESTIMATES), draws=0, spec={"control_knots": 0})
    other()
    assert folder.query("FROM bootstrap_draws").empty
    run = folder.run(draws=0, years=[5], industries=["a"])
    assert not computed(run) and folder.contents() == before
    history = "FROM estimate_history WHERE industry = 'a' AND year = 5 AND term = 'theta_m' ORDER BY computed_at"
    first, second, last = folder.query(history)["estimate"]
    assert first == last != second
    # And what that run displaced is kept in turn.
    assert not computed(other())


def test_prune_frees_the_space_and_keeps_what_is_current(folder, capsys):
    folder.run(STEP_1, spec={"trim": 0.1})
    with duckdb.connect(str(folder.store)) as connection:
        connection.execute("CREATE TABLE my_notes AS SELECT 'mine' AS note")
    before, size = folder.contents(), folder.store.stat().st_size
    assert revprod("prune", "--config", folder.config) == 0
    freed = size - folder.store.stat().st_size
    assert freed > 100_000 and f"freed {freed / 1e6:.2f} MB" in capsys.readouterr().out
    assert folder.contents() == before and before["my_notes"]
    assert folder.query("FROM duckdb_tables() WHERE schema_name = 'displaced'").empty

    assert revprod("prune", "--out", folder.out) == 0
    assert "no displaced work" in capsys.readouterr().out
    assert not computed(folder.run(STEP_1, spec={"trim": 0.1}))
    assert computed(folder.run(STEP_1, years=[5]))


def test_a_dry_run_writes_nothing_and_foretells_the_run(folder, capsys):
    folder.run(up_to(steps.HSA_PARAMETERS), spec={"demand": "ces"})
    folder.write(folder.panel[(folder.panel["firm"] != "b7") | (folder.panel["year"] != 5)])
    before = snapshot(folder)
    assert revprod("run", "--config", folder.config, "--draws", 2, "--dry-run") == 0
    printed = capsys.readouterr().out
    assert snapshot(folder) == before
    for fact in ("would compute (b, 5), because", "would restore (a, 4) (a, 5) (b, 4)", "firm b7, year 5: removed"):
        assert fact in printed
    assert 'demand changed from "ces" to "copath"' in printed

    work = {stage.name: each for stage, each in folder.run(up_to(bootstrap.BOOTSTRAP_DRAWS)).work.items()}[
        "bootstrap_draws"
    ]
    (line,) = [line for line in printed.splitlines() if line.startswith("bootstrap_draws ")]
    assert line.split()[-2:] == [str(len(work.computed)), str(len(work.restored))] == ["2", "6"]


def test_a_dry_run_of_a_new_study_makes_no_folder(tmp_path, capsys):
    folder = Folder(tmp_path, two_industries())
    assert revprod("run", "--config", folder.config, "--dry-run") == 0
    said = capsys.readouterr().out
    assert "would compute (a, 4) (a, 5) (b, 4) (b, 5) (a, all years) (b, all years), because: new cell" in said
    assert not folder.out.exists()


@pytest.mark.parametrize("dry", [[], ["--dry-run"]])
def test_an_industry_that_the_panel_lacks_is_refused(folder, capsys, dry):
    assert revprod("run", "--config", folder.config, "--industry", "z", *dry) == 2
    assert "no industry 'z'. Choose among a, b" in capsys.readouterr().err


def test_industry_narrows_a_run(folder, capsys):
    assert revprod("run", "--config", folder.config, "--industry", "b", "--draws", 3) == 0
    draws = folder.query("SELECT industry, max(draw) FROM bootstrap_draws GROUP BY 1 ORDER BY 1")
    assert draws.values.tolist() == [["a", 1], ["b", 2]]
    assert "(a, 5)" not in capsys.readouterr().out
