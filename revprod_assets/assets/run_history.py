"""The Dagster instance of a folder of results: the run history that the command line and the UI share."""

import json
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

import dagster as dg

from revprod_assets.assets import private_parts
from revprod_assets.assets.history_files import EVENTS, RUNS, SCHEDULES, forbid_wal, mend, new_folder
from revprod_assets.errors import WriteError
from revprod_assets.store.ownership import HISTORY, HISTORY_SETTINGS
from revprod_core.errors import RevprodError

OFFLINE_ENVIRONMENT = {"DAGSTER_DISABLE_TELEMETRY": "1"}
PROCESS_TAG = "revprod/process"
_OFFLINE_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"


@contextmanager
def open_history(out: Path, thorough: bool = False) -> Iterator[dg.DagsterInstance]:
    """The folder's instance, made if need be. The caller holds the run lock.

    Without a `thorough` look first, damage deep in a file is found only when Dagster fails on it.
    """
    home = _home(out)
    forbid_wal(home)
    for note in mend(home, thorough):
        print(f"Note: {note}", file=sys.stderr)
    try:
        with _stock_instance(home) if _needs_stock_storage() else _batched_instance(home) as instance:
            _close_killed_runs(instance)
            yield instance
    except RevprodError:
        raise
    except Exception as error:
        if notes := mend(home, thorough=True):
            notes.append("Run the same command again: it goes on from the saved work.")
            raise WriteError("\n".join(notes)) from None
        if isinstance(cause := getattr(error, "orig", error), sqlite3.OperationalError):
            raise WriteError(
                f"The run history in {home} could not be written: {cause}. If the disk is full, free some space. "
                "The work saved so far is intact, and the next run goes on from it."
            ) from None
        raise


def ui_home(out: Path) -> Path:
    """A new DAGSTER_HOME, whose settings lead to the folder's history.

    They hold absolute paths, so they stay out of the history's own settings, which a copy of the folder takes along.
    """
    home = _home(out)
    folder = new_folder(home / "ui")
    if _needs_stock_storage():
        settings = _stock_settings(home)
    else:
        settings = HISTORY_SETTINGS + _as_yaml(_storage(home, "EventLog"))
    (folder / "dagster.yaml").write_text(settings, encoding="utf-8")
    return folder


def _home(out: Path) -> Path:
    home = out.resolve() / HISTORY
    home.mkdir(exist_ok=True)
    if not ((settings := home / "dagster.yaml").exists() and settings.stat().st_size):
        settings.write_text(HISTORY_SETTINGS)
    return home


@cache
def _needs_stock_storage() -> bool:
    """Cached, so that a command gives the note once."""
    if change := private_parts.first_change():
        print(
            f"Note: Dagster {dg.__version__} has changed {change}, so the run history uses Dagster's standard storage. "
            "It stays in the same folder, and the results are the same. Runs may be slower, and on a network drive "
            "you should not start them from the UI. To avoid this, install the Dagster in revprod's constraints.txt.",
            file=sys.stderr,
        )
    return change is not None


@contextmanager
def _batched_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    from revprod_assets.assets.event_log import BatchedEventLog

    with dg.DagsterInstance.local_temp(str(home), _storage(home, BatchedEventLog.__name__)) as instance:
        yield instance
        cast(BatchedEventLog, instance.event_log_storage).commit()


@contextmanager
def _stock_instance(home: Path) -> Iterator[dg.DagsterInstance]:
    """The history's own settings name a private class, and must stay as they are. So these are written elsewhere."""
    with TemporaryDirectory(prefix="settings-", dir=home, ignore_cleanup_errors=True) as folder:
        Path(folder, "dagster.yaml").write_text(_stock_settings(home), encoding="utf-8")
        with dg.DagsterInstance.local_temp(folder) as instance:
            yield instance


def _stock_settings(home: Path) -> str:
    """Dagster's usual files, by the public setting for them."""
    common = HISTORY_SETTINGS if private_parts.is_unchanged(private_parts.NO_CAPTURE) else _OFFLINE_SETTINGS
    return common + _as_yaml({"storage": {"sqlite": {"base_dir": str(home)}}})


def _storage(home: Path, event_log: str) -> dict[str, Any]:
    """Dagster's usual files, with that class of event_log.py."""
    classes = private_parts.STORAGES | {"event_log_storage": f"{__package__}.event_log:{event_log}"}
    folders = {"run_storage": RUNS, "event_log_storage": EVENTS, "schedule_storage": SCHEDULES}
    storage = {}
    for key, path in classes.items():
        module, name = path.split(":")
        storage[key] = {"module": module, "class": name, "config": {"base_dir": str(home / folders.get(key, ""))}}
    return storage


def _as_yaml(settings: dict[str, Any]) -> str:
    return "".join(f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items())


def _close_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the command line's runs that never ended. Whoever holds the run lock knows that they are dead."""
    if not private_parts.is_unchanged(private_parts.REPORT_FAILURE):
        return
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        if PROCESS_TAG in run.tags:
            instance.report_run_failed(run, "The process was killed. The next run went on from its finished work.")
