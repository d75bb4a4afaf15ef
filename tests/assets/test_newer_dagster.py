"""A Dagster whose private parts have changed: a run and the UI go on with its stock storage, and say so once."""

import ast
import inspect
import os
import pkgutil
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest

from revprod_assets.assets import event_log, private_parts, run_history
from revprod_assets.assets.private_parts import EVENT_LOG, HOOKS, NO_CAPTURE, REPORT_FAILURE, STORAGES, VERSION_STAMP
from revprod_assets.assets.run_history import open_history, ui_home
from revprod_assets.store.ownership import require_own_names
from tests.assets.studies import ROOT, Folder, start, two_industries
from tests.assets.test_history import in_wal_mode, one, record_a_run

NOTE = "standard storage"
STOCK = pkgutil.resolve_name(EVENT_LOG)


def owner_and_name(path):
    module, _, name = path.partition(":")
    inside, _, name = name.rpartition(".")
    return pkgutil.resolve_name(f"{module}:{inside}"), name


def remove(patch, path):
    patch.delattr(*owner_and_name(path))


def move_module(patch, path):
    patch.setitem(sys.modules, path.partition(":")[0], None)


def remove_hook(patch, path):
    """From the class that we would subclass. Dagster's own storage has to go on working, so it keeps the real one."""
    kept = {name: getattr(STOCK, name) for name in [*HOOKS, "config_type"] if name != owner_and_name(path)[1]}
    patch.setattr(*owner_and_name(EVENT_LOG), type(STOCK.__name__, (), kept))


def add_parameter(patch, path):
    owner, name = owner_and_name(path)
    before = getattr(owner, name)

    def after(*arguments, new=None, **options):
        return before(*arguments, **options)

    signature = inspect.signature(before)
    new = inspect.signature(after).parameters["new"]
    after.__signature__ = signature.replace(parameters=[*signature.parameters.values(), new])
    patch.setattr(owner, name, staticmethod(after) if inspect.ismethod(before) else after)


def rename_setting(patch, path):
    patch.setattr(pkgutil.resolve_name(path), "config_type", classmethod(lambda _: {"folder": str}))


CHANGES = [
    (remove, EVENT_LOG),
    (rename_setting, EVENT_LOG),
    (remove_hook, f"{EVENT_LOG}.path_for_shard"),
    (remove_hook, f"{EVENT_LOG}.store_event"),
    (add_parameter, f"{EVENT_LOG}.conn_string_for_shard"),
    (add_parameter, f"{EVENT_LOG}.run_connection"),
    (remove, STORAGES["run_storage"]),
    (remove, STORAGES["schedule_storage"]),
    (move_module, NO_CAPTURE),
    (add_parameter, REPORT_FAILURE),
]


@pytest.fixture(autouse=True)
def as_a_new_process():
    run_history._needs_stock_storage.cache_clear()
    yield
    run_history._needs_stock_storage.cache_clear()


def test_the_installed_dagster_needs_no_fallback(tmp_path, capsys):
    with open_history(tmp_path) as instance:
        assert isinstance(instance.event_log_storage, event_log.BatchedEventLog)
    assert not capsys.readouterr().err


def test_every_method_that_we_override_or_call_is_watched():
    nodes = list(ast.walk(ast.parse(inspect.getsource(event_log))))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("self", "super()")
    }
    assert {name for name in defined | used if hasattr(STOCK, name)} == set(HOOKS)


@pytest.mark.parametrize("hook", HOOKS)
@pytest.mark.parametrize("change", [remove_hook, add_parameter])
def test_a_change_in_any_hook_is_named(monkeypatch, change, hook):
    change(monkeypatch, f"{EVENT_LOG}.{hook}")
    assert private_parts.first_change() == f"SqliteEventLogStorage.{hook}"


@pytest.mark.parametrize(("change", "path"), CHANGES, ids=lambda each: getattr(each, "__name__", each).split(":")[-1])
def test_runs_and_the_ui_keep_one_history_through_a_change(tmp_path, monkeypatch, capsys, change, path):
    with open_history(tmp_path) as instance:
        runs = [record_a_run(instance)]
    run_history._needs_stock_storage.cache_clear()
    with monkeypatch.context() as patch:
        change(patch, path)
        with open_history(tmp_path) as instance:
            assert type(instance.event_log_storage) is STOCK and not instance.telemetry_enabled
            runs.append(record_a_run(instance))
        assert not in_wal_mode(tmp_path)
        patch.setenv("DAGSTER_HOME", str(ui_home(tmp_path)))
        with dg.DagsterInstance.get() as instance:
            assert type(instance.event_log_storage) is STOCK and not instance.telemetry_enabled
            runs.append(record_a_run(instance))
    (note,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Note:")]
    assert NOTE in note and path.partition(":")[2] in note

    require_own_names(tmp_path)
    assert not list(tmp_path.glob("dagster/settings-*"))
    run_history._needs_stock_storage.cache_clear()
    with open_history(tmp_path, thorough=True) as instance:
        assert [run.run_id for run in instance.get_runs() if run.is_success] == runs[::-1]
        assert [each.run_id for each in instance.fetch_materializations(one.key, limit=9).records] == runs[::-1]


def test_the_ui_gives_the_note_when_a_run_holds_the_history(tmp_path, monkeypatch, capsys):
    remove(monkeypatch, STORAGES["local_artifact_storage"])
    assert "LocalArtifactStorage" not in (ui_home(tmp_path) / "dagster.yaml").read_text()
    assert capsys.readouterr().err.count(NOTE) == 1


def test_files_are_not_called_damaged_if_dagster_stops_writing_its_version(tmp_path, monkeypatch):
    with open_history(tmp_path) as instance:
        first = record_a_run(instance)
    with closing(sqlite3.connect(tmp_path / "dagster/history/runs/index.db")) as connection:
        connection.execute("DROP TABLE alembic_version")
    remove(monkeypatch, VERSION_STAMP)
    run_history._needs_stock_storage.cache_clear()
    with open_history(tmp_path) as instance:
        assert instance.get_latest_materialization_event(one.key).run_id == first
        assert instance.get_run_by_id(record_a_run(instance)).is_success
    assert not (tmp_path / "dagster/damaged").exists()


@pytest.mark.slow
def test_the_command_finishes_with_a_dagster_that_has_moved_its_modules(tmp_path):
    copy = tmp_path / "packages" / "dagster"
    shutil.copytree(Path(dg.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    storage = copy / "_core" / "storage"
    for old in (storage / "event_log", storage / "noop_compute_log_manager.py"):
        old.rename(old.with_name(f"moved_{old.name}"))
        for file in copy.rglob("*.py"):
            source = file.read_text(encoding="utf-8")
            moved = source.replace(f"_core.storage.{old.stem}", f"_core.storage.moved_{old.stem}")
            file.write_text(moved, encoding="utf-8")
    folder = Folder(tmp_path / "study", two_industries(years=4))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(copy.parent), str(ROOT)])}
    process = start("run", "--config", folder.config, "--draws", 0, env=environment)
    printed = process.communicate(timeout=600)[0]
    assert process.returncode == 0, printed
    assert printed.count(NOTE) == 1
    with open_history(folder.out) as instance:
        (run,) = instance.get_runs()
        assert run.is_success
        assert instance.get_latest_materialization_event(dg.AssetKey("firm_estimates")).run_id == run.run_id
