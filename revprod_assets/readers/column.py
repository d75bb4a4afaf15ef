"""A loaded column that can say where each of its cells is, and its cells as clean text."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from revprod_assets.readers.table import Cells, Request, fold, quoted
from revprod_core.errors import PanelError

# How Stata, SAS, R, Python, databases and people write "no value".
_MISSING = [
    *("", ".", "..", "...", "…", "-", "--", "–", "—", "?", ":", "._", "\\N", "<NA>", "NaN", "NaT", "-nan"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
    *("na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "nan", "null", "none", "missing"),
]
_SPELLINGS = sorted({form for word in _MISSING for form in (word, word.upper(), word.capitalize())})
# Spreadsheet errors, in any language: #N/A, #DIV/0!, #¡VALOR!, #NAME?, #NV, #####.
_ERROR = r"^#(#+|[^\d\s]*(/0)?[!?]|N/[AD]|NV|N/B|Н/Д)$"
_BLANKS = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
GROUP_MARK = "[.,' \u00a0\u202f]"  # between thousands
NO_TEXT = pa.scalar(None, pa.large_string())


@dataclass(frozen=True)
class Column:
    name: str
    cells: Cells
    rows: np.ndarray  # as the user numbers them
    file: str
    request: Request

    @property
    def title(self) -> str:
        return f"{self.file}, column {quoted(self.name)}"

    def filter(self, keep: np.ndarray) -> "Column":
        return self if keep.all() else replace(self, cells=self.cells.filter(keep), rows=self.rows[keep])

    def refusal(self, bad: np.ndarray, problem: str) -> PanelError:
        """An error about the first of the bad cells, with their count."""
        at, others = int(bad.argmax()), int(bad.sum()) - 1
        parts = [part[at].as_py() for part in (self.cells.text, self.cells.numbers) if part is not None]
        value = next((part for part in parts if part is not None), "")
        more = f" (and {others:,} more)" if others else ""
        row = (self.rows if self.cells.rows is None else self.cells.rows)[at]
        return PanelError(f"{self.title}, row {row}{more}: {quoted(value)} {problem}")

    def text(self) -> pa.Array:
        """The cells that are text, trimmed, and null where they say that there is no value."""
        if self.cells.text is None:
            return pa.nulls(len(self.rows), pa.large_string())
        text = self.cells.text
        data = np.frombuffer(text.buffers()[2] or b"", np.uint8)
        is_ascii = data.max(initial=0) < 0x80
        if not is_ascii or data.min(initial=0xFF) <= ord(" "):
            text = pc.utf8_trim(text, _BLANKS)
        if not is_ascii and matching(text, ".*[０-９].*").any():
            for wide, plain in zip("０１２３４５６７８９．，－", "0123456789.,-", strict=True):
                text = pc.replace_substring(text, wide, plain)
        missing = pc.is_in(text, pa.array(_SPELLINGS, pa.large_string()))
        if where(pc.starts_with(text, "#")).any():
            missing = pc.or_(missing, pc.match_substring_regex(text, _ERROR))
        return pc.if_else(missing, NO_TEXT, text) if where(missing).any() else text

    def labelled(self, numeric: bool) -> "Column":
        """With value labels in place of codes that only count them off, as Stata's `encode` makes them.

        Where numbers are wanted, only labels that are numbers themselves take the place of the codes.
        """
        labels, asked = self.cells.labels, self.request.settings.value_labels
        if not labels or asked is False or self.cells.numbers is None:
            return self
        codes = self.cells.numbers.cast(pa.float64(), safe=False)
        text = pa.array(labels.values(), pa.large_string())
        text = text.take(pc.index_in(codes, pa.array(labels, pa.float64())))
        counted = min(labels) in (0, 1) and max(labels) - min(labels) == len(labels) - 1
        complete = text.null_count == codes.null_count
        numbers = sum(bool(re.fullmatch(r"[-+.,\d\seE]+", label)) for label in labels.values())
        if not (asked or (counted and complete)) or (numeric and numbers <= len(labels) / 2):
            return self
        unlabelled = pc.if_else(pc.is_null(text), codes, None)
        return replace(self, cells=Cells(None if complete else unlabelled, text))


def where(condition: pa.Array) -> np.ndarray:
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def matching(text: pa.Array, pattern: str) -> np.ndarray:
    if text.null_count == len(text):
        return np.zeros(len(text), bool)
    return where(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def spelled(numbers: pa.Array) -> pa.Array:
    """Numbers as text, whole ones with neither a decimal point nor an exponent."""
    if pa.types.is_integer(numbers.type):
        return numbers.cast(pa.large_string())
    values = numbers.to_numpy(zero_copy_only=False)
    whole = (np.abs(values) < 2.0**63) & (values == np.floor(values))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.large_string())
    others = pc.if_else(np.isnan(values), NO_TEXT, numbers.cast(pa.large_string()))
    return pc.if_else(whole, integers, others)


def as_text(column: Column) -> pa.Array:
    """Every cell as text, without the codes that are declared missing in this column."""
    text = column.text()
    if column.cells.numbers is not None:
        distinct = column.cells.numbers.dictionary_encode()
        text = pc.coalesce(text, spelled(distinct.dictionary).take(distinct.indices))
    codes = [code if isinstance(code, str) else f"{Decimal(str(code)).normalize():f}" for code in own_codes(column)]
    return pc.if_else(pc.is_in(text, pa.array(codes, pa.large_string())), NO_TEXT, text) if codes else text


def own_codes(column: Column) -> list[float | str]:
    declared = column.request.settings.missing_by_column
    return [code for name, codes in declared.items() if fold(name) == fold(column.name) for code in codes]
