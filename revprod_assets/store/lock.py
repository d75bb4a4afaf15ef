"""One run at a time in a folder of results."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from revprod_assets.errors import StoreBusyError
from revprod_assets.store.ownership import LOCK, LOCK_OWNER, require_own_names


@contextmanager
def run_lock(folder: Path, patience: float = 1.0, writes: bool = True) -> Iterator[None]:
    """The operating system holds the lock, so that of a killed run is free at once.

    Before it creates anything, it refuses a folder in which something else has a name that a run writes. A holder
    that only keeps runs away, and writes none of their files, passes `writes=False`.
    """
    require_own_names(folder, None if writes else (LOCK, LOCK_OWNER))
    lock, owner = FileLock(folder / LOCK), folder / LOCK_OWNER
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        pid = owner.read_text() if owner.exists() else ""
        raise StoreBusyError(
            f"Another run is at work in {folder}: {describe_process(int(pid)) if pid.isdigit() else 'one just started'}"
            ". Wait for it or stop it, or choose another folder with --out."
        ) from None
    with ExitStack() as stack:
        stack.callback(lock.release)
        stack.callback(owner.unlink, missing_ok=True)
        owner.write_text(str(os.getpid()))
        yield


def describe_process(pid: int) -> str:
    try:
        command = " ".join(" ".join(psutil.Process(pid).cmdline()).split())
    except psutil.Error:
        return f"process {pid}"
    return f"process {pid} ({command[:150]})"
