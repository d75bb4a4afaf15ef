"""Ctrl-C, kept from passing for something else.

Python raises an interrupt wherever the program happens to be. numba then makes a SystemError of it and DuckDB a
RuntimeError, and others swallow it or blame their input. So what counts here is that the signal came.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

INTERRUPTED = 130

# Signals belong to the process, so this does too.
_received: list[int] = []


def stop_if_interrupted() -> None:
    """Call this where it is safe to stop, and before saving what an interrupt may have spoiled."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def noting_interrupts() -> Iterator[None]:
    """Ctrl-C stops the block at once, and any error that follows it is raised as the interrupt that it is."""
    with _handled_by(_stop):
        try:
            yield
        except Exception:
            stop_if_interrupted()
            raise


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Ctrl-C waits for `stop_if_interrupted` or the block's end, and then goes to whoever handled it before.

    A second one does not wait.
    """
    with _handled_by(_wait) as previous:
        try:
            yield
        finally:
            if _received and previous:
                previous(_received[0], None)


def _stop(number: int, _: FrameType | None) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def _wait(number: int, frame: FrameType | None) -> None:
    if _received:
        _stop(number, frame)
    _received.append(number)
    with suppress(OSError):
        # Not print(), which the signal may have caught halfway.
        os.write(2, b"\nStopping after the step in hand. Press Ctrl-C again to stop at once.\n")


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[Any]:
    """Stand in for Ctrl-C's handler, which is yielded. Dagster gives SIGTERM the same one."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield None
        return
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is previous]
    for number in numbers:
        signal.signal(number, handler)
    try:
        yield previous
    finally:
        for number in numbers:
            signal.signal(number, previous)
        _received.clear()
