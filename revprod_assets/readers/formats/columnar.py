"""Parquet files and DuckDB databases."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from revprod_assets.readers.files import Source
from revprod_assets.readers.table import Cells, Table
from revprod_core.errors import PanelError

# A view could otherwise read other files or fetch an extension.
_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def open_parquet(source: Source) -> Table:
    from pyarrow.parquet import ParquetFile

    request = source.request
    with source.seekable() as file:
        parquet = ParquetFile(file)
        names, meta = parquet.schema_arrow.names, parquet.metadata
    size = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
    request.check_size(source.label, rows=meta.num_rows, size=size)

    def load(columns: Sequence[int]) -> list[Cells]:
        kept = [names[at] for at in columns]
        with source.seekable() as file:
            parquet = ParquetFile(file, page_checksum_verification=True)
            if request.sample_rows and meta.num_rows:
                table = next(parquet.iter_batches(request.sample_rows, columns=kept, use_threads=False))
            else:
                table = parquet.read(kept, use_threads=False)
        return [Cells.of(table[name]) for name in kept]

    return Table(source.label, names, load)


def open_duckdb(source: Source) -> Table:
    request = source.request
    with _connect(source) as database:
        found = database.execute(
            "SELECT schema_name, table_name, list(column_name ORDER BY column_index) FROM duckdb_columns() "
            "WHERE NOT internal GROUP BY ALL ORDER BY ALL"
        ).fetchall()
    tables = {row[1] if row[0] == "main" else f"{row[0]}.{row[1]}": row for row in found}
    chosen = request.choose(source.label, "table", {name: row[2] for name, row in tables.items()})
    schema, table, names = tables[chosen]

    def load(columns: Sequence[int]) -> list[Cells]:
        relation = f"{_identifier(schema)}.{_identifier(table)}"
        with _connect(source) as database:
            rows = database.sql(f"FROM {relation}").limit(request.sample_rows or request.limits.rows + 1)
            if request.sample_rows is None:
                request.check_size(source.label, rows=rows.count("*").fetchall()[0][0])
            data = pa.table(rows.project(", ".join(_identifier(names[at]) for at in columns)))
        return [Cells.of(column) for column in data.columns]

    return Table(source.label, names, load, choice=("table", chosen, list(tables)))


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def _connect(source: Source) -> Iterator[Any]:
    import duckdb

    if source.packed:
        raise PanelError(f"{source.label} is a packed DuckDB database. Unpack it first.")
    try:
        database = duckdb.connect(source.path, read_only=True, config=_SEALED)
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if "lock" not in str(error) and "existing connections" not in str(error):
            raise
        raise PanelError(f"{source.label} is open in another program. Close it there first.") from error
    with database:
        yield database
