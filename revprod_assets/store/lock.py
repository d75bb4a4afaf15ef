"""One run at a time in a folder of results."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from revprod_assets.errors import StoreBusyError


@contextmanager
def run_lock(folder: Path, patience: float = 1.0) -> Iterator[None]:
    """The operating system holds the lock, so that of a killed run is free at once."""
    lock, owner = FileLock(folder / "revprod.lock"), folder / "revprod.pid"
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        pid = owner.read_text() if owner.exists() else ""
        raise StoreBusyError(
            f"Another run is at work in {folder}: {describe_process(int(pid)) if pid.isdigit() else 'one just started'}"
            ". Wait for it or stop it, or choose another folder with --out."
        ) from None
    try:
        owner.write_text(str(os.getpid()))
        yield
    finally:
        owner.unlink(missing_ok=True)
        lock.release()


def describe_process(pid: int) -> str:
    try:
        command = " ".join(" ".join(psutil.Process(pid).cmdline()).split())
    except psutil.Error:
        return f"process {pid}"
    return f"process {pid} ({command[:150]})"
