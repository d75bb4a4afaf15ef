"""The DuckDB file. It is open only inside a `with` block, as any process that has it open blocks a writer."""

import re
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow

from revprod_assets.errors import StoreBusyError, StoreError, WriteError
from revprod_assets.interrupts import stop_if_interrupted
from revprod_assets.store.lock import describe_process
from revprod_assets.store.schema import Table, sql_type

FILE_NAME = "revprod.duckdb"
FORMAT_VERSION = 1
# The schema of the work that runs have displaced.
DISPLACED = "displaced"

_PATIENCE_SECONDS = 3.0
# DuckDB's words on Linux and macOS, on Windows, and for a connection of this same process.
_HELD = re.compile("Could not set lock|used by another process|already open in|already attached|file handle conflict")
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
# An old storage version, so that the DuckDB of a user's R or Python can open the file too.
_NEW_FILE = "STORAGE_VERSION 'v1.2.0', BLOCK_SIZE 16384"
_CANNOT_WRITE = (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException)


class Session:
    """The open store. Values reach SQL only as parameters, and names only from the schemas."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    @classmethod
    @contextmanager
    def of_nothing(cls) -> Iterator["Session"]:
        """For a store that does not exist yet."""
        with duckdb.connect(config=_OFFLINE) as connection:
            yield cls(connection)

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return self.arrow(sql, parameters).to_pandas()

    def arrow(self, sql: str, parameters: Sequence[Any] = ()) -> pyarrow.Table:
        return self._connection.sql(sql, params=parameters).to_arrow_table()

    def count(self, table: Table) -> int:
        return self._connection.execute(f"SELECT count(*) FROM {table.name}").fetchall()[0][0]

    def read(self, table: Table, industry: str | None = None, years: range | None = None) -> pd.DataFrame:
        """A table's rows in the order of its key: all, or those of an industry, or of some of its years."""
        where, parameters = "true", list[Any]()
        if industry is not None:
            where, parameters = "industry = ?", [industry]
        if years is not None:
            where, parameters = f"{where} AND year BETWEEN ? AND ?", [*parameters, years[0], years[-1]]
        order = f"ORDER BY {_names(table.unique)}" if table.unique else ""
        return self.query(f"SELECT {_names(table.columns)} FROM {table.name} WHERE {where} {order}", parameters)

    def insert(self, table: Table, rows: pd.DataFrame) -> None:
        self.execute(f"INSERT INTO {table.name} BY NAME SELECT * FROM given", rows)

    def delete(self, table: Table, keys: pd.DataFrame | None = None) -> None:
        """Delete the rows that match a row of `keys`, or all rows."""
        if keys is None:
            self._connection.execute(f"DELETE FROM {table.name}")
        else:
            self.execute(f"DELETE FROM {table.name} AS stored USING given WHERE {matching(keys)}", keys)

    def table_names(self, schema: str = "main") -> set[str]:
        sql = "SELECT table_name FROM duckdb_tables() WHERE database_name = 'store' AND schema_name = ?"
        return set(self.query(sql, [schema])["table_name"])

    def lacking(self, tables: Iterable[Table], schema: str = "main") -> dict[str, list[str] | None]:
        """By table, the columns that its schema has gained since the store was written; None if all of it is new."""
        sql = "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = 'store' AND schema_name = ?"
        stored = set(self._connection.execute(sql, [schema]).fetchall())
        present, found = {name for name, _ in stored}, dict[str, list[str] | None]()
        for table in tables:
            if gained := [column for column in table.columns if (table.name, column) not in stored]:
                found[str(table.name)] = gained if table.name in present else None
        return found

    def stand_in_for(self, tables: Iterable[Table]) -> None:
        """Until the session ends, a table that the store lacks reads as empty, and a column as null."""
        by_name = {str(table.name): table for table in tables}
        for name, gained in self.lacking(by_name.values()).items():
            if gained is None:
                self.create(by_name[name], "TEMPORARY")
            else:
                nulls = ", ".join(f'NULL::{sql_type(by_name[name].columns[each])} AS "{each}"' for each in gained)
                self.execute(f"CREATE TEMPORARY VIEW {name} AS SELECT *, {nulls} FROM store.main.{name}")

    def add_columns(self, table: Table, columns: Iterable[str], schema: str) -> None:
        """The rows that it has already get null in them, so none of them is required."""
        for name in columns:
            self.execute(f'ALTER TABLE {schema}.{table.name} ADD COLUMN "{name}" {sql_type(table.columns[name])}')

    def create(self, table: Table, kind: str = "") -> None:
        columns = (
            f'"{name}" {sql_type(column)}{"" if column.nullable else " NOT NULL"}'
            for name, column in table.columns.items()
        )
        self._connection.execute(f"CREATE {kind} TABLE {table.name} ({', '.join(columns)})")

    def execute(self, sql: str, given: pd.DataFrame | None = None) -> None:
        """The statements may read the rows `given` under that name."""
        if given is not None:
            self._connection.register("given", pyarrow.Table.from_pandas(given, preserve_index=False))
        self._connection.execute(sql)
        if given is not None:
            self._connection.unregister("given")


class Store:
    """`revprod.duckdb` in a folder of results.

    It waits `patience` seconds, or with None for as long as it takes, for a process that has the file open.
    `notify` is told of a wait that lasts.
    """

    def __init__(
        self, folder: Path, patience: float | None = _PATIENCE_SECONDS, notify: Callable[[str], None] | None = None
    ) -> None:
        self.patience, self._notify = patience, notify
        if found := re.search(r"\?|%[0-9A-Fa-f]{2}", str(folder.absolute())):
            # DuckDB and Dagster read these as in a URL, and would write to other files.
            raise StoreError(
                f"Results cannot be kept in {folder}, whose path has a {found[0]!r}. Choose another --out."
            )
        self.folder, self.path = folder, folder / FILE_NAME
        self.report_path = folder / "report.html"
        # joblib asks for the next task, and so reads, from a thread of its own.
        self._turn = threading.Lock()

    @cached_property
    def _engine(self) -> duckdb.DuckDBPyConnection:
        # Attaching the file to a running engine is several times quicker than starting one for it.
        return duckdb.connect(config={**_OFFLINE, "temp_directory": str(self.folder / "revprod.tmp")})

    def check(self) -> set[str]:
        """Refuse, without touching it, a file that is no store or is of a newer format. Return its tables."""
        with self.reading() as session:
            tables = session.table_names()
            if "store_format" not in tables:
                raise StoreError(f"{self.path} is not a store of revprod. Choose another folder with --out.")
            version = session.query("SELECT max(version) AS version FROM store_format")["version"][0]
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self.path} has format {version}, and this revprod reads up to format {FORMAT_VERSION}. "
                "It was left untouched. Upgrade revprod, or choose another folder with --out."
            )
        return tables

    def prepare(self, tables: Sequence[Table]) -> None:
        """Create the store, or in one transaction the tables and columns it lacks. The caller holds the run lock."""
        if not self.path.exists():
            self._create()
        self.check()
        with self.reading() as session:
            lacking = session.lacking(tables)
            # A table of displaced rows is made when it first has some.
            of_displaced = {name: gained for name, gained in session.lacking(tables, DISPLACED).items() if gained}
        if not (lacking or of_displaced):
            return
        with self.transaction() as session:
            for table in tables:
                if (gained := lacking.get(str(table.name), [])) is None:
                    session.create(table)
                session.add_columns(table, gained or (), "main")
                session.add_columns(table, of_displaced.get(str(table.name), ()), DISPLACED)

    @contextmanager
    def reading(self) -> Iterator[Session]:
        if not self.path.exists():
            raise StoreError(f"There is no store at {self.path}. Run `revprod run` first, or name its folder in --out.")
        with self._attached(self.path, "READ_ONLY") as connection:
            yield Session(connection)

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """All of the block's changes are saved, or none."""
        with self._writing(self.path, "READ_WRITE") as connection:
            yield Session(connection)

    def size(self) -> int:
        """In bytes, with the log that a killed run may have left."""
        return sum(path.stat().st_size for path in (self.path, Path(f"{self.path}.wal")) if path.exists())

    def compact(self) -> None:
        """Give back the space of deleted rows, which DuckDB keeps in the file. The caller holds the run lock."""
        with self._draft() as draft, self._attached(self.path, "READ_WRITE") as connection:
            # After a checkpoint no log is left, which would not fit the new file.
            connection.execute(f"CHECKPOINT store; ATTACH {_literal(draft)} AS compact (TYPE duckdb, {_NEW_FILE})")
            connection.execute("COPY FROM DATABASE store TO compact; DETACH compact")
            shutil.copymode(self.path, draft)

    def _create(self) -> None:
        Path(f"{self.path}.wal").unlink(missing_ok=True)
        with self._draft() as draft, self._writing(draft, _NEW_FILE) as connection:
            connection.execute("CREATE TABLE store_format AS SELECT ?::INTEGER AS version", [FORMAT_VERSION])

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        """A file that becomes the store at the block's end, so that a kill leaves no half-made one."""
        draft = self.path.with_suffix(".new")
        leftovers = draft, Path(f"{draft}.wal")
        try:
            for leftover in leftovers:
                leftover.unlink(missing_ok=True)
            yield draft
            if leftovers[1].exists():
                raise self._write_error("its first checkpoint failed")
            draft.replace(self.path)
        except _CANNOT_WRITE as error:
            raise self._write_error(str(error)) from None
        finally:
            for leftover in leftovers:
                leftover.unlink(missing_ok=True)

    @contextmanager
    def _writing(self, path: Path, options: str) -> Iterator[duckdb.DuckDBPyConnection]:
        try:
            with self._attached(path, options) as connection:
                connection.begin()
                yield connection
                connection.commit()
        except _CANNOT_WRITE as error:
            raise self._write_error(str(error)) from None

    def _write_error(self, cause: str) -> WriteError:
        return WriteError(
            f"{self.path} could not be written: {cause}\nIf the disk is full, free some space. "
            "The work saved so far is intact, and the next run goes on from it."
        )

    @contextmanager
    def _attached(self, path: Path, options: str) -> Iterator[duckdb.DuckDBPyConnection]:
        with self._turn:
            connection = self._engine.cursor()
            try:
                self._attach(connection, path, options)
                connection.execute("USE store")
                yield connection
            except BaseException:
                # Closing the engine rolls back and frees the file, whatever state the failure left it in.
                with suppress(duckdb.Error):
                    self.__dict__.pop("_engine").close()
                raise
            connection.close()
            self._engine.execute("DETACH store")

    def _attach(self, connection: duckdb.DuckDBPyConnection, path: Path, options: str) -> None:
        start, told = time.monotonic(), None
        while holder := _holder(connection, path, options):
            stop_if_interrupted()
            waited = time.monotonic() - start
            if self.patience is not None and waited > self.patience:
                raise StoreBusyError(
                    f"{path} is held open by {holder}. Close its connection or end it, then try again: "
                    "nothing is lost. Even a read-only connection blocks a run."
                )
            if self._notify and waited > _PATIENCE_SECONDS and holder != told:
                self._notify(
                    f"Waiting for {path}, which is held open by {holder}. Close its connection or end it, and the "
                    "run goes on. Even a read-only connection blocks a run."
                )
                told = holder
            time.sleep(0.1)


def matching(columns: Iterable[Any]) -> str:
    """The condition that a row of `stored` agrees with one of `given` in these columns."""
    return " AND ".join(f'stored."{name}" IS NOT DISTINCT FROM given."{name}"' for name in columns)


def _holder(connection: duckdb.DuckDBPyConnection, path: Path, options: str) -> str | None:
    """Attach the file, or return who has it open."""
    try:
        connection.execute(f"ATTACH {_literal(path)} AS store (TYPE duckdb, {options})")
    except duckdb.Error as error:
        # The message quotes the path, which may have any words in it.
        words = str(error).replace(str(path.absolute()), "").replace(str(path.resolve()), "")
        if _HELD.search(words):
            process = re.findall(r"\(PID (\d+)\)", words)
            return describe_process(int(process[-1])) if process else "another connection"
        if "newer version of DuckDB" in words:
            raise StoreError(
                f"{path} was written by a newer DuckDB than this one, which is {duckdb.__version__}. It was left "
                "untouched. Upgrade with `pip install --upgrade duckdb`, or choose another folder with --out."
            ) from None
        if options != "READ_ONLY":
            raise
        raise StoreError(
            f"{path} cannot be opened: {error}\nRestore it from a copy, or choose another --out."
        ) from None
    return None


def _literal(path: Path) -> str:
    # ATTACH takes no parameters.
    return "'{}'".format(str(path.absolute()).replace("'", "''"))


def _names(columns: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)
