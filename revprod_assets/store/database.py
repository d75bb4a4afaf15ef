"""The DuckDB file. It is open only inside a `with` block, as any process that has it open blocks a writer."""

import re
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow

from revprod_assets.errors import StoreBusyError, StoreError, WriteError
from revprod_assets.store.lock import describe_process
from revprod_assets.store.schema import Table, sql_type

FILE_NAME = "revprod.duckdb"
FORMAT_VERSION = 1

_PATIENCE_SECONDS = 3.0
_OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
# An old storage version, so that the DuckDB of a user's R or Python can open the file too.
_NEW_FILE = "STORAGE_VERSION 'v1.2.0', BLOCK_SIZE 16384"


class Session:
    """The open store. Values reach SQL only as parameters, and names only from the schemas."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        rows: pyarrow.Table = self._connection.sql(sql, params=parameters).to_arrow_table()
        return rows.to_pandas()

    def read(self, table: Table, industry: str | None = None, years: range | None = None) -> pd.DataFrame:
        """A table's rows in the order of its key: all, or those of an industry, or of some of its years."""
        where, parameters = "true", list[Any]()
        if industry is not None:
            where, parameters = "industry = ?", [industry]
        if years is not None:
            where, parameters = f"{where} AND year BETWEEN ? AND ?", [*parameters, years[0], years[-1]]
        order = f"ORDER BY {_names(table.unique)}" if table.unique else ""
        return self.query(f"SELECT * FROM {table.name} WHERE {where} {order}", parameters)

    def insert(self, table: Table, rows: pd.DataFrame) -> None:
        self._with_rows(f"INSERT INTO {table.name} BY NAME SELECT * FROM given", rows)

    def delete(self, table: Table, keys: pd.DataFrame | None = None) -> None:
        """Delete the rows that match a row of `keys`, or all rows."""
        if keys is None:
            self._connection.execute(f"DELETE FROM {table.name}")
        else:
            match = " AND ".join(f'stored."{name}" IS NOT DISTINCT FROM given."{name}"' for name in keys)
            self._with_rows(f"DELETE FROM {table.name} AS stored USING given WHERE {match}", keys)

    def table_names(self) -> set[str]:
        return set(self.query("SELECT table_name FROM duckdb_tables() WHERE database_name = 'store'")["table_name"])

    def stand_in_for(self, tables: Iterable[Table]) -> None:
        """Until the session ends, tables that came after the store was written read as empty ones."""
        present = self.table_names()
        for table in tables:
            if table.name not in present:
                self.create(table, "TEMPORARY")

    def create(self, table: Table, kind: str = "") -> None:
        columns = (
            f'"{name}" {sql_type(column)}{"" if column.nullable else " NOT NULL"}'
            for name, column in table.columns.items()
        )
        self._connection.execute(f"CREATE {kind} TABLE {table.name} ({', '.join(columns)})")

    def _with_rows(self, sql: str, rows: pd.DataFrame) -> None:
        self._connection.register("given", pyarrow.Table.from_pandas(rows, preserve_index=False))
        self._connection.execute(sql)
        self._connection.unregister("given")


class Store:
    """`revprod.duckdb` in a folder of results."""

    def __init__(self, folder: Path) -> None:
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

    def prepare(self, tables: Iterable[Table]) -> None:
        """Create the store, or the tables that it lacks. The caller holds the run lock."""
        if not self.path.exists():
            self._create()
        present = self.check()
        if missing := [table for table in tables if table.name not in present]:
            with self.transaction() as session:
                for table in missing:
                    session.create(table)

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

    def _create(self) -> None:
        # Built under another name, so that a run killed now leaves no half-made store.
        draft = self.path.with_suffix(".new")
        for leftover in (draft, Path(f"{draft}.wal"), Path(f"{self.path}.wal")):
            leftover.unlink(missing_ok=True)
        with self._writing(draft, _NEW_FILE) as connection:
            connection.execute("CREATE TABLE store_format AS SELECT ?::INTEGER AS version", [FORMAT_VERSION])
        if Path(f"{draft}.wal").exists():
            raise self._write_error("its first checkpoint failed")
        draft.replace(self.path)

    @contextmanager
    def _writing(self, path: Path, options: str) -> Iterator[duckdb.DuckDBPyConnection]:
        try:
            with self._attached(path, options) as connection:
                connection.begin()
                yield connection
                connection.commit()
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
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
        # ATTACH takes no parameters, so the path goes in as a quoted literal.
        literal = str(path.absolute()).replace("'", "''")
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                connection.execute(f"ATTACH '{literal}' AS store (TYPE duckdb, {options})")
                return
            except (duckdb.IOException, duckdb.BinderException) as error:
                holder = re.search(r"PID (\d+)", str(error))
                if not (holder or re.search("set lock|another process|already", str(error))):
                    if options != "READ_ONLY":
                        raise
                    raise StoreError(
                        f"{path} cannot be opened: {error}\nRestore it from a copy, or choose another --out."
                    ) from None
                if time.monotonic() > deadline:
                    who = describe_process(int(holder[1])) if holder else "another process"
                    raise StoreBusyError(
                        f"{path} is held open by {who}. Close its connection or end it, then try again: "
                        "nothing is lost. Even a read-only connection blocks a run."
                    ) from None
                time.sleep(0.1)


def _names(columns: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)
