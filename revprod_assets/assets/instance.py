"""The Dagster instance of a folder of results: the run history that the command line and the UI share."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy import Engine, event

# Firm data is confidential: Dagster must not call home. Its capture of stdout starts four processes for each run.
_SETTINGS = """\
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
telemetry:
  enabled: false
nux:
  enabled: false
"""
OFFLINE_ENVIRONMENT = {"DAGSTER_DISABLE_TELEMETRY": "1"}
PROCESS_TAG = "revprod/process"


def dagster_home(out: Path) -> Path:
    """The instance's folder, made if need be. The caller holds the run lock."""
    home = out / "dagster"
    if not (home / "dagster.yaml").exists():
        # Built under another name, as an instance whose first start was killed cannot be opened again.
        draft = out / "dagster.new"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        (draft / "dagster.yaml").write_text(_SETTINGS)
        with dg.DagsterInstance.from_config(str(draft)) as instance:
            instance.get_runs(limit=1)
            instance.all_asset_keys()
            instance.all_instigator_state()
        shutil.rmtree(home, ignore_errors=True)
        draft.replace(home)
    return home


@contextmanager
def open_history(out: Path) -> Iterator[dg.DagsterInstance]:
    """The folder's instance. The caller holds the run lock.

    Dagster opens its SQLite files anew for each event, and the last connection to close a file writes its log back
    and waits for the disk. Over a run's hundreds of events that takes longer than all else in a quiet rerun. So one
    idle connection holds each file, and commits do not wait, which with SQLite's log is still safe against a kill.
    """
    idle: dict[str, sqlite3.Connection] = {}

    def on_connect(connection: object, _: object) -> None:
        if isinstance(connection, sqlite3.Connection) and connection.execute("PRAGMA journal_mode").fetchone() == (
            "wal",
        ):
            connection.execute("PRAGMA synchronous = NORMAL")
            path = connection.execute("PRAGMA database_list").fetchone()[2]
            if path not in idle:
                idle[path] = sqlite3.connect(path, check_same_thread=False)
                idle[path].execute("PRAGMA schema_version").fetchall()

    home = dagster_home(out)
    event.listen(Engine, "connect", on_connect)
    try:
        with dg.DagsterInstance.from_config(str(home)) as instance:
            _close_killed_runs(instance)
            yield instance
    finally:
        event.remove(Engine, "connect", on_connect)
        for connection in idle.values():
            connection.close()


def _close_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the command line's runs that never ended. Whoever holds the run lock knows that they are dead."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        if PROCESS_TAG in run.tags:
            instance.report_run_failed(run, "The process was killed. The next run went on from its finished work.")
