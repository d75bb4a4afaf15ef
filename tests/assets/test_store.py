"""The store under other processes, other versions and a full disk."""

import gzip
import subprocess
import sys
from dataclasses import is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import duckdb
import numpy as np
import pytest

from revprod_assets.pipeline import run as pipeline_run
from revprod_assets.stages.bootstrap import BOOTSTRAP_FITTED
from revprod_assets.stages.graph import STAGES
from revprod_assets.store.codec import STORED_CLASSES, from_json, to_json
from revprod_assets.store.database import FORMAT_VERSION, Store
from revprod_assets.store.tables import results
from revprod_core.demand import FORMS
from revprod_core.estimation.supply import Supply
from revprod_core.joint.steps import JointSteps
from tests.assets.studies import ROOT, Folder, contents, revprod, start, two_industries


@pytest.fixture
def holder():
    """Starts a process that runs some code, and then waits."""
    started = []

    def hold(code):
        program = f"{code}\nprint(flush=True)\ninput()"
        process = subprocess.Popen(
            [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
        )
        started.append(process)
        process.stdout.readline()
        return process

    yield hold
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.slow
def test_a_process_that_holds_the_file_is_named(folder, holder, capsys, monkeypatch, read_only):
    monkeypatch.setattr(pipeline_run, "PATIENCE_AT_START", 0.2)
    before = folder.contents()
    process = holder(f"import duckdb; held = duckdb.connect({str(folder.store)!r}, read_only={read_only})")
    assert revprod("run", "--config", folder.config, "--draws", 3) == 2
    assert f"held open by process {process.pid}" in capsys.readouterr().err
    process.kill()
    process.wait()
    assert folder.contents() == before


@pytest.mark.slow
def test_a_run_at_work_waits_for_a_reader_and_says_who_it_is(folder, holder, monkeypatch):
    monkeypatch.setattr(pipeline_run, "PATIENCE_AT_START", 0.2)
    readers, told = [], []

    def open_the_store(stage, done, total):
        if stage is BOOTSTRAP_FITTED and not readers:
            readers.append(holder(f"import duckdb; held = duckdb.connect({str(folder.store)!r}, read_only=True)"))

    def close_it(message):
        told.append(message)
        readers[0].kill()

    with pipeline_run.open_run(folder.study(draws=3), STAGES, notify=close_it) as run:
        run.progress = open_the_store
        for stage in STAGES:
            run.materialize(stage)
    assert len(told) == 1 and f"held open by process {readers[0].pid}" in told[0]
    assert len(folder.query("FROM bootstrap_draws WHERE draw = 2")) == 4


def test_a_queued_run_waits_for_the_one_at_work(folder, holder):
    process = holder(
        "import pathlib; from revprod_assets.store.lock import run_lock\n"
        f"lock = run_lock(pathlib.Path({str(folder.out)!r})); lock.__enter__()"
    )
    with pipeline_run.open_run(folder.study(), STAGES, notify=lambda _: process.kill(), queued=True):
        assert process.wait() != 0


def test_a_second_run_is_told_of_the_first(folder, holder, capsys):
    process = holder(
        "import pathlib; from revprod_assets.store.lock import run_lock\n"
        f"lock = run_lock(pathlib.Path({str(folder.out)!r})); lock.__enter__()"
    )
    assert revprod("run", "--config", folder.config) == 2
    assert f"Another run is at work in {folder.out}: process {process.pid}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        (f"UPDATE store_format SET version = {FORMAT_VERSION + 1}", "Upgrade revprod"),
        ("DROP TABLE store_format", "not a store of revprod"),
        (None, "cannot be opened"),
    ],
)
def test_a_newer_foreign_or_damaged_store_is_refused_untouched(folder, capsys, sql, message):
    if sql:
        with duckdb.connect(str(folder.store)) as connection:
            connection.execute(sql)
    else:
        folder.store.write_bytes(b"not a database" * 1000)
    before = folder.store.read_bytes()
    assert revprod("run", "--config", folder.config) == 2
    assert message in capsys.readouterr().err
    assert folder.store.read_bytes() == before


def test_a_failed_transaction_changes_nothing(folder):
    before = folder.contents()
    with pytest.raises(RuntimeError), Store(folder.out).transaction() as session:
        session.delete(results.ESTIMATES)
        raise RuntimeError
    assert folder.contents() == before


def test_rows_are_written_by_name_not_by_position(folder):
    before = folder.contents()
    with Store(folder.out).transaction() as session:
        rows = session.read(results.ESTIMATES)
        session.delete(results.ESTIMATES)
        session.insert(results.ESTIMATES, rows.iloc[:, ::-1])
    assert folder.contents() == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files as POSIX does")
def test_a_full_disk_leaves_the_store_readable_and_the_next_run_goes_on(tmp_path):
    import resource

    # The limit is on each file, so the store must outgrow the 4 MB of the run history's log to be the one that fails.
    whole = Folder(tmp_path / "whole", two_industries(firms=5000))
    whole.run()
    folder, limit = Folder(tmp_path / "full", whole.panel), int(whole.store.stat().st_size * 0.6)
    arguments = ("run", "--config", folder.config, "--draws", 2)
    run = start(*arguments, cwd=ROOT, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    printed = run.communicate()[0]
    assert run.returncode == 1
    assert "revprod.duckdb could not be written" in printed
    assert "free some space" in printed
    assert "Traceback" not in printed
    partial, expected = folder.contents(), whole.contents()
    assert partial["prepared_panel"]
    assert all(partial[table] <= expected[table] for table in partial)
    assert revprod(*arguments) == 0
    assert folder.contents() == expected


def test_fitted_functions_come_back_bit_for_bit(paper_fit):
    supply = paper_fit.model.supply
    again = from_json(to_json(supply)).firms(paper_fit.sample)
    for name, values in paper_fit.model.firms.columns().items():
        np.testing.assert_array_equal(again.columns()[name], values)


def test_the_registry_has_every_class_that_a_fitted_function_is_made_of(paper_fit):
    def made_of(kind):
        parts = get_type_hints(kind).values() if is_dataclass(kind) else get_args(kind)
        return set(filter(is_dataclass, [kind])).union(*map(made_of, parts))

    demand_systems = [form.system for form in FORMS.values()]
    assert set().union(*map(made_of, [Supply, JointSteps, *demand_systems])) == set(STORED_CLASSES.values())
    with pytest.raises(TypeError, match="Add it to STORED_CLASSES"):
        to_json(paper_fit.model.firms)


def test_a_store_of_format_1_opens_whole_and_runs_on(tmp_path, capsys):
    folder = Folder(tmp_path, two_industries())
    folder.out.mkdir()
    folder.store.write_bytes(gzip.decompress((Path(__file__).parent / "fixtures" / "format_1.duckdb.gz").read_bytes()))
    before, history = contents(folder.store), len(folder.query("FROM estimate_history"))
    assert revprod("lineage", "--out", folder.out) == 0
    assert "estimated" in capsys.readouterr().out

    assert not [line for line in folder.run(stages=[]).departures() if "unset" in line and "trends" not in line]
    after = folder.contents()
    assert all({row.replace(', "codes": null', "") for row in after[table]} == rows for table, rows in before.items())
    for table in (name for name in before if name.endswith("_fitted")):
        assert all(from_json(text) for text in folder.query(f"FROM {table}")["fitted"].dropna())

    folder.run()
    assert len(folder.query("FROM cells")) == 4
    assert len(folder.query("FROM estimate_history")) > history > 0
