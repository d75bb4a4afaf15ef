"""The report and the export, from a folder of results that cannot be written."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from revprod_assets.export import bundle
from revprod_assets.report import results
from revprod_assets.report.file import fingerprint
from revprod_assets.store.database import Store
from tests.assets.studies import Folder, revprod, two_industries

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")

NOBODY = 65534
COMMANDS = {"report": ["report"], "export": ["export", "--format", "csv"]}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """A study, and the same with other results."""
    first = Folder(tmp_path_factory.mktemp("first"), two_industries(years=4).query("industry == 'a'"), "draws = 0")
    first.run(draws=0)
    second = first.copy(tmp_path_factory.mktemp("second") / "study")
    second.write(second.panel.assign(labor=second.panel["labor"] + 1))
    second.run(draws=0)
    # This also does the commands' imports, as another user may not be allowed to read this Python.
    for name, command in COMMANDS.items():
        assert revprod(*command, "--out", first.out, *(["--to", first.path / name] if name == "export" else [])) == 0
    return first, second


@pytest.fixture
def place(studies):
    """A folder open to all, unlike pytest's, with the results in it."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        shutil.copytree(studies[0].out, Path(name) / "results")
        yield Path(name)


@contextmanager
def read_only(folder):
    for path in (*folder.iterdir(), folder):
        path.chmod(0o555 if path.is_dir() else 0o444)
    user = os.geteuid()
    # Permissions do not bind root.
    os.seteuid(user or NOBODY)
    try:
        with pytest.raises(PermissionError):
            (folder / "probe").touch()
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


@pytest.mark.parametrize("has_lock_file", [True, False])
def test_they_write_elsewhere_what_they_would_write_in_place(studies, place, has_lock_file):
    out = place / "results"
    if not has_lock_file:
        (out / "revprod.lock").unlink(missing_ok=True)
    with read_only(out):
        assert revprod(*COMMANDS["report"], "--out", out, "--to", place / "new" / "paper.html") == 0
        assert revprod(*COMMANDS["export"], "--out", out, "--to", place / "export") == 0
    assert (place / "new" / "paper.html").read_bytes() == (out / "report.html").read_bytes()
    estimates = "export/csv/estimates.csv"
    assert (place / estimates).read_bytes() == (studies[0].path / estimates).read_bytes()


@pytest.mark.parametrize("command", COMMANDS)
def test_without_a_place_to_write_they_ask_for_one(place, capsys, command):
    with read_only(place / "results"):
        assert revprod(*COMMANDS[command], "--out", place / "results") == 2
    assert "--to" in capsys.readouterr().err


@pytest.mark.parametrize("moment", ["before", "after"])
@pytest.mark.parametrize("command", COMMANDS)
def test_they_write_nothing_if_the_owner_runs_meanwhile(studies, place, capsys, monkeypatch, command, moment):
    out, revised, read = place / "results", studies[1].store.read_bytes(), results.read_results

    def read_during_a_run(*arguments, **options):
        early = read(*arguments, **options)
        store.write(revised)
        return early if moment == "after" else read(*arguments, **options)

    for module in (results, bundle):
        monkeypatch.setattr(module, "read_results", read_during_a_run)
    with (out / "revprod.duckdb").open("r+b", buffering=0) as store, read_only(out):
        assert revprod(*COMMANDS[command], "--out", out, "--to", place / "copy") == 2
    assert "changed while" in capsys.readouterr().err
    assert [path for path in place.rglob("*") if path.is_file() and path.parent != out] == []


@pytest.mark.parametrize("setting", [{"disclosure": {"fewest_firms": 20}}, {"industries": ["a"]}])
def test_the_fingerprint_covers_what_is_withheld_and_what_is_asked_for(studies, tmp_path, setting):
    folder = studies[0].copy(tmp_path / "study")
    folder.run(draws=0)
    before = fingerprint(Store(folder.out))
    folder.run(draws=0, **setting)
    assert fingerprint(Store(folder.out)) != before
