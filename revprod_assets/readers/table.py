"""What every format offers: a table whose columns are loaded on demand, as the file has them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revprod_assets.readers.settings import FileSettings, Limits, LookupSettings, PanelSettings
from revprod_core.errors import PanelError, suggestion

FILTERED = "dropped by the filter"  # a cause in `Table.left_out`


@dataclass(frozen=True)
class Request:
    """What a format needs to know to open a file."""

    settings: FileSettings
    limits: Limits
    section: str = "panel"
    wanted: Sequence[str] = ()  # column names that help to find the header, the sheet and the code page
    sample_rows: int | None = None  # enough rows for a first look

    @property
    def key_columns(self) -> tuple[str, str]:
        """The names that the config gives to the columns of firms and years, or of industries and years."""
        if isinstance(self.settings, LookupSettings):
            return self.settings.industry or "industry", self.settings.year
        if isinstance(self.settings, PanelSettings):
            return self.settings.columns.firm, self.settings.columns.year
        return "firm", "year"

    def key(self, name: str, value: str = "") -> str:
        """A setting, as messages spell it."""
        return f"`{name}{' = ' + value if value else ''}` under [{self.section}]"

    def check_size(self, label: str, *, rows: int = 0, columns: int = 0, size: int = 0) -> None:
        for key, found, unit in (
            ("rows", rows, "rows"),
            ("columns", columns, "columns"),
            ("unpacked_gb", size / 1e9, "GB unpacked"),
        ):
            if found > (limit := getattr(self.limits, key)):
                raise PanelError(
                    f"{label} has more than the limit of {limit:,} {unit}. "
                    f"If that is intended, raise `{key}` under [panel.limits]."
                )

    def check_unpacked(self, label: str, size: int, packed: int) -> None:
        self.check_size(label, size=size)
        if size > max(100e6, packed * self.limits.compression_ratio):
            raise PanelError(
                f"{label} unpacks to more than {self.limits.compression_ratio:g} times its size, which real "
                "data rarely does. If that is intended, raise `compression_ratio` under [panel.limits]."
            )

    def choose(self, label: str, key: str, options: Mapping[str, Sequence[str]]) -> str:
        """One of a file's sheets or tables, given the column names of each."""
        if (asked := getattr(self.settings, key)) is not None:
            if found := positions(asked, list(options)):
                return list(options)[found[0]]
            raise PanelError(
                f"{label} has no {key} {asked!r}.{suggestion(asked, options)} "
                f"Set {self.key(key)} to one of {listing(options)}."
            )
        if not options:
            raise PanelError(f"{label} holds no table with named columns.")
        scores = {name: matches(self.wanted, columns) for name, columns in options.items()}
        best = [name for name, score in scores.items() if score == max(scores.values())]
        if len(best) > 1 and self.sample_rows is None:
            raise PanelError(f"{label} has several {key}s: {listing(best)}. Choose with {self.key(key)}.")
        return max(best, key=lambda name: len(options[name]))


@dataclass(frozen=True)
class Cells:
    """A column. Each cell is a number, text or neither; only spreadsheets mix the first two."""

    numbers: pa.Array | None = None
    text: pa.Array | None = None
    labels: Mapping[Any, str] = field(default_factory=dict)  # the value labels of Stata and SPSS
    exact_below: float = 2.0**53  # larger whole numbers have lost digits in this format
    rows: np.ndarray | None = None  # each cell's row in the file, where that is not the row of its table

    def __len__(self) -> int:
        return len(self.text if self.numbers is None else self.numbers)  # type: ignore[arg-type]

    def filter(self, keep: np.ndarray) -> "Cells":
        numbers, text = (None if part is None else part.filter(keep) for part in (self.numbers, self.text))
        return replace(self, numbers=numbers, text=text, rows=None if self.rows is None else self.rows[keep])

    def take(self, at: np.ndarray) -> "Cells":
        """The cells at these positions, and an empty one for each that is negative."""
        indices = pa.array(at, mask=at < 0)
        numbers, text = (None if part is None else part.take(indices) for part in (self.numbers, self.text))
        return replace(self, numbers=numbers, text=text, rows=None if self.rows is None else self.rows[at])

    @classmethod
    def of(cls, values: pa.Array | pa.ChunkedArray, labels: Mapping[Any, str] | None = None) -> "Cells":
        """The cells of a typed column. Dates become text, so that years are read in one place."""
        if pa.types.is_dictionary(values.type):
            values = values.cast(values.type.value_type)
        if pa.types.is_boolean(values.type):
            values = values.cast(pa.int8())
        if pa.types.is_decimal(values.type) and values.type.scale > 0:
            values = values.cast(pa.large_string()).cast(pa.float64())  # rounds as the same digits in text do
        numeric = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
        values = values if numeric else pc.cast(values, pa.large_string())
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if not numeric:
            values.validate(full=True)
            return cls(text=values)
        return cls(values, None, labels or {}, 2.0**24 if values.type == pa.float32() else 2.0**53)


@dataclass(frozen=True)
class Table:
    label: str  # the file, as messages name it
    names: Sequence[str]
    load: Callable[[Sequence[int]], list[Cells]]  # by distinct, ascending positions
    first_row: int = 1  # the number by which the user knows the first row of data
    notes: Sequence[str] = ()
    decimal: str | None = None  # the mark to assume when no number in the table settles it
    descriptions: Sequence[str | None] = ()
    choice: tuple[str, str, list[str]] | None = None  # the setting that picks it, its value and the options
    # Both are for after a load: the number by which the user knows each row, and the rows left out by cause.
    row_numbers: Callable[[], np.ndarray] | None = None
    left_out: Callable[[], list[tuple[str, int]]] = list
    top: Sequence[Sequence[str]] = ()  # the first rows under the header of a text file or sheet
    reopen: Callable[[int | None], "Table"] | None = None  # as the file has it, with another `sample_rows`

    def numbered(self, rows: int) -> np.ndarray:
        return self.row_numbers() if self.row_numbers else self.first_row + np.arange(rows)

    def described(self, at: int) -> str | None:
        return self.descriptions[at] if at < len(self.descriptions) else None

    def cells(self, columns: Iterable[int]) -> dict[int, Cells]:
        """One load, of positions in any order."""
        distinct = sorted(set(columns))
        return dict(zip(distinct, self.load(distinct), strict=True)) if distinct else {}

    def holding(self, columns: Iterable[int]) -> "Table":
        """With these columns loaded now and kept, since each load is a pass over the file."""
        return self.serving(self.cells(columns))

    def serving(self, held: dict[int, Cells]) -> "Table":
        """With these columns from memory, for as long as `held` has them."""

        def load(columns: Sequence[int]) -> list[Cells]:
            cells = held | self.cells(at for at in columns if at not in held)
            return [cells[at] for at in columns]

        return replace(self, load=load)

    def take(self, rows: np.ndarray) -> "Table":
        """With only the rows at these positions."""
        return replace(
            self,
            load=lambda columns: [cells.take(rows) for cells in self.load(columns)],
            row_numbers=lambda: self.row_numbers()[rows] if self.row_numbers else self.first_row + rows,
        )

    def position(self, name: str, remedy: str) -> int:
        """Where the one column of this name is. A list of the names completes the remedy."""
        found = positions(name, self.names)
        if len(found) > 1:
            raise PanelError(f"{self.label} has {len(found)} columns named {quoted(name)}. Rename all but one.")
        if not found:
            raise PanelError(
                f"{self.label} has no column {quoted(name)}.{suggestion(name, self.names)} "
                f"{remedy} one of {listing(filter(None, self.names))}."
            )
        return found[0]

    def named(self, names: Iterable[str]) -> set[int]:
        """The positions of those of the names that the table has."""
        return {at for name in names for at in positions(name, self.names)}


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without what people vary freely: case, spacing, underscores and invisible marks."""
    name = re.sub("[\ufeff\u200b-\u200f]", "", unicodedata.normalize("NFKC", name))
    return " ".join(name.casefold().replace("_", " ").split())


def positions(name: str, names: Sequence[str]) -> list[int]:
    """Where a name stands. Its exact spelling wins, since `L` and `l` are often a level and its log."""
    exact = [at for at, other in enumerate(names) if other.strip() == name.strip()]
    return exact or [at for at, other in enumerate(names) if fold(other) == fold(name)]


def matches(wanted: Iterable[str], names: Iterable[str]) -> int:
    return len({fold(name) for name in wanted} & {fold(name) for name in names})


def listing(items: Iterable[object], most: int = 20) -> str:
    shown = [quoted(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
