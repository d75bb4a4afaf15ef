"""The file's columns as an expression sees them: as amounts, as ids or as years."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from revprod_assets.readers import keys
from revprod_assets.readers.amounts import read_amounts
from revprod_assets.readers.column import NO_TEXT, Column, as_text, matching, where
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Request, Table, matches, quoted
from revprod_core.errors import suggestion


@dataclass(frozen=True)
class Operands:
    table: Table
    request: Request
    size: int
    amounts: Collection[int]  # the columns that can settle another's decimal mark
    notes: list[str]

    def take(self, rows: np.ndarray) -> "Operands":
        return self if len(rows) == self.size else replace(self, table=self.table.take(rows), size=len(rows))

    def column(self, at: int) -> Column:
        name, (cells,), request = self.table.names[at], self.table.load([at]), self.request
        # Files that were joined end to end keep their headers.
        if cells.text is not None and where(is_header := pc.equal(cells.text, name)).any():
            cells = replace(cells, text=pc.if_else(is_header, NO_TEXT, cells.text))
        settings = request.settings
        industry = [settings.columns.industry or "industry"] if isinstance(settings, PanelSettings) else []
        if matches([*request.key_columns, *industry], [name]):  # `missing` is for amounts only
            request = replace(request, settings=settings.model_copy(update={"missing": ()}))
        rows = self.table.numbered(self.size) if cells.rows is None else cells.rows
        return Column(name, cells, rows, self.table.label, request)

    def numbers(self, column: Column, can_be_zero: bool) -> np.ndarray:
        return np.asarray(self._read(column, can_be_zero, can_be_text=False))

    def codes(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of a column that may have words too, and which cells have either."""
        values = self._read(column, can_be_zero=True, can_be_text=True)
        if isinstance(values, pd.Series):
            return pd.to_numeric(values, errors="coerce").to_numpy(float), values.notna().to_numpy()
        return values, ~np.isnan(values)

    def years(self, column: Column) -> np.ndarray:
        return keys.read_years(column, np.zeros(self.size, bool))

    def is_year(self, column: Column) -> bool:
        return bool(matches(self.request.key_columns[1:], [column.name]))

    def ids(self, column: Column) -> pa.Array:
        return pa.array(keys.read_ids(column).to_numpy(object, na_value=None), pa.large_string())

    def among(self, column: Column, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Which cells are one of the words, as ids or by a value label, and which have a value at all."""
        ids, cells = keys.read_ids(column), column.cells
        found, known = ids.isin(words).to_numpy(), {*ids.dropna().unique(), *cells.labels.values()}
        if cells.numbers is not None:
            # A code that is stored as a number has lost its leading zeros.
            written = dict(zip(words, pd.to_numeric(np.array(words, object), errors="coerce"), strict=True))
            codes = [*written.values(), *(code for code, label in cells.labels.items() if label in words)]
            stored = cells.numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            found = found | np.isin(stored, [code for code in codes if abs(code) < cells.exact_below])
            known |= {word for word, code in written.items() if (stored == code).any()}
        if absent := [word for word in words if word not in known]:
            near = suggestion(absent[0], known) if len(known) <= 1000 else ""
            self.notes.append(f"{column.title}, has no {quoted(absent[0])}, which an expression looks for.{near}")
        return found, ids.notna().to_numpy()

    def are_filled(self, columns: Collection[int]) -> np.ndarray:
        return np.any([where(as_text(self.column(at)).is_valid()) for at in columns], axis=0)

    def _read(self, column: Column, can_be_zero: bool, can_be_text: bool) -> np.ndarray | pd.Series:
        others = {str(at): self.column(at) for at in self.amounts} if _is_unsettled(column) else {}
        values, notes = read_amounts(
            {"": column} | others,
            decimal=self.table.decimal,
            can_be_zero=[*others, *([""] if can_be_zero else [])],
            can_be_text=[*others, *([""] if can_be_text else [])],
        )
        if not isinstance(values[""], pd.Series):
            self.notes.extend(note for note in notes if quoted(column.name) in note)
        return values[""]


def _is_unsettled(column: Column) -> bool:
    """Whether its numbers with a mark are all like 1.234, which the other columns must explain."""
    if column.cells.text is None or column.request.settings.decimal:
        return False
    text = column.cells.text
    marked = text.filter(pc.match_substring_regex(text, r"\d[.,]\d"))[:1000]
    return len(marked) > 0 and bool(matching(marked, r"\D*\d{1,3}[.,]\d{3}\D*").all())
