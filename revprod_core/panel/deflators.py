"""Price indices by industry and year, and deflating by them."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from revprod_core.errors import PanelError


def look_up(panel: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The table's other columns for each row of the panel, NaN where it has no such industry and year.

    A table with no `industry` holds for all industries. A code that the table lacks takes the values of
    its nearest parent: 3112 those of 311, or else of 31. Two-digit years match four-digit ones.
    """
    wanted = pd.DataFrame({"year": panel["year"]})
    if (panel["year"].max() < 100) != (table["year"].max() < 100):
        wanted["year"] %= 100
        table = table.assign(year=table["year"] % 100)
    if "industry" in table:
        known = set(table["industry"])
        # Among longer codes, 1 is an industry of its own or 01 without its zero, and no parent of 15.
        shortest = min(2, max(map(len, known)))
        parents = {code: _nearest_parent(code, known, shortest) for code in panel["industry"].unique()}
        wanted["industry"] = panel["industry"].map(parents).astype(table["industry"].dtype)
    keys = list(wanted.columns)
    if table.duplicated(keys).any():
        repeated = table.loc[table.duplicated(keys), keys].iloc[0].to_dict()
        raise PanelError(f"The table of indices has several rows for {repeated}. Keep one.")
    return wanted.merge(table, on=keys, how="left").drop(columns=keys).set_axis(panel.index)


def _nearest_parent(code: str, known: Collection[str], shortest: int) -> str:
    parents = (code[:length] for length in range(len(code) - 1, shortest - 1, -1) if code[length - 1].isdigit())
    return code if code in known else next((parent for parent in parents if parent in known), code)


def deflate(panel: pd.DataFrame, indices: Mapping[str, pd.Series]) -> pd.DataFrame:
    """The panel with each named column divided by its index, and the material share kept nominal.

    The first-order condition for materials holds in money of the day, so the share is taken first.
    """
    real = {name: panel[name] / index for name, index in indices.items()}
    if "material_share" not in panel and {"revenue", "materials"} & set(indices):
        real["material_share"] = panel["materials"] / panel["revenue"].where(panel["revenue"] > 0, np.nan)
    return panel.assign(**real)
