"""Printing, in which users' text is never read as markup or as a terminal's control codes."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table


def console(stderr: bool = False) -> Console:
    made = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    # Output to a file or a pipe has no edge to wrap at.
    return made if made.is_terminal else Console(markup=False, highlight=False, emoji=False, stderr=stderr, width=200)


def plain(value: Any) -> str:
    """Without control characters, or those that turn the text after them around."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", str(value))


def say(*lines: Any) -> None:
    if lines:
        console().print(*map(plain, lines), sep="\n", soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the numbers after them right. An empty table is not shown."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(plain(name), justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    if table.row_count:
        say("", title)
        console().print(table)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A function of a task's name, its parts done and its total. It shows bars, or in a log a line for each task."""
    screen = console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=screen, disable=not screen.is_terminal) as progress:

        def update(name: str, done: int, total: int) -> None:
            if name not in bars:
                bars[name] = progress.add_task(name, total=total)
                if not screen.is_terminal:
                    screen.print(f"{name}: {total} to compute")
            progress.update(bars[name], completed=done)

        yield update
