"""Makes a table's rows unique by their key: exact copies are dropped, and other repeats are refused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from revprod_assets.readers.table import quoted


@dataclass(frozen=True)
class Conflicts:
    """Rows that share a key and differ."""

    key: str
    finding: str
    files: tuple[int, int]  # of the first such pair of rows


def sorted_unique(
    frame: pd.DataFrame, unique_by: str, files: Sequence[str], names: Mapping[str, str]
) -> tuple[pd.DataFrame, Conflicts | None]:
    """The rows in order and without repeats. The frame is indexed by file and row, and `names` has its columns'."""
    key = frame["year"].to_numpy()
    if unique_by in frame:
        key = pd.factorize(frame[unique_by], sort=True)[0] * (key.max() + 1) + key
    order = np.argsort(key, kind="stable")
    frame = frame.iloc[order]
    repeats = np.flatnonzero(np.diff(key[order]) == 0)
    first, second = (frame.iloc[at].reset_index(drop=True) for at in (repeats, repeats + 1))
    differs = (first != second) & ~(first.isna() & second.isna())
    found = None
    if len(conflicts := np.flatnonzero(differs.any(axis=1))):
        examples = []
        for at in conflicts[:3]:
            column = differs.iloc[at].idxmax()
            owner = f"{unique_by} {quoted(first[unique_by][at])} in " if unique_by in frame else ""
            sides = [
                f"{side[column][at]} ({files[file]}, row {row})"
                for side, (file, row) in zip((first, second), frame.index[repeats[at] :][:2], strict=True)
            ]
            examples.append(f"{owner}{first['year'][at]} has {names[column]} {' and '.join(sides)}")
        what = f"{unique_by} and year" if unique_by in frame else "year"
        (one, _), (other, _) = frame.index[repeats[conflicts[0]] :][:2]
        found = Conflicts(
            what,
            f"{len(conflicts):,} row(s) repeat the {what} of another row with different values: {'; '.join(examples)}.",
            (one, other),
        )
    keep = np.ones(len(frame), bool)
    keep[repeats + 1] = False
    return (frame[keep] if len(repeats) else frame).reset_index(drop=True), found
