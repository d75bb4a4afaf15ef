"""What a panel must look like, and the errors for one that does not."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from revprod_core.errors import PanelError, suggestion

LEVELS = ("revenue", "materials", "capital", "labor")
REQUIRED = ("firm", "year", *LEVELS)
ROLES = (*REQUIRED, "industry", "material_share", "wage_bill", "wage_share", "quantity", "enterprise")
ALL_INDUSTRIES = "all"
# A column that is merely called "enterprise" has no role. So the one that has it gets a name that no file uses.
ENTERPRISE = "revprod_enterprise"
# The key of `DataFrame.attrs` under which `read_panel` lists the roles that its caller named.
NAMED_ROLES = "revprod_roles"


def with_roles(panel: pd.DataFrame, columns: Mapping[str, str] | None) -> pd.DataFrame:
    """The panel, with the user's columns repeated under the names of their roles."""
    _require_frame(panel)
    if not isinstance(columns, Mapping | None):
        raise PanelError(f"columns is {columns!r}. Map each role to your column, as in {{'revenue': 'sales'}}.")
    for role, name in (columns or {}).items():
        if role not in ROLES:
            swapped = " The role comes first, then your column." if name in ROLES else ""
            hint = swapped or suggestion(str(role), ROLES) or f" Choose from {', '.join(ROLES)}."
            raise PanelError(f"In columns, {role!r} is not a role.{hint}")
        if not isinstance(name, Hashable) or name not in panel:
            hint = suggestion(str(name), map(str, panel)) or " Check its spelling."
            raise PanelError(f"columns names {name!r} for {role}, but the panel has no such column.{hint}")
    marked = {role: role for role in panel.attrs.get(NAMED_ROLES, ()) if role in panel}
    named = {ENTERPRISE if role == "enterprise" else role: name for role, name in {**marked, **(columns or {})}.items()}
    if ENTERPRISE in named:
        require_enterprises(panel[named[ENTERPRISE]])
    return panel.assign(**{role: panel[name] for role, name in named.items()})


def require_enterprises(ids: pd.Series) -> None:
    if ids.isna().all():
        raise PanelError(
            "The column of enterprises has no values, so the rules of disclosure would count plants. Fill it in, or do "
            "not name that role."
        )


def enterprises(panel: pd.DataFrame, column: str = ENTERPRISE) -> pd.Series:
    """Each row's enterprise, as text. A blank one is that of the firm's nearest earlier year, or else a later one's."""
    codes, values = pd.factorize(panel[column].to_numpy())
    labels = np.array([*(_as_text(value).strip() or None for value in values), None], dtype=object)
    order = np.argsort(panel["year"].to_numpy(), kind="stable")
    named, firms = pd.Series(labels[codes[order]], order, "str"), panel["firm"].to_numpy()[order]
    return named.groupby(firms).ffill().groupby(firms).bfill().sort_index().set_axis(panel.index)


def one_industry(panel: pd.DataFrame, industry: str | int | None) -> pd.DataFrame:
    """The rows of the `industry` that the user chose, which can be left out if the panel has only one."""
    if "industry" not in panel:
        if industry is not None:
            raise PanelError(f"industry is {industry!r}, but the panel has no column 'industry'. Name it in columns.")
        return panel
    if missing := panel["industry"].isna().sum():
        raise PanelError(f"{missing} rows have no industry. Give each one, or drop them.")
    names = {code: _as_text(code) for code in panel["industry"].unique()}
    known = sorted(set(names.values()))
    if industry is None and known[1:]:
        raise PanelError(
            f"The panel has {len(known)} industries, and an estimate is for one. Choose it, as in "
            f"industry={known[0]!r}. To treat them all as one, drop the column 'industry'."
        )
    if industry is None:
        return panel
    if str(industry) not in known:
        hint = suggestion(str(industry), known) or f" Choose among {', '.join(known[:40])}."
        raise PanelError(f"The panel has no industry {industry!r}.{hint}")
    return panel[panel["industry"].isin([code for code, name in names.items() if name == str(industry)])]


def checked_industries(panel: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each industry's name and its checked panel."""
    if "industry" not in panel or panel.empty:
        yield ALL_INDUSTRIES, checked_panel(panel)
        return
    if missing := panel["industry"].isna().sum():
        raise PanelError(f"{missing} rows have no industry. Give each one, or drop them.")
    codes, values = pd.factorize(panel["industry"])
    names = np.array([_as_text(value) for value in values], dtype=object)
    for name, rows in panel.groupby(names[codes]):
        yield str(name), checked_panel(rows.assign(industry=str(name)))


def checked_panel(panel: pd.DataFrame) -> pd.DataFrame:
    """A copy of one industry's panel with whole years and float levels, or a `PanelError`."""
    _require_frame(panel)
    for name in REQUIRED:
        if name not in panel:
            others = [str(column) for column in panel if column not in REQUIRED]
            raise PanelError(
                f"The panel has no column {name!r}.{suggestion(name, others)} "
                f"It needs the columns {', '.join(REQUIRED)}. If yours have other names, give them in `columns`, "
                f"as in columns={{{name!r}: 'your_name'}}."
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
            "Keep one row for each firm and year. If the data is quarterly or monthly, sum the flows to years first."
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
    return _as_text(names[0])


def _as_text(code: object) -> str:
    return str(int(code) if isinstance(code, float) and code.is_integer() else code)


def _require_frame(panel: object) -> None:
    if not isinstance(panel, pd.DataFrame):
        raise PanelError(f"The panel is a {type(panel).__name__}. Pass a pandas DataFrame.")
    if panel.columns.has_duplicates:
        name = panel.columns[panel.columns.duplicated()][0]
        raise PanelError(f"The panel has two columns named {name!r}. Drop or rename one.")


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
