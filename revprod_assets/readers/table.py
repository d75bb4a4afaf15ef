"""What every format offers: a table whose columns are loaded on demand, as the file has them."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revprod_assets.readers.settings import FileSettings, Limits
from revprod_core.errors import PanelError, suggestion


@dataclass(frozen=True)
class Request:
    """What a format needs to know to open a file."""

    settings: FileSettings
    limits: Limits
    section: str = "panel"
    wanted: Sequence[str] = ()  # column names that help to find the header, the sheet and the code page
    sample_rows: int | None = None  # enough rows for a first look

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

    def __len__(self) -> int:
        return len(self.text if self.numbers is None else self.numbers)  # type: ignore[arg-type]

    def filter(self, keep: np.ndarray) -> "Cells":
        numbers, text = (None if part is None else part.filter(keep) for part in (self.numbers, self.text))
        return Cells(numbers, text, self.labels, self.exact_below)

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

    def numbered(self, rows: int) -> np.ndarray:
        return self.row_numbers() if self.row_numbers else self.first_row + np.arange(rows)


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
