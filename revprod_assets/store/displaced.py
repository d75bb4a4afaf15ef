"""Work that a run has displaced. It waits in a schema of its own, by fingerprint, until it is wanted again or pruned.

Being in the same file, it moves in the transaction that outdates it or brings it back.
"""

import pandas as pd

from revprod_assets.store.database import DISPLACED, Session, Store, matching
from revprod_assets.store.schema import Table
from revprod_assets.store.tables.provenance import LINEAGE

_GIVEN = "fingerprint IN (SELECT fingerprint FROM given)"


def lineage(session: Session) -> pd.DataFrame:
    kept = LINEAGE.name in session.table_names(DISPLACED)
    return session.query(f"FROM {DISPLACED}.lineage" if kept else "FROM lineage LIMIT 0")


def keep(session: Session, table: Table, keys: pd.DataFrame) -> None:
    """Copy the rows that match a row of `keys`, and mark them with that row's `fingerprint`."""
    marked = "stored.*" if table is LINEAGE else "stored.*, given.fingerprint"
    match = matching(["fingerprint"] if table is LINEAGE else keys.columns.drop("fingerprint"))
    rows = f"SELECT {marked} FROM {table.name} AS stored JOIN given ON {match}"
    session.execute(
        f"""CREATE SCHEMA IF NOT EXISTS {DISPLACED};
        CREATE TABLE IF NOT EXISTS {DISPLACED}.{table.name} AS {rows} LIMIT 0;
        INSERT INTO {DISPLACED}.{table.name} BY NAME {rows}""",
        keys,
    )


def rows(session: Session, table: Table, fingerprints: pd.DataFrame) -> pd.DataFrame:
    sql = f"SELECT * EXCLUDE fingerprint FROM {DISPLACED}.{table.name} WHERE list_contains(?, fingerprint)"
    return session.query(sql, [fingerprints["fingerprint"].tolist()])


def bring_back(session: Session, table: Table, fingerprints: pd.DataFrame) -> None:
    own = "*" if table is LINEAGE else "* EXCLUDE fingerprint"
    session.execute(
        f"""INSERT INTO {table.name} BY NAME SELECT {own} FROM {DISPLACED}.{table.name} WHERE {_GIVEN};
        DELETE FROM {DISPLACED}.{table.name} WHERE {_GIVEN}""",
        fingerprints,
    )


def prune(store: Store) -> pd.DataFrame:
    """Delete all displaced work and shrink the file. Return the lineage of that work. The caller holds the run lock."""
    with store.transaction() as session:
        pruned = lineage(session)
        session.execute(f"DROP SCHEMA IF EXISTS {DISPLACED} CASCADE")
    store.compact()
    return pruned
