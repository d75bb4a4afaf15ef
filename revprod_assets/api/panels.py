"""From a user's file to a DataFrame for the library."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from revprod_assets.config import Recipe
from revprod_assets.errors import ConfigError
from revprod_assets.readers import panel as reader
from revprod_core.errors import PanelError, RevprodWarning
from revprod_core.panel.schema import NAMED_ROLES

_AS_ARGUMENTS = (
    "In read_panel, a config's [panel.columns] is the argument `columns`, and the other keys of [panel] are keyword "
    "arguments. List any further column, such as investment, in `keep`."
)


def read_panel(
    path: str | PathLike[str], columns: Mapping[str, str] | None = None, keep: Sequence[str] = (), **settings: Any
) -> pd.DataFrame:
    """Read and prepare a panel exactly as `revprod run` does.

    Parameters
    ----------
    path : str or Path
        A data file in any format that revprod reads, a pattern such as ``"census/*.dta"``, or a config whose name
        ends in ``.toml``.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    keep : list of str, optional
        Other columns of the file to keep under their own names, such as the shifters of a `Spec`.
    **settings
        Any other key of a config's ``[panel]`` table, such as ``logs=True`` or ``industry_digits=2``.
        These and `columns` override a config.

    Returns
    -------
    DataFrame
        One row per firm and year, with the library's column names and amounts in levels. Firm ids and industries
        are text. If rows were left out or something was assumed, one `RevprodWarning` says so. If you name an
        `enterprise`, the frame's `attrs` say so, and the estimators' plots count enterprises.

    Examples
    --------
    >>> import tempfile, revprod_core as rp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rp.simulate(firms=100, years=5).rename(columns={"revenue": "sales"}).to_stata(f"{folder}/plants.dta")
    ...     panel = read_panel(f"{folder}/plants.dta", columns={"revenue": "sales"})
    >>> list(panel)
    ['firm', 'year', 'industry', 'revenue', 'materials', 'capital', 'labor']
    """
    file = Path(path).expanduser().absolute()
    settings |= {} if columns is None else {"columns": dict(columns) if isinstance(columns, Mapping) else columns}
    if file.suffix.lower() == ".toml":
        recipe = Recipe(str(file), {"panel": settings} if settings else {})
    else:
        recipe = Recipe(None, {"panel": settings | {"path": str(file)}})
    try:
        study = recipe.study("read_panel")
        others = [*study.spec.columns, *([keep] if isinstance(keep, str) else keep)]
        panel = reader.read_panel(study.panel, others, wages=study.spec.flexible_labor)
    except (ConfigError, PanelError) as error:
        if not recipe.config and "panel" in str(error):
            error.add_note(_AS_ARGUMENTS)
        raise
    lost = [f"Rows left out ({cause}): {rows:,}." for cause, rows in panel.account[1:]]
    if notes := lost + panel.notes:
        warnings.warn("\n".join([f"While reading {file.name}:", *notes]), RevprodWarning, stacklevel=2)
    frame = panel.frame.reset_index(drop=True)
    frame.attrs |= {NAMED_ROLES: ["enterprise"]} if study.panel.columns.enterprise else {}
    return frame
