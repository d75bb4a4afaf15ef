"""What a panel must look like, and the errors for one that does not."""

import numpy as np
import pandas as pd

from revprod_core.errors import PanelError, suggestion

LEVELS = ("revenue", "materials", "capital", "labor")
REQUIRED = ("firm", "year", *LEVELS)
ALL_INDUSTRIES = "all"


def checked_panel(panel: pd.DataFrame) -> pd.DataFrame:
    """A copy of one industry's panel with whole years and float levels, or a `PanelError`."""
    if not isinstance(panel, pd.DataFrame):
        raise PanelError(f"The panel is a {type(panel).__name__}. Pass a pandas DataFrame.")
    if panel.columns.has_duplicates:
        name = panel.columns[panel.columns.duplicated()][0]
        raise PanelError(f"The panel has two columns named {name!r}. Drop or rename one.")
    for name in REQUIRED:
        if name not in panel:
            others = [str(column) for column in panel if column not in REQUIRED]
            raise PanelError(
                f"The panel has no column {name!r}.{suggestion(name, others)} "
                f"It needs the columns {', '.join(REQUIRED)}: rename yours to these."
            )
    if panel.empty:
        raise PanelError("The panel has no rows. Check the filter that made it.")
    industry_of(panel)
    panel = panel.reset_index(drop=True)
    for name in (*LEVELS, "material_share", "wage_bill", "wage_share"):
        if name in panel and panel[name].dtype != np.float64:
            panel[name] = _numbers(panel[name])
    if panel["year"].dtype != np.int64:
        panel["year"] = _years(panel["year"])
    if panel["firm"].isna().any():
        raise PanelError(f"{panel['firm'].isna().sum()} rows have no firm. Give each an id, or drop them.")
    repeated = panel.duplicated(["firm", "year"])
    if repeated.any():
        firm, year = panel["firm"][repeated].iloc[0], panel["year"][repeated].iloc[0]
        raise PanelError(
            f"Firm {firm} has more than one row for {year} ({repeated.sum()} repeated rows in all). "
            "Keep one row for each firm and year."
        )
    return panel


def industry_of(panel: pd.DataFrame) -> str:
    """The name of the panel's only industry."""
    if "industry" not in panel:
        return ALL_INDUSTRIES
    names = panel["industry"].unique()
    if len(names) > 1:
        raise PanelError(
            f"The panel has {len(names)} industries, among them {names[0]} and {names[1]}, and an estimate is "
            "for one. Select its rows, or drop the column 'industry' to treat them all as one market."
        )
    name = names[0]
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def _numbers(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    unread = numbers.isna() & column.notna()
    if unread.any():
        raise PanelError(
            f"The column {column.name!r} holds {column[unread].iloc[0]!r}, which is not a number. "
            "Correct such values or set them to missing."
        )
    return numbers.astype(np.float64)


def _years(column: pd.Series) -> pd.Series:
    years = column.dt.year if pd.api.types.is_datetime64_any_dtype(column) else _numbers(column)
    broken = ~(years % 1 == 0)
    if broken.any():
        raise PanelError(
            f"The column 'year' holds {column[broken].iloc[0]}, which is not a year. Correct or drop such rows."
        )
    return years.astype(np.int64)
