"""Dagster's event log in SQLite, as the run history needs it. The instance's settings name these classes.

Import this only after `private_parts` has found no change, and list there each method that is overridden or called.
"""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Self

import dagster as dg

# The name under which Dagster documents it for dagster.yaml.
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Connection, NullPool, create_engine, inspect

from revprod_assets.assets.history_files import forbid_wal

_COMMIT_AFTER_SECONDS = 0.5
_INDEX = "index"
_SCHEMA = "SELECT sql FROM sqlite_master WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite%' ORDER BY rowid"


class EventLog(SqliteEventLogStorage):
    """Each process of the UI loads this, and so learns to do without a write-ahead log."""

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        forbid_wal(Path(config_value["base_dir"]).parents[1])
        return cls(inst_data=inst_data, **config_value)


class BatchedEventLog(EventLog):
    """For the one run of a command: a connection for each file, whose events are committed together.

    Dagster opens the file, compiles the SQL and waits for the disk for each of a run's hundreds of events, which takes
    longer than all else in a quiet rerun. A Dagster that no longer calls these methods is only that much slower.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._batches = _Batches()
        self._tables: set[str] = set()
        self._records: dict[dg.AssetKey, Sequence[Any]] = {}
        super().__init__(*arguments, **options)

    def run_connection(self, run_id: str | None = None) -> AbstractContextManager[Connection]:
        return self._batches.connection(str(run_id), self._run_file)

    def index_connection(self) -> AbstractContextManager[Connection]:
        return self._batches.connection(_INDEX, self.conn_string_for_shard)

    def _run_file(self, run_id: str) -> str:
        """A run's file has the tables of the index. Dagster would load all its migrations, and commit each table."""
        with self.index_connection() as index, closing(sqlite3.connect(self.path_for_shard(run_id))) as file:
            if not file.execute("SELECT 1 FROM sqlite_master").fetchall():
                file.execute("BEGIN")
                for (statement,) in index.exec_driver_sql(_SCHEMA):
                    file.execute(statement)
                versions = index.exec_driver_sql("SELECT * FROM alembic_version")
                file.executemany("INSERT INTO alembic_version VALUES (?)", map(tuple, versions))
                file.commit()
        return self.conn_string_for_shard(run_id)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables:
            with self.index_connection() as connection:
                self._tables = set(inspect(connection).get_table_names())
        return table_name in self._tables

    def store_event(self, event: dg.EventLogEntry) -> None:
        # The assets pass nothing to each other, so an output only repeats a materialization or a check's result.
        if event.dagster_event_type != dg.DagsterEventType.STEP_OUTPUT:
            super().store_event(event)
        if event.dagster_event and (key := event.dagster_event.asset_key):
            self._records.pop(key, None)

    def get_asset_records(self, asset_keys: Sequence[dg.AssetKey] | None = None) -> Sequence[Any]:
        """Each child of an asset asks for its record, previews and all. No other run can change it meanwhile."""
        if asset_keys is None:
            return super().get_asset_records()
        for key in set(asset_keys).difference(self._records):
            self._records[key] = super().get_asset_records([key])
        return [record for key in dict.fromkeys(asset_keys) for record in self._records[key]]

    def commit(self) -> None:
        """Save the last events, and raise if any could not be saved. `dispose` must not raise."""
        self._batches.commit()
        self._batches.raise_failure()

    def dispose(self) -> None:
        super().dispose()
        self._batches.close()


class _Batches:
    """Open transactions. A timer ends them, so that the UI neither lags nor waits while a long step computes."""

    def __init__(self) -> None:
        self._open: dict[str, Connection] = {}
        self._turn = threading.RLock()
        self._timer: threading.Timer | None = None
        self._failure: Exception | None = None

    @contextmanager
    def connection(self, name: str, locate: Callable[[str], str]) -> Iterator[Connection]:
        """`locate` gives the URL of the file with that name, and creates the file if need be."""
        with self._turn:
            self.raise_failure()
            if name not in self._open:
                engine = create_engine(locate(name), poolclass=NullPool, connect_args={"check_same_thread": False})
                self._open[name] = engine.connect()
            connection = self._open[name]
            if not connection.in_transaction():
                connection.begin()
            if not self._timer:
                self._timer = threading.Timer(_COMMIT_AFTER_SECONDS, self.commit)
                self._timer.start()
            try:
                yield connection
            finally:
                # By an interrupt in the middle of a statement.
                if connection.invalidated:
                    connection.rollback()

    def close(self) -> None:
        with self._turn:
            self.commit()
            self._disconnect()

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def commit(self) -> None:
        with self._turn:
            if self._timer:
                self._timer.cancel()
                self._timer = None
            try:
                for connection in self._open.values():
                    connection.commit()
            except Exception as error:
                # For the run's own thread to raise.
                self._failure = error
                self._disconnect()

    def _disconnect(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
