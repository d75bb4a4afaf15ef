"""Today's code gives the numbers and the files that commit cb39c80 gave, and opens its stores whole."""

import gzip
import io
import json
import re

import duckdb
import pandas as pd
import pytest

import revprod_assets
from tests.assets.studies import RECORDS, STAMPS
from tests.release import recorded

# Searches stop at a tolerance, so another processor or BLAS moves an estimate in its last digits. The release's
# own code moves a draw of LP by 5e-6 between two processors, and the standard error of two draws by as much.
CLOSE = {"rtol": 1e-4, "atol": 1e-5, "check_dtype": False}
# These name the code and the run, or hold the searches' own state.
UNRECORDED = [*STAMPS, "fingerprint", "code_version", "settings", "fitted"]
# What that release published, and the rules of disclosure now withhold: a check of one firm, and mean markups whose
# sample is a few firms from the joint estimator's.
NOW_WITHHELD = {
    "aggregates/csv/joint_diagnostics.csv": "name == 'largest_firm'",
    "aggregates/csv/conventional_estimates.csv": "method == 'lp' and term.str.startswith('mean_markup')",
}
SHOWING_IT = {"every_estimator": [], "three_years": ["aggregates/tables/conventional.tex"]}
# The verdicts and ranges have since been set again, with more checks. These tables and files show them.
JUDGED = re.compile("verdicts|ranges|cross_checks|summary|results\\.tex|withheld")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=recorded.STUDIES)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def today(name, tmp_path_factory):
    folder = recorded.write(name, tmp_path_factory.mktemp(name))
    recorded.command(folder, "run", "--config", "study.toml")
    return folder


@pytest.fixture
def released(name, tmp_path):
    return recorded.as_released(name, tmp_path)


def tables(folder, schema="main"):
    with duckdb.connect(folder / "results/revprod.duckdb", read_only=True) as store:
        names = store.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = ?", [schema]).fetchall()
        return {name: store.sql(f"FROM {schema}.{name} ORDER BY ALL").df() for (name,) in names}


def unpacked(rows):
    """With a column for each number that is stored as JSON."""
    rows = rows.drop(columns=UNRECORDED, errors="ignore")
    packed = [column for column in ("other_terms", "elasticities") if column in rows]
    parts = [pd.DataFrame([json.loads(text) for text in rows[column].astype("str").fillna("{}")]) for column in packed]
    return pd.concat([rows.drop(columns=packed), *parts], axis=1)


def test_every_stored_number_and_text_is_the_same(today, released):
    now = tables(today)
    for table, rows in tables(released).items():
        if table not in (*RECORDS, "verdicts", "ranges", "cross_checks"):
            rows = unpacked(rows)
            pd.testing.assert_frame_equal(unpacked(now[table])[list(rows)], rows, obj=table, **CLOSE)


def test_the_exported_files_are_the_same(name, today):
    recorded.export(today)
    files = json.loads(gzip.decompress((recorded.FIXTURES / f"cb39c80_{name}_exports.json.gz").read_bytes()))
    for file, text in files.items():
        path = today / "results" / file
        assert path.exists(), file
        if JUDGED.search(file):
            continue
        if text and path.suffix == ".tex":
            assert (path.read_text(encoding="utf-8") == text) != (file in SHOWING_IT[name]), file
        elif text:
            then, now = (unpacked(pd.read_csv(source)) for source in (io.StringIO(text), path))
            if where := NOW_WITHHELD.get(file):
                assert now.query(where).filter(["value", "estimate", "se"]).isna().all(axis=None)
                then, now = (rows.query(f"not ({where})").infer_objects() for rows in (then, now))
            pd.testing.assert_frame_equal(now[list(then)], then, obj=file, **CLOSE)


def test_a_released_store_opens_whole_and_runs_on(today, released):
    before, displaced = tables(released), tables(released, "displaced")
    assert len(displaced["joint_diagnostics"]) and len(before["verdicts"]) and len(before["conventional_firms"])
    study = revprod_assets.load_study(released / "results")
    stored = before["joint_estimates"].set_index(["industry", "term"])[["estimate", "se"]]
    pd.testing.assert_frame_equal(
        study.joint.tidy().set_index(["industry", "term"]).loc[stored.index, list(stored)], stored, **CLOSE
    )
    recorded.command(released, "report")
    recorded.export(released)

    recorded.command(released, "run", "--config", "study.toml")
    pd.testing.assert_frame_equal(tables(released)["joint_estimates"], tables(today)["joint_estimates"])
    after = tables(released, "displaced")
    for table, rows in displaced.items():
        assert len(after[table][list(rows)].merge(rows.drop_duplicates())) >= len(rows), table
