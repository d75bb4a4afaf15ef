"""Time and memory."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

Row = tuple[str, str, str]


class Finished(NamedTuple):
    printed: str
    seconds: float
    gigabytes: float


def side_by_side(
    *work: Callable[[], object], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The median seconds of each, after one warm-up. They take turns, so that a slow spell hits them alike."""
    seconds: list[list[float]] = [[] for _ in work]
    for _ in range(repeats + 1):
        for each, taken in zip(work, seconds, strict=True):
            start = clock()
            each()
            taken.append(clock() - start)
    return [statistics.median(taken[1:]) for taken in seconds]


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def watched(module: str, call: str) -> Finished:
    """A call in a new Python, with the peak of the resident memory of it and its workers together."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-c", f"import {module}; {module}.{call}"], stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"{module}.{call} ended with status {process.returncode}.")
        output.seek(0)
        return Finished(output.read(), time.perf_counter() - start, peak / 1e9)
