"""Finds the row of column names below any titles, in text files and spreadsheets alike."""

import re
from collections.abc import Sequence

from revprod_assets.readers.table import Request, matches

SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


def find_header(rows: Sequence[Sequence[str]], request: Request) -> int | None:
    """The position of the row with most wanted names, or else the fullest one above the numbers."""
    if request.settings.header_row is not None:
        return request.settings.header_row - 1 if request.settings.header_row <= len(rows) else None
    found = [matches(request.wanted, row) for row in rows]
    if max(found, default=0) >= 2:
        return found.index(max(found))
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    numbers = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in filled]
    data = next((at for at, count in enumerate(numbers) if count >= 2), len(rows))
    header = max(range(max(data, 1)), key=lambda at: len(filled[at])) if rows else None
    return header if header is not None and len(filled[header]) >= 2 else None
