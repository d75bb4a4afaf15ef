"""A table is its pandera schema: its checks, SQL types and descriptions all come from there."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from revprod_assets.errors import SchemaError
from revprod_core.terms import Terms

Table = pa.DataFrameSchema

_FINITE = pa.Check.in_range(-float("inf"), float("inf"), include_min=False, include_max=False, error="finite")
POSITIVE = pa.Check.gt(0)
UNIT_INTERVAL = pa.Check.in_range(0, 1)


def _column(dtype: Any, sql: str, description: str, checks: Sequence[pa.Check], nullable: bool) -> pa.Column:
    return pa.Column(dtype, list(checks), nullable=nullable, description=description, metadata={"sql": sql})


def text(description: str, *checks: pa.Check, nullable: bool = False) -> pa.Column:
    return _column(pd.StringDtype("pyarrow"), "VARCHAR", description, checks, nullable)


def whole(description: str, *checks: pa.Check, nullable: bool = False) -> pa.Column:
    return _column("Int64", "BIGINT", description, checks, nullable)


def number(description: str, *checks: pa.Check, nullable: bool = False, finite: bool = True) -> pa.Column:
    return _column("float64", "DOUBLE", description, [_FINITE, *checks] if finite else checks, nullable)


def flag(description: str, nullable: bool = False) -> pa.Column:
    return _column("boolean", "BOOLEAN", description, (), nullable)


def moment(description: str) -> pa.Column:
    return _column("datetime64[us]", "TIMESTAMP", f"{description}, in UTC.", (), False)


def terms(records: Terms, whole_counts: bool = False, nullable: bool = True) -> dict[str, pa.Column]:
    """A column for each term."""
    return {
        name: (whole if whole_counts and each.unit == "count" else number)(each.meaning, nullable=nullable)
        for name, each in records.items()
    }


def table(
    name: str, description: str, key: Mapping[str, pa.Column], columns: Mapping[str, pa.Column], **metadata: bool
) -> Table:
    """A table with one row for each value of `key`. With `history=True`, its rows are never deleted."""
    return pa.DataFrameSchema(
        {**key, **columns}, name=name, description=description, unique=list(key) or None, strict=True, metadata=metadata
    )


def sql_type(column: pa.Column) -> str:
    return (column.metadata or {})["sql"]


def is_history(table: Table) -> bool:
    return (table.metadata or {}).get("history", False)


def validated(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in the table's types, with its optional columns added; or a `SchemaError`."""
    types = {name: column.dtype.type for name, column in table.columns.items()}
    absent = [name for name, column in table.columns.items() if column.nullable and name not in rows]
    try:
        # Column by column, as `astype` and `assign` are slow on a frame of many columns.
        typed = {
            name: values if values.dtype == types.get(name, values.dtype) else values.astype(types[name])
            for name, values in rows.items()
        }
        typed |= {name: pd.Series(None, rows.index, types[name]) for name in absent}
        return table.validate(pd.DataFrame(typed, copy=False), lazy=True, inplace=True)
    except SchemaErrors as errors:
        failures = errors.failure_cases[["column", "check", "failure_case"]].head(10).to_string(index=False)
        raise SchemaError(str(table.name), failures) from None
    except (TypeError, ValueError) as error:
        raise SchemaError(str(table.name), str(error)) from None


INDUSTRY = {"industry": text("The industry; `all` when the panel has none.")}
CELL = {**INDUSTRY, "year": whole("The year of the cell, the last of its window.")}
FIRM = {"firm": text("The firm's id, as in the panel.")}
DRAW = {"draw": whole("The number of the bootstrap draw, from 0.", pa.Check.ge(0))}
STAMP = {"run_id": text("The Dagster run that computed the row."), "computed_at": moment("When it was computed")}
INPUT_HASH = {"input_hash": text("The input that it was computed from, as in `input_files`.")}
REASON = {"reason": text("Why values are missing, if any are.", nullable=True)}
CODES = {"codes": text("The code and the fields of each message, as JSON; null in an older store.", nullable=True)}
