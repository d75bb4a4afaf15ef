"""The SQLite files of the run history: kept out of write-ahead logging, and set aside when damaged.

The write-ahead log needs memory shared through a file, which network drives do not provide safely.
"""

import json
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import Engine, event

from revprod_assets.assets.private_parts import VERSION_STAMP, is_unchanged
from revprod_assets.errors import WriteError

RUNS, EVENTS, SCHEDULES = "history", "history/runs", "schedules"
# The other files hold the events of one run each.
_SHARED = (f"{RUNS}/runs.db", f"{EVENTS}/index.db", f"{SCHEDULES}/schedules.db")
# Without that log, readers and a writer take turns.
_PATIENCE_SECONDS = 30

# SQLAlchemy's listeners belong to the process, so this does too.
_homes: set[Path] = set()


def forbid_wal(home: Path) -> None:
    """From now on in this process. Dagster asks for the log in each file that it creates, and has no setting for it."""
    _homes.add(home.resolve())


@event.listens_for(Engine, "do_connect")
def _connect(dialect: Any, _: Any, arguments: list[Any], options: dict[str, Any]) -> sqlite3.Connection | None:
    if dialect.name != "sqlite" or _homes.isdisjoint(Path(arguments[0]).resolve().parents):
        return None
    options["timeout"] = _PATIENCE_SECONDS
    connection: sqlite3.Connection = sqlite3.connect(*arguments, **options)
    connection.execute("PRAGMA journal_mode = DELETE")
    connection.set_authorizer(_all_but_journal_mode)
    return connection


def _all_but_journal_mode(action: int, name: str | None, value: str | None, *_: str | None) -> int:
    sets_mode = action == sqlite3.SQLITE_PRAGMA and str(name).lower() == "journal_mode" and value
    return sqlite3.SQLITE_IGNORE if sets_mode else sqlite3.SQLITE_OK


def mend(home: Path, thorough: bool) -> list[str]:
    """End the write-ahead logs of an earlier release, and set damaged files aside, with a note for each.

    Only a `thorough` look reads the files through, as they grow with every run. The caller holds the run lock, and
    has none of the files open.
    """
    shared = [home / name for name in _SHARED]
    files = sorted({*filter(Path.exists, shared), *(home / EVENTS).glob("*.db")})
    return [_set_aside(path, home) for path in files if not _is_sound(path, path in shared, thorough)]


def _is_sound(path: Path, shared: bool, thorough: bool) -> bool:
    with path.open("rb") as file:
        header = file.read(20)
    if not header.startswith(b"SQLite format 3\0"):
        return not (header or shared)
    has_wal = header[18:19] == b"\2"
    if not (has_wal or shared or thorough):
        return True
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS)) as connection:
            if has_wal:
                # With the file to itself, SQLite empties the log into it without shared memory.
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                connection.execute("PRAGMA journal_mode = DELETE")
                path.with_name(f"{path.name}-shm").unlink(missing_ok=True)
            # Dagster writes its version last, and cannot open a file whose creation was killed before that.
            table = "alembic_version" if is_unchanged(VERSION_STAMP) else "sqlite_master"
            if shared and not connection.execute(f"SELECT * FROM {table}").fetchall():
                return False
            return not thorough or _reads_through(connection)
    except ValueError:
        return False
    except sqlite3.Error as error:
        # Text that cannot be decoded has no code.
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return False
        raise WriteError(
            f"The run history's file {path} cannot be used: {error}. Check its permissions and the free space, "
            "and close any other program that has it open. The results are intact."
        ) from None


def _reads_through(connection: sqlite3.Connection) -> bool:
    """SQLite checks its pages, but not Dagster's records in them, which are JSON."""
    if connection.execute("PRAGMA quick_check").fetchall() != [("ok",)]:
        return False
    for (table,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        for row in connection.execute(f'SELECT * FROM "{table}"'):
            for value in row:
                if isinstance(value, str) and '"__class__"' in value:
                    json.loads(value)
    return True


def _set_aside(path: Path, home: Path) -> str:
    folder = new_folder(home / "damaged")
    # The journals first: left behind by a kill, they would be applied to the next file of that name.
    for suffix in ("-journal", "-wal", "-shm", ""):
        if (file := path.with_name(path.name + suffix)).exists():
            file.rename(folder / file.name)
    return (
        f"A file of the run history is damaged, and was moved to {folder / path.name}. "
        "The UI no longer shows what it recorded. The results and their lineage are intact."
    )


def new_folder(parent: Path) -> Path:
    """Named for the time, and with nothing in it to overwrite."""
    parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M%S-"), dir=parent))
    folder.chmod(parent.stat().st_mode)
    return folder
