"""Work spread over processes, with the same numbers for any number of them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from revprod_core.errors import SpecError

Result = TypeVar("Result")
# Beyond this the number is a slip of the keyboard, and the processes would fill the memory.
MOST_JOBS = 512


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be limited)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: the matrices are too small to gain, and threads would reorder their sums."""
    return _thread_pools().limit(limits=1)


def run_tasks(tasks: Iterable[Callable[[], Result]], jobs: int | None = None) -> Iterator[Result]:
    """Each task's result, in order. Tasks are taken from the iterable only as workers come free.

    `jobs` is the number of processes, by default one a core. Inside `joblib.parallel_config`, its back end
    runs the tasks.
    """
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise SpecError(f"jobs is {jobs}. Make it from 1 to {MOST_JOBS}, or leave it out to use every core.")
    # A task carries its own data. Dask would scatter arguments, and lose them with a worker that dies.
    calls = (joblib.delayed(partial(_run, task))() for task in tasks)
    return joblib.Parallel(n_jobs=jobs or -1, return_as="generator", batch_size=1, max_nbytes=None)(calls)


def _run(task: Callable[[], Result]) -> Result:
    with one_thread():
        return task()
