"""Saving units. One transaction adds their rows and displaces every row that they outdate."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from revprod_assets.pipeline.ledger import Entry
from revprod_assets.pipeline.stage import Outcome, Stage, Unit
from revprod_assets.store import displaced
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


def displace_units(session: Session, stage: Stage, entries: Mapping[Unit, Entry]) -> None:
    """Rows that were cut from the panel's file are not kept, since the file gives them again."""
    keys = pd.DataFrame([stage.key(unit) | {"fingerprint": entry.fingerprint} for unit, entry in entries.items()])
    for table in (*_of_units(stage), LINEAGE):
        if not stage.cut:
            displaced.keep(session, table, keys)
        session.delete(table, keys[["fingerprint"]] if table is LINEAGE else keys.drop(columns="fingerprint"))


def restore_units(session: Session, stage: Stage, entries: Mapping[Unit, Entry], stamp: Mapping[str, Any]) -> None:
    """They come back as they were. A history, which repeats the stage's first table, records that as a revision."""
    fingerprints = pd.DataFrame({"fingerprint": [entry.fingerprint for entry in entries.values()]})
    for table in filter(is_history, stage.tables):
        session.insert(table, displaced.rows(session, stage.tables[0], fingerprints).assign(**stamp))
    for table in (*_of_units(stage), LINEAGE):
        displaced.bring_back(session, table, fingerprints)


def _of_units(stage: Stage) -> list[Table]:
    # A table without the unit's columns is replaced as a whole, by its `Cut`.
    return [table for table in stage.tables if not is_history(table) and "industry" in table.columns]
