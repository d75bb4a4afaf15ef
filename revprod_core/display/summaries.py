"""The two layouts of a result's summary: a row for each term, and several sets of estimates abreast."""

from collections.abc import Sequence

import pandas as pd

from revprod_core.display import labels
from revprod_core.display.sheet import Sheet
from revprod_core.terms import COUNTS, Terms, term

# A smaller standard error is the noise of arithmetic, in a term that every draw agrees on.
ROUNDING = 1e-8
_WHOLE = (*COUNTS, "replications")


def by_term(
    title: str,
    tidy: pd.DataFrame,
    meanings: Terms | None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> Sheet:
    """A row for each term that has an estimate, with any error and interval.

    Unless `meanings` is None, a row also says what its term means: as they have it, or else as it is declared.
    """
    rows = tidy.dropna(subset="estimate").to_dict("records")
    columns = {"": [row["term"] for row in rows], "estimate": [figure(row["estimate"], row["term"]) for row in rows]}
    if any(pd.notna(row.get("se")) for row in rows):
        columns["se"] = [_error(row["se"]) for row in rows]
        columns[labels.interval_name(rows)] = [
            f"[{figure(row['ci_low'])}, {figure(row['ci_high'])}]" if pd.notna(row["ci_low"]) else "" for row in rows
        ]
    if explained := meanings is not None:
        columns["meaning"] = [(meanings or {}).get(row["term"], term(row["term"])).meaning for row in rows]
    return Sheet(title, [list(columns)], list(zip(*columns.values(), strict=True)), notes, warnings, explained)


def abreast(
    title: str, tidy: pd.DataFrame, down: str, across: str, notes: Sequence[str] = (), warnings: Sequence[str] = ()
) -> Sheet:
    """Estimates with any errors in brackets, by two of the tidy frame's columns, of which one is `term`."""
    cells = {
        (row[down], row[across]): figure(row["estimate"], row["term"])
        + (f" ({_error(row['se'])})" if pd.notna(row.get("se")) else "")
        for row in tidy.dropna(subset="estimate").to_dict("records")
    }
    shown = [{key[side] for key in cells} for side in (0, 1)]
    names, heads = ([each for each in tidy[key].unique() if each in shown[at]] for at, key in enumerate((down, across)))
    rows = [[str(name), *(cells.get((name, head), "") for head in heads)] for name in names]
    errors = ["Standard errors are in brackets."] * bool("se" in tidy and tidy.dropna(subset="estimate")["se"].count())
    return Sheet(title, [[down if across == "term" else across, *map(str, heads)]], rows, [*errors, *notes], warnings)


def figure(value: float, term: str = "") -> str:
    """With four decimals, unless they would hide the number or it is a count."""
    if pd.isna(value):
        return ""
    if is_count(value, term):
        return f"{value:,.0f}"
    return f"{value:z.4f}" if value == 0 or 5e-5 <= abs(value) < 1e6 else f"{value:.2g}"


def _error(se: float) -> str:
    return figure(0.0 if se < ROUNDING else se)


def is_count(value: float, term: str) -> bool:
    """A user's column of labor may well be named n, and its elasticity is no count."""
    return term in _WHOLE and float(value).is_integer()
