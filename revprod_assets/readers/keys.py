"""Firm ids, industries and years: the columns that say which row is which."""

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from revprod_assets.readers.column import Column, as_text, matching, where
from revprod_assets.readers.table import listing, quoted
from revprod_core.errors import PanelError

_EPOCHS = {"stata_date": date(1960, 1, 1), "excel_date": date(1899, 12, 30)}
_YEAR = r"(?:1[89]|2[01])\d\d"
_GROUP = "[.,' \u00a0\u202f]"
_LOST_DIGITS = (
    "has probably lost its last digits by being stored as a number, so different ids may have merged. "
    "Export the ids again from their source, as text."
)


def read_ids(column: Column) -> pd.Series:
    """Ids or codes as text. `007` stays `007`, and the number 18 is `18` however it was stored."""
    column = column.labelled(numeric=False)
    numbers = column.cells.numbers
    if numbers is not None and pa.types.is_floating(numbers.type):
        rounded = np.abs(numbers.to_numpy(zero_copy_only=False)) >= column.cells.exact_below
        if rounded.any():
            raise column.refusal(rounded, _LOST_DIGITS)
    encoded = as_text(column).dictionary_encode()
    ids = encoded.dictionary
    # A spreadsheet shortens long numbers to 1.23457E+16, whereas R's 1e+05 is exact.
    if (shortened := matching(ids, r"\d([.,]\d+)?[eE]\+(1[1-9]|[2-9]\d)")).any():
        raise column.refusal(where(pa.array(shortened).take(encoded.indices)), _LOST_DIGITS)
    if (exact := matching(ids, r"\d(\.\d+)?e\+(0\d|10)")).any():
        written = [f"{float(value):.0f}" for value in ids.filter(exact).to_pylist()]
        ids = pc.replace_with_mask(ids, pa.array(exact), pa.array(written, ids.type))
    if matching(ids, r"-?\d+([.,]00?)?").all():
        ids = pc.replace_substring_regex(ids, r"[.,]00?$", "")
    if not where(pc.string_is_ascii(ids)).all():
        ids = pc.utf8_normalize(ids, "NFC")
    return pd.Series(ids.take(encoded.indices), dtype="str")


def read_industries(column: Column) -> pd.Series:
    industries, width = read_ids(column), column.request.settings.industry_width
    # A spreadsheet's number format makes 3112 into 3,112, whose first two digits would be misread.
    codes = pd.Series(industries.dropna().unique())
    if codes.str.fullmatch(rf"0|[1-9]\d{{0,2}}({_GROUP}\d{{3}})?").all() and codes.str.len().max() > 3:
        industries = industries.str.replace(_GROUP, "", regex=True)
    return industries.mask(industries.str.isdigit(), industries.str.zfill(width)) if width else industries


def shorten_industries(industries: pd.Series, digits: int) -> pd.Series:
    """The first digits of each code, with any letter before them: `C10.71` gives `C10`."""
    rows, distinct = pd.factorize(industries)
    short = []
    for industry in distinct:
        code = re.match(rf"[A-Za-z]{{0,2}}\d(?:[.\-]?\d){{0,{digits - 1}}}|-\d+", industry)
        if code is None:
            raise PanelError(
                f"The industry {quoted(industry)} is a label and has no digits to keep. Remove "
                "`industry_digits` under [panel], name a column of codes, or set `value_labels = false` "
                "to read the codes behind Stata's or SPSS's labels."
            )
        short.append(code[0])
    return pd.Series(pd.array(short, dtype="str").take(rows), industries.index)


def uneven_codes(industries: pd.Series) -> list[str]:
    """A note if some codes may have lost a leading zero, which would put them in another industry."""
    codes = sorted(code for code in industries.unique() if code.isdigit() and int(code))
    width = max(map(len, codes), default=0)
    if not (short := [code for code in codes if len(code) == width - 1]):
        return []
    return [
        f"Some industry codes have {width} digits and others {width - 1} ({listing(short, 3)}). If those "
        f"lost a leading zero, they are in the wrong industry: set `industry_width = {width}` under [panel]."
    ]


def read_years(column: Column, ignored: np.ndarray) -> np.ndarray:
    """Years as floats, NaN where there is none. `ignored` rows may hold anything."""
    encoded = as_text(column.labelled(numeric=True)).dictionary_encode()
    form = column.request.settings.year_format
    known = [_year(text, form) for text in encoded.dictionary.to_pylist()]
    years = pa.array(known, pa.float64()).take(encoded.indices).to_numpy(zero_copy_only=False)
    if (bad := np.isnan(years) & where(encoded.is_valid()) & ~ignored).any():
        raise column.refusal(
            bad,
            f"is not clearly a year. For dates, set {column.request.key('year_format')} to "
            '"stata_date" (days since 1960), "excel_date" (days since 1900) or a pattern such as "%d/%m/%y". '
            "If it stands for no year, list it in `missing_by_column`.",
        )
    return years


def _year(text: str, form: str | None) -> int | None:
    if form is not None:
        try:
            if form in _EPOCHS:
                return (_EPOCHS[form] + timedelta(days=float(text))).year
            return datetime.strptime(text, form).year
        except (ValueError, OverflowError, re.error):
            return None
    if re.fullmatch(rf"[12]{_GROUP}\d{{3}}([.,]0+)?", text):  # formatted with a thousands separator
        text = text[0] + text[2:]
    if number := re.fullmatch(r"(\d{1,8})(?:[.,]0+)?", text):
        if int(number[1]) < 2200:
            return int(number[1])
        compact = re.fullmatch(rf"({_YEAR})(0[1-9]|1[0-2])([0-3]\d)?", number[1])
        return int(compact[1]) if compact else None
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return None
    years = set(re.findall(rf"(?<!\d){_YEAR}(?!\d)", text))
    # A fiscal year, 1995/96 or 1995-1996, goes by the year in which it starts.
    return int(min(years)) if years and int(max(years)) - int(min(years)) <= 1 else None


def in_one_calendar(years: pd.Series) -> tuple[pd.Series, list[str]]:
    """Two-digit years stay as given, unless they cross a century, where 00 would not follow 99."""
    first, last = years.min(), years.max()
    if first < 100 and last >= 1000:
        raise PanelError(
            f"The years mix two digits and four ({first} and {last}). Write them all one way, or list a "
            "code that stands for no year in `missing_by_column` under [panel]."
        )
    distinct = np.unique(years)
    steps = np.diff(distinct)
    if last >= 100 or steps.max(initial=0) <= 50 or first + 100 - last > 10:
        return years, []
    years = years + np.where(years > distinct[steps.argmax()], 1900, 2000)
    return years, [f"The two-digit years cross a century and were read as {years.min()} to {years.max()}."]
