"""Where tasks run: on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from revprod_assets.errors import SchedulerError
from revprod_assets.pipeline.version import code_version

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKER_SECONDS = 10


@contextmanager
def connected(scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments of `joblib.parallel_config` for this place, valid inside the block."""
    if scheduler is None:
        yield {"backend": "loky", "inner_max_num_threads": 1, "initializer": _follow, "initargs": (os.getpid(),)}
        return
    with _client(scheduler) as client:
        _check_workers(client, scheduler)
        yield {"backend": "dask", "client": client, "wait_for_workers_timeout": _WAIT_FOR_WORKER_SECONDS}


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the run, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            run = psutil.Process(parent)
            while run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SchedulerError("--scheduler needs Dask. Install revprod with its extra: pip install '.[dask]'.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise SchedulerError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "check the address, or leave --scheduler out to run on this machine."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    """Results are stamped with this machine's code version, so the workers must have the same."""
    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_SECONDS)
    except TimeoutError:
        raise SchedulerError(f"The scheduler has no workers. Start one with `dask worker {address}`.") from None

    def version() -> str:
        # A nested function travels by value, so a worker without revprod can still answer.
        try:
            from revprod_assets.pipeline.version import code_version
        except ImportError:
            return "no revprod"
        return code_version()

    for worker, found in client.run(version, on_error="ignore").items():
        if found != code_version():
            raise SchedulerError(
                f"The worker {worker} has {found}, and this machine has revprod {code_version()}. "
                "Install the same revprod on every worker, and restart them."
            )
