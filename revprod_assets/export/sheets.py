"""CSV, Parquet and Excel. In none of them does a user's text become a formula."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.csv
import pyarrow.parquet
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from revprod_assets.store.schema import Table

Data = Sequence[tuple[Table, pd.DataFrame]]

# What a spreadsheet would compute. Text that has the guard already gets another, so that it can be undone.
_FORMULA, _NUMBER = r"'*\s*[=+\-@]", r"[-+]?\d+(\.\d+)?"
_SHEET_ROWS, _CELL_LETTERS, _SHEET_NAME_LETTERS = 1_048_575, 32_767, 31
# XML has no control characters, so a workbook writes them as _x001F_, and guards text that looks like that.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_csv(data: Data, folder: Path) -> list[str]:
    folder.mkdir()
    guarded = 0
    for table, rows in data:
        for name, texts in rows.select_dtypes("string").items():
            risky = (texts.str.match(_FORMULA) & ~texts.str.fullmatch(_NUMBER)).fillna(False)
            rows = rows.assign(**{str(name): texts.mask(risky, "'" + texts)})
            guarded += int(risky.sum())
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(rows, preserve_index=False), folder / f"{table.name}.csv")
    note = f"In the CSV files, {guarded:,} texts that a spreadsheet would take for formulas have a ' put before them."
    return [note] if guarded else []


def write_parquet(data: Data, folder: Path) -> None:
    folder.mkdir()
    for table, rows in data:
        arrow = pyarrow.Table.from_pandas(rows, preserve_index=False)
        fields = [each.with_metadata({"description": table.columns[each.name].description}) for each in arrow.schema]
        schema = pyarrow.schema(fields, {**arrow.schema.metadata, b"description": table.description})
        pyarrow.parquet.write_table(arrow.cast(schema), folder / f"{table.name}.parquet")


def write_excel(data: Data, path: Path) -> list[str]:
    """A sheet for each table, after one that describes their columns."""
    book = Workbook(write_only=True)
    try:
        notes = _add_tables(book, data)
        book.save(path)
    finally:
        # After a failure, sheets hold their temporary files open, and Windows could not remove those.
        for sheet in book.worksheets:
            if not sheet.closed:
                with suppress(Exception):
                    sheet.close()
    return notes


def _add_tables(book: Workbook, data: Data) -> list[str]:
    notes = []
    described = [
        (table.name, name, about)
        for table, _ in data
        for name, about in [(None, table.description), *((n, c.description) for n, c in table.columns.items())]
    ]
    _add_sheet(book, "contents", pd.DataFrame(described, columns=["table", "column", "meaning"]), [26, 26, 110])
    for table, rows in data:
        name, starts = str(table.name), range(0, max(len(rows), 1), _SHEET_ROWS)
        for part, start in enumerate(starts, start=1):
            title = name[:_SHEET_NAME_LETTERS] if part == 1 else f"{name[: _SHEET_NAME_LETTERS - 4]} {part}"
            _add_sheet(book, title, rows[start : start + _SHEET_ROWS], [max(len(column) + 2, 12) for column in rows])
        if len(starts) > 1:
            notes.append(f"In Excel, {name} has more rows than a sheet holds, and goes on over {len(starts)} sheets.")
        if long := sum((texts.str.len() > _CELL_LETTERS).sum() for _, texts in rows.select_dtypes("string").items()):
            notes.append(f"In Excel, {long:,} texts of {name} are cut at a cell's {_CELL_LETTERS:,} characters.")
    return notes


def _add_sheet(book: Workbook, title: str, rows: pd.DataFrame, widths: Sequence[int]) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    heads = [WriteOnlyCell(sheet, name) for name in rows]
    for position, (head, width) in enumerate(zip(heads, widths, strict=True), start=1):
        head.font = Font(bold=True)
        sheet.column_dimensions[get_column_letter(position)].width = width
    sheet.append(heads)
    for values in rows.astype(object).where(rows.notna(), None).itertuples(index=False):
        sheet.append(list(_cells(sheet, values)))


def _cells(sheet: Any, values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            cell = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value)))
            # Left to itself, openpyxl stores =1+1 as a formula and #N/A as an error.
            cell.data_type = "s"
            yield cell
        else:
            yield value
