"""The Dagster instance of a folder of results: the run history that the command line and the UI share."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from inspect import getmodule
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dagster as dg
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Engine, QueuePool, create_engine, event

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
    """The folder's instance. The caller holds the run lock."""
    home = dagster_home(out)
    with _lasting_connections(), dg.DagsterInstance.from_config(str(home)) as instance:
        _close_killed_runs(instance)
        yield instance


@contextmanager
def _lasting_connections() -> Iterator[None]:
    """Give Dagster's event log one engine a file, whose commits do not wait for the disk.

    Dagster makes a new engine for each query, which opens the file, reads its schema and compiles the SQL again. Over
    a run's hundreds of events that takes longer than all else in a quiet rerun, and Dagster has no setting for it.
    With SQLite's write-ahead log, commits that do not wait are still safe against a kill.
    """
    engines: dict[str, Engine] = {}

    def lasting_engine(url: str, **options: Any) -> Engine:
        if url not in engines:
            engines[url] = engine = create_engine(url, **options | {"poolclass": QueuePool})
            event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
            patches.callback(engine.dispose)
            patches.enter_context(patch.object(engine, "dispose", lambda: None))
        return engines[url]

    with ExitStack() as patches:
        patches.enter_context(
            patch.object(getmodule(SqliteEventLogStorage), "create_engine", lasting_engine, create=True)
        )
        yield


def _close_killed_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the command line's runs that never ended. Whoever holds the run lock knows that they are dead."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished)):
        if PROCESS_TAG in run.tags:
            instance.report_run_failed(run, "The process was killed. The next run went on from its finished work.")
