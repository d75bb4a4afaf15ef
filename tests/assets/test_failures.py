"""What goes wrong around a run is said in words, with the right exit status, and loses no work."""

import json
import struct

import numpy as np
import psutil
import pytest

from revprod_assets.config import Recipe
from revprod_assets.errors import WorkerError
from revprod_assets.pipeline.run import open_run
from revprod_assets.stages.bootstrap import BOOTSTRAP_FITTED
from revprod_assets.stages.graph import STAGES
from revprod_core.errors import EstimationError
from tests.assets.studies import Folder, revprod, two_industries

ESCAPE = "\x1b]0;owned\x07\x1b[2J"


def test_a_killed_worker_ends_the_run_in_words_and_its_finished_work_is_kept(folder):
    killed = []

    def kill_a_worker(stage, done, total):
        if stage is BOOTSTRAP_FITTED and done and not killed:
            killed.append(done)
            children = psutil.Process().children()
            next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()

    with open_run(folder.study(draws=200, jobs=2), STAGES) as run:
        run.progress = kill_a_worker
        with pytest.raises(WorkerError, match=r"A worker was killed.*fewer --jobs"):
            run.materialize(BOOTSTRAP_FITTED)
    assert len(folder.query("FROM bootstrap_fitted WHERE draw > 1")) >= killed[0]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("x = " + "[" * 5000 + "]" * 5000, "nests tables or lists"),
        ("[scenarios" + ".a" * 5000 + "]", "nests tables or lists"),
        ("draws = 1000000000", "`draws` is 1000000000"),
    ],
    ids=["deep list", "deep table", "draws"],
)
def test_an_absurd_config_is_refused(folder, capsys, config, message):
    folder.write(config=config)
    assert revprod("run", "--config", folder.config, "--dry-run") == 2
    assert message in capsys.readouterr().err


def test_absurd_jobs_are_refused(folder, capsys):
    assert revprod("run", "--config", folder.config, "--jobs", 100_000, "--dry-run") == 2
    assert "`jobs` is 100000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("edit", "message"),
    [({"colour": 1}, "has the unknown key 'colour'"), ({"overrides": [1]}, "is not as revprod writes it")],
)
def test_an_edited_study_file_is_named(folder, capsys, edit, message):
    Recipe(str(folder.config)).save(folder.out)
    path = folder.out / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    assert revprod("run", "--out", folder.out) == 2
    assert f"{path} {message}" in capsys.readouterr().err


def test_a_failed_estimate_across_years_is_status_1(folder, monkeypatch, capsys):
    def fail(*_):
        raise EstimationError("No scale fits.")

    monkeypatch.setattr("revprod_core.years.model.link_years", fail)
    folder.write(config="trends = true")
    assert revprod("run", "--config", folder.config, "--draws", 0) == 1
    assert "No scale fits." in capsys.readouterr().out


def test_terminal_escapes_in_a_file_do_not_reach_the_screen(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = two_industries(years=4).rename(columns={"labor": f"labor{ESCAPE}"})
    panel.assign(firm=ESCAPE).to_csv(f"panel{ESCAPE}.csv", index=False)
    # Off a terminal, typer would strip some of them by itself.
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    revprod("init", f"panel{ESCAPE}.csv")
    assert revprod("run", f"panel{ESCAPE}.csv") == 2
    assert revprod("run", f"panel{ESCAPE}.csv", "--column", f"labor=labor{ESCAPE}") == 2
    printed = "".join(capsys.readouterr())
    assert "owned" in printed and "\x07" not in printed and "\x1b[2J" not in printed


def test_words_in_the_path_do_not_make_a_damaged_store_a_held_one(tmp_path, capsys):
    folder = Folder(tmp_path / "already set lock (PID 1) Could not set lock", two_industries(years=4))
    folder.out.mkdir()
    folder.store.write_bytes(b"not a database" * 1000)
    assert revprod("lineage", "--out", folder.out) == 2
    assert "cannot be opened" in capsys.readouterr().err


def test_a_store_of_a_newer_duckdb_is_not_called_damaged(folder, capsys):
    header = bytearray(folder.store.read_bytes())
    header[12:20] = struct.pack("<Q", 500)
    # DuckDB's checksum of the first block, which holds the version of the storage.
    words = np.frombuffer(bytes(header[8:4096]), "<u8") * np.uint64(0xBF58476D1CE4E5B9)
    header[:8] = struct.pack("<Q", 5381 ^ int(np.bitwise_xor.reduce(words)))
    folder.store.write_bytes(header)
    assert revprod("run", "--config", folder.config) == 2
    assert "written by a newer DuckDB" in capsys.readouterr().err
    assert folder.store.read_bytes() == header


def test_a_monte_carlo_leaves_a_users_file_of_the_same_name_alone(tmp_path, capsys):
    (tmp_path / "tests.csv").write_text("mine")
    assert revprod("montecarlo", "--replications", 1, "--draws", 0, "--out", tmp_path) == 2
    assert "tests.csv is in the way" in capsys.readouterr().err and (tmp_path / "tests.csv").read_text() == "mine"
