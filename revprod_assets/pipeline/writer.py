"""Saving units. One transaction adds their rows and removes every row that they outdate."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Outcome, Stage, Unit
from revprod_assets.store.database import Session
from revprod_assets.store.schema import Table, is_history
from revprod_assets.store.tables.provenance import LINEAGE

Rows = list[tuple[Table, pd.DataFrame]]


def table_rows(stage: Stage, results: Sequence[tuple[Unit, Outcome]], stamp: Mapping[str, Any]) -> Rows:
    """The outcomes' rows by table, marked with their unit, and with the run where the table records it."""
    collected = []
    for table in stage.tables:
        stamps = {name: value for name, value in stamp.items() if name in table.columns}
        parts = [(stage.key(unit), out.rows[table.name]) for unit, out in results if table.name in out.rows]
        frames = [rows.assign(**key) for key, rows in parts if isinstance(rows, pd.DataFrame) and len(rows)]
        if singles := [{**rows, **key} for key, rows in parts if not isinstance(rows, pd.DataFrame)]:
            frames.append(pd.DataFrame(singles))
        if frames:
            collected.append((table, pd.concat(frames, ignore_index=True).assign(**stamps)))
    return collected


def delete_units(session: Session, stage: Stage, units: Iterable[Unit]) -> None:
    units = list(units)
    keys = pd.DataFrame([stage.key(unit) for unit in units])
    for table in stage.tables:
        # A table without the unit's columns is replaced as a whole, by its `Cut`.
        if not is_history(table) and "industry" in table.columns:
            session.delete(table, keys)
    session.delete(LINEAGE, pd.DataFrame(units).astype({"year": "Int64", "draw": "Int64"}).assign(asset=stage.name))
