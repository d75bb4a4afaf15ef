"""From the user's files to the prepared panel: read, take to levels, deflate, build capital."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from revprod_assets.readers import industries, keys
from revprod_assets.readers.column_checks import judge_form, judge_names, settled
from revprod_assets.readers.price_indices import only_index, read_indices
from revprod_assets.readers.records import Field, Kind, Records, read_records
from revprod_assets.readers.settings import Asset, Capital, Columns, PanelSettings
from revprod_assets.readers.table import Request, listing, quoted
from revprod_assets.readers.units import to_levels, units_of
from revprod_assets.readers.wages import WAGE_KEYS, add_wage_share, choose_wages, wage_fields
from revprod_core.errors import PanelError, SampleTooSmallError, SpecError
from revprod_core.panel.capital import AssetType, perpetual_inventory
from revprod_core.panel.deflators import deflate
from revprod_core.panel.doubts import Doubt, doubts_of_meaning
from revprod_core.panel.sample import require_consecutive_years

_KEYS: dict[str, Kind] = {"firm": "firm", "year": "year", "industry": "industry"}
_KINDS: dict[str, Kind] = _KEYS | {"enterprise": "characteristic"}
_AMOUNTS = ("revenue", "materials", "capital", "labor")
_OPTIONAL = ("material_share", "wage_share", "quantity", "price_index", "enterprise")


@dataclass(frozen=True)
class LoadedPanel:
    frame: pd.DataFrame  # one row a firm and year, sorted by both, in levels and constant prices
    account: list[tuple[str, int]]  # the rows read, then the rows lost to each cause
    notes: list[str]  # what was noticed, assumed or set missing
    roles: list[tuple[str, str, str]]  # each role that was read, its column in the file, and its units
    doubts: list[Doubt]  # their messages are among the notes
    industry_labels: dict[str, str]  # for display only


def read_panel(settings: PanelSettings, extra_columns: Sequence[str] = (), *, wages: bool = False) -> LoadedPanel:
    """The prepared panel, with the firm characteristics in `extra_columns`. Refuses with `PanelError`.

    Rows with missing, zero or negative amounts stay: the sample of each cell accounts for those.
    The panel has a `wage_share` if a role of wages is mapped or a column has its name. With `wages` it must have one.
    """
    of_wages = wage_fields(settings.columns)
    if wages or not all(field.optional for field in of_wages.values()):
        return _read(settings, extra_columns, of_wages, wages_asked_for=True)
    # Nobody asked for these wages, so they must not stop the run, nor take the place of a characteristic.
    try:
        return _read(settings, extra_columns, {} if "wage_share" in extra_columns else of_wages)
    except PanelError as error:
        panel = _read(settings, extra_columns, {})
        return replace(panel, notes=[*panel.notes, f"The file's wages are left out, so they test nothing. {error}"])


def _read(
    settings: PanelSettings, extra_columns: Sequence[str], of_wages: Mapping[str, Field], wages_asked_for: bool = False
) -> LoadedPanel:
    fields = {**_fields(settings), **of_wages}
    made = {*_KEYS, *_AMOUNTS, *fields, *(["price_index"] if settings.price_index else [])}
    extras = [name for name in dict.fromkeys(extra_columns) if name not in made]
    roles = {key: key.partition(" of ")[0] for key in fields if key not in _KINDS}
    derived = ["wage_share"] if of_wages else []
    fields |= {name: Field(name, "characteristic", "the name under [spec]", name in derived) for name in extras}
    records = read_records(Request(settings, settings.limits), fields, unique_by="firm")

    frame, notes = records.frame, list(records.notes)
    if "industry" not in frame:
        if settings.industry_digits:
            raise PanelError(
                "`industry_digits` is set, but the panel has no industry column. Set `industry` under [panel.columns]."
            )
        frame = frame.assign(industry="all")
    if wages_asked_for or of_wages.keys() & set(frame):
        frame, wage_notes = choose_wages(frame, fields, settings)
        notes += wage_notes
    amounts = {key: (role, fields[key].name) for key, role in roles.items() if key in frame}
    frame, unit_notes = to_levels(frame, amounts, settings)
    doubts = list(judge_form(frame, amounts, settings))
    notes += unit_notes + settled(doubts, settings) + _unlinked_years(frame)
    as_filed = frame
    # Indices are matched on the full codes, as the tables may be finer than the cells.
    with_wages = partial(add_wage_share, refuse_doubts=not wages_asked_for)
    for prepare in (with_wages, _add_price_index, _deflate, _build_capital):
        frame, step_notes = prepare(frame, settings)
        notes += step_notes
    if not doubts:
        doubts = doubts_of_meaning(as_filed.assign(capital=frame["capital"]), frame)
        notes += settled(doubts, settings)
    notes += judge_names({role: field.name for role, field in fields.items() if role in records.frame}, records.columns)
    if settings.industry_digits:
        notes += keys.uneven_codes(frame["industry"])
        shortened = keys.shorten_industries(frame["industry"], settings.industry_digits)
        frame["industry"], spelling_notes = industries.one_spelling(shortened)
        notes += spelling_notes
    notes += industries.industry_changes(frame)
    present = set(frame["industry"].unique())
    labels = {code: label for code, label in records.industry_labels.items() if code in present}

    frame = frame[[name for name in dict.fromkeys([*_KEYS, *_AMOUNTS, *_OPTIONAL, *extras]) if name in frame]]
    described = list(_described(fields, records, settings))
    return LoadedPanel(frame, records.account, list(dict.fromkeys(notes)), described, doubts, labels)


def require_yearly(panel: LoadedPanel) -> None:
    """Refuse a panel that is read rightly, but in which no year follows another."""
    try:
        require_consecutive_years(panel.frame["year"].unique())
    except SampleTooSmallError as error:
        raise PanelError(str(error)) from None


def _described(
    fields: Mapping[str, Field], records: Records, settings: PanelSettings
) -> Iterator[tuple[str, str, str]]:
    cut = f"the first {settings.industry_digits} digits" if settings.industry_digits else ""
    for key, field in fields.items():
        if key in records.frame and (field.kind != "characteristic" or key == "enterprise"):
            column = f"{field.name} = {settings.derived[field.name]}" if field.name in settings.derived else field.name
            units = (
                cut * (key == "industry")
                if key in (*_KEYS, "enterprise")
                else units_of(key.partition(" of ")[0], settings)
            )
            yield key.removesuffix(" of the firm"), column, units


def _assets(settings: PanelSettings) -> dict[str, Asset]:
    return dict(sorted(settings.capital.assets.items())) if settings.capital else {}


def _fields(settings: PanelSettings) -> dict[str, Field]:
    fields = {}
    for role, name in settings.columns:
        if (
            name == ""
            or role in WAGE_KEYS
            or (role in ("quantity", "price_index", "enterprise") and name is None)
            or (role == "capital" and settings.capital)
        ):
            continue
        fields[role] = Field(name or role, _KINDS.get(role, "amount"), Columns.setting(role), name is None)
    required = {role: fields[role].name for role in ("firm", "year", *_AMOUNTS) if role in fields}
    for name in required.values():
        if len(shared := [role for role, other in required.items() if other == name]) > 1:
            raise PanelError(f"{listing(shared)} are all the column {quoted(name)}. Check [panel.columns].")
    for name, asset in _assets(settings).items():
        for part, column in (("investment", asset.investment), ("stock", asset.stock)):
            if column:
                fields[f"{part} of {name}"] = Field(column, "flow", f"`{part}` under [panel.capital.assets.{name}]")
    return fields


def _unlinked_years(frame: pd.DataFrame) -> list[str]:
    """A note if no firm carries over between two years, as when one file has `007` and the next `7`."""
    years, firms = frame["year"].to_numpy(), frame["firm"].array
    linked = set(years[1:][(np.diff(years) == 1) & np.asarray(firms[1:] == firms[:-1])])
    present = set(np.unique(years))
    if not (unlinked := sorted(year for year in present - linked if year - 1 in present)):
        return []
    return [
        f"No firm of {unlinked[0] - 1} appears in {unlinked[0]}. "
        "Check that the ids are written in the same way in both years."
    ]


def _deflate(frame: pd.DataFrame, settings: PanelSettings) -> tuple[pd.DataFrame, list[str]]:
    table = settings.deflators
    if table is None:
        nominal = "Investment is added up as it is given. If it is nominal, add [panel.deflators]."
        return frame, [nominal] if settings.capital else []
    names = {"revenue": table.revenue, "materials": table.materials}
    if not settings.capital:
        names["capital"] = table.capital
    for name, asset in _assets(settings).items():
        names |= {f"{part} of {name}": asset.deflator or table.capital for part in ("investment", "stock")}
    named = {key: name for key, name in names.items() if name and key in frame}
    indices, notes = read_indices(frame, table, named, "panel.deflators", settings.limits)
    if left := [key for key in names if key in frame and key not in named]:
        notes.append(f"[panel.deflators] names no index for {', '.join(left)}, which therefore was not deflated.")
    if "price_index" in frame and "revenue" in indices:
        # The index must go with revenue as it is estimated on.
        indices["price_index"] = indices["revenue"]
    return deflate(frame, dict(indices.items())), notes


def _build_capital(frame: pd.DataFrame, settings: PanelSettings) -> tuple[pd.DataFrame, list[str]]:
    rule: Capital | None = settings.capital
    if rule is None:
        return frame, []
    assets = [
        AssetType(
            investment=f"investment of {name}",
            stock=f"stock of {name}" if asset.stock else None,
            depreciation=asset.depreciation,
        )
        for name, asset in _assets(settings).items()
    ]
    # Censuses fill the years of a firm's absence with zeros. Those are gaps, not years of no investment.
    reported = frame[["revenue", "materials", "labor", *(asset.investment for asset in assets)]]
    present = frame[(reported.fillna(0) != 0).any(axis=1)]
    try:
        inventory = perpetual_inventory(
            present, assets, investment_lag=rule.investment_lag, max_gap=rule.max_gap, growth=rule.growth
        )
    except SpecError as error:
        raise PanelError(str(error)) from error
    counts = {
        "series started again after a gap": inventory.restarts,
        "rows follow a gap in which investment was taken as zero": inventory.bridged,
        "rows sold more of an asset than they had, so its stock was set to zero": inventory.negative,
        "rows have no starting value and so no capital": inventory.capital.isna().sum(),
    }
    details = "".join(f"; {count:,} {what}" for what, count in counts.items() if count)
    return frame.assign(capital=inventory.capital), [f"Capital was built by perpetual inventory{details}."]


def _add_price_index(frame: pd.DataFrame, settings: PanelSettings) -> tuple[pd.DataFrame, list[str]]:
    table, section = settings.price_index, "panel.price_index"
    if table is None:
        wrong = frame["price_index"] <= 0 if "price_index" in frame else pd.Series(False, frame.index)
        if not wrong.any():
            return frame, []
        note = f"{wrong.sum():,} values of the price index are 0 or less, and were taken as missing."
        return frame.assign(price_index=frame["price_index"].mask(wrong)), [note]
    name = table.column or only_index(table, section, settings.limits)
    indices, notes = read_indices(frame, table, {"column": name}, section, settings.limits)
    return frame.assign(price_index=indices["column"]), notes
