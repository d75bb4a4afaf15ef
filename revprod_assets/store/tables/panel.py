"""Tables of the data, from the file to the sample of each cell."""

import pandera.pandas as pa

from revprod_assets.store.schema import CELL, FIRM, INDUSTRY, POSITIVE, number, table, text, whole

_AMOUNTS = {
    "revenue": "Revenue, deflated, in levels.",
    "materials": "Materials, deflated, in levels.",
    "capital": "Capital, in levels.",
    "labor": "Labor, in levels.",
}
_OPTIONAL = {
    "quantity": number("Physical output, for the rival estimators.", nullable=True, finite=False),
    "characteristics": text("The columns that the spec names, as JSON.", nullable=True),
}
_ROW_YEAR = {"row_year": whole("The year of the row, within the cell's window.")}
_LINE = {"line": whole("The order of the lines.")}

PREPARED_PANEL = table(
    "prepared_panel",
    "One row per firm and year, after reading, deflating and building capital.",
    {**INDUSTRY, "year": whole("The year."), **FIRM},
    {
        **{name: number(meaning, nullable=True, finite=False) for name, meaning in _AMOUNTS.items()},
        "material_share": number("Nominal materials over nominal revenue.", nullable=True, finite=False),
        **_OPTIONAL,
    },
)

PRICE_INDEX = table(
    "price_index",
    "One row per firm and year that has an output price index.",
    {**INDUSTRY, "year": whole("The year."), **FIRM},
    {"price_index": number("The index that goes with revenue as it is in `prepared_panel`.", POSITIVE)},
)

WAGE_SHARES = table(
    "wage_shares",
    "One row per firm and year that has a wage bill.",
    {**INDUSTRY, "year": whole("The year."), **FIRM},
    {"wage_share": number("Nominal wages over nominal revenue.", finite=False)},
)

ENTERPRISES = table(
    "enterprises",
    "One row per firm and year that belongs to an enterprise. Only the rules of disclosure read it.",
    {**INDUSTRY, "year": whole("The year."), **FIRM},
    {"enterprise": text("The enterprise's id. Where the file has none, it is that of the firm's other years.")},
)

PANEL_ACCOUNT = table(
    "panel_account",
    "One row per line of the account of the latest reading: rows read, rows lost to each cause, then notes.",
    _LINE,
    {"item": text("The cause, or the note."), "rows": whole("How many rows; null for a note.", nullable=True)},
)

INDUSTRY_LABELS = table(
    "industry_labels",
    "One row per industry whose code has a value label in the panel's file. The label is only for display.",
    {"code": text("The industry, as the other tables have it.")},
    {"label": text("Its label.")},
)

CLEANED_PANEL = table(
    "cleaned_panel",
    "One row per firm of a cell's sample and year of its window.",
    {**CELL, **FIRM, **_ROW_YEAR},
    {
        **{name: number(meaning, POSITIVE) for name, meaning in _AMOUNTS.items()},
        "material_share": number("Nominal materials over nominal revenue.", POSITIVE, pa.Check.lt(1)),
        **_OPTIONAL,
    },
)

DROPPED_ROWS = table(
    "dropped_rows",
    "One row per row of a cell's window that is not in its sample.",
    {**CELL, **FIRM, **_ROW_YEAR},
    {"reason": text("The first rule that dropped it.")},
)

SAMPLE_ACCOUNT = table(
    "sample_account",
    "One row per line of a cell's account: the rows of its window, those lost to each cause, those kept, and n.",
    {**CELL, **_LINE},
    {"item": text("What is counted."), "rows": whole("How many.", pa.Check.ge(0))},
)
