"""A store that lacks some columns gains them when a run opens it. Readers see them as null, and write nothing."""

import duckdb
import pytest

from revprod_assets import load_study
from revprod_assets.stages.graph import TABLES
from revprod_assets.store.database import Session, Store
from tests.release import recorded


@pytest.fixture
def old(tmp_path):
    """The last release had no `codes`. Here it lacks a term too."""
    folder = recorded.as_released("three_years", tmp_path)
    with duckdb.connect(folder / "results/revprod.duckdb") as store:
        for schema in ("main", "displaced"):
            store.execute(f"ALTER TABLE {schema}.joint_bootstrap_draws DROP COLUMN markup_p25")
    return folder


def columns(folder):
    with duckdb.connect(folder / "results/revprod.duckdb", read_only=True) as store:
        return set(store.sql("SELECT schema_name, table_name, column_name FROM duckdb_columns()").fetchall())


def test_readers_see_them_as_null_and_leave_the_file_as_it_is(old):
    before = (old / "results/revprod.duckdb").read_bytes()
    study = load_study(old / "results")
    assert study.table("verdicts")["codes"].isna().all() and study.verdicts["reason"].notna().all()
    errors = study.joint.tidy(of="by_year").groupby("term")["se"].count()
    assert errors["markup_p25"] == 0 < errors["markup_p75"]
    recorded.command(old, "report")
    for flags in ([], ["--aggregates-only"]):
        recorded.command(old, "export", "--format=csv", *flags)
    assert (old / "results/revprod.duckdb").read_bytes() == before


def test_a_run_adds_them_to_displaced_rows_too(old):
    before = columns(old)
    Store(old / "results").prepare(list(TABLES.values()))
    gained = [("joint_bootstrap_draws", "markup_p25"), ("joint_diagnostics", "codes")]
    assert columns(old) - before >= {(schema, *each) for schema in ("main", "displaced") for each in gained}
    assert before <= columns(old)


def test_it_adds_all_of_them_or_none(old, monkeypatch):
    before, add = columns(old), Session.add_columns

    def stop_late(session, table, names, schema):
        if table.name == "verdicts":
            raise KeyboardInterrupt
        add(session, table, names, schema)

    monkeypatch.setattr(Session, "add_columns", stop_late)
    with pytest.raises(KeyboardInterrupt):
        Store(old / "results").prepare(list(TABLES.values()))
    assert columns(old) == before
