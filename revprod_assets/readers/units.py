"""Takes amounts to levels in common units, and notices when they do not look like that."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import listing, quoted
from revprod_core.errors import PanelError

_MONEY = ("revenue", "materials", "capital", "wage_bill")
_SIZES = (*_MONEY, "labor", "quantity")  # the amounts that differ between firms by orders of magnitude
_LARGEST_LOG = 50  # e^50 is beyond any firm's accounts in any currency
_ENOUGH = 50  # values, to judge a distribution by
_NINES = [float("9" * digits) for digits in range(3, 13)]


def to_levels(
    frame: pd.DataFrame, amounts: Mapping[str, tuple[str, str]], settings: PanelSettings
) -> tuple[pd.DataFrame, list[str]]:
    """`amounts` maps columns of the frame to their role and their name in the file."""
    levels, notes, suspects = {}, [], {}
    for key, (role, name) in amounts.items():
        values = frame[key]
        if values.isna().all():
            raise PanelError(f"The column {quoted(name)} has no values. Check that it is the one for {role}.")
        notes += _undeclared_codes(values, role, name, settings.in_logs(role))
        if settings.in_logs(role):
            _refuse_levels(frame, key, name)
            values = np.exp(values)
        elif role in _SIZES and looks_like_logs(values, role):
            suspects[role] = name
        levels[key] = values * settings.scale.get(role, 1.0)  # type: ignore[call-overload]
    if suspects:
        finding = (
            f"The values of {listing(dict.fromkeys(suspects.values()))} are small and close together, as logs are."
        )
        if settings.logs is None and {"revenue", "materials"} <= set(suspects):
            raise PanelError(
                f"{finding} Set `logs = true` under [panel] (or pass --logs) if they are logs, "
                "and `logs = false` if they are levels."
            )
        notes.append(f"{finding} They were read as levels; if they are logs, list their roles in `logs`.")
    frame = frame.assign(**levels)
    return frame, notes + _odd_share(frame, settings)


def looks_like_logs(values: pd.Series, role: str = "revenue") -> bool:
    """Firms differ in size by orders of magnitude, and their logs by a few units."""
    values = values[values > 0]
    if len(values) < _ENOUGH or values.max() > _LARGEST_LOG or (values % 1 == 0).all():
        return False
    low, middle, high = values.quantile([0.05, 0.5, 0.95])
    return bool(middle > (3 if role in _MONEY else 1.5) and high < 2.2 * middle and low > middle / 3)


def _refuse_levels(frame: pd.DataFrame, key: str, name: str) -> None:
    if (large := frame[key] > _LARGEST_LOG).any():
        row = frame[large].iloc[0]
        raise PanelError(
            f"The column {quoted(name)} is declared to be in logs, but {large.sum():,} values are too "
            f"large for that, such as {row[key]:g} (firm {quoted(row['firm'])} in {row['year']}). "
            "If it is in levels, remove `logs` under [panel] or list there only the roles that are in logs. "
            "If the value stands for no value, add it to `missing`."
        )


def _undeclared_codes(values: pd.Series, role: str, name: str, in_logs: bool) -> list[str]:
    """Codes that would pass for data. Zero and negative levels are dropped later in any case."""
    codes = [*_NINES, *([0.0, -9.0, -99.0] if in_logs else [])]
    codes += [-code for code in [*_NINES, 1000.0]] if in_logs or role == "investment" else []
    notes = []
    for code, count in values[values.isin(codes)].value_counts().sort_index().items():
        neighbors = ((values - code).abs() <= max(1.0, abs(code) / 100)).sum() - count
        if count >= 3 and count > neighbors:
            notes.append(
                f"{count:,} values of {quoted(name)} are exactly {code:.0f}. If that stands for no value, "
                f"set `missing = [{code:.0f}]` under [panel]."
            )
    return notes


def _odd_share(frame: pd.DataFrame, settings: PanelSettings) -> list[str]:
    if "material_share" in frame:
        share = frame["material_share"][frame["material_share"] != 0].median()
        if share > 1 and settings.in_logs("material_share"):
            return ["The material share was read as a log and is above 1. List only the other roles in `logs`."]
        if share < 0 or share > 1:
            remedy = "add it to `logs`" if share < 0 else "set `material_share = 0.01` under [panel.scale]"
            form = "logs" if share < 0 else "percent"
            return [f"The median material share is {share:.3g}. If it is in {form}, {remedy}."]
    usable = frame[["revenue", "materials"]].where(lambda amounts: amounts > 0)
    ratio = usable["materials"] / usable["revenue"]
    if not (ratio.median() < 0.02 or ratio.median() > 1):
        by_year = ratio.groupby(frame["year"]).median()
        if not by_year.max() > 20 * by_year.min():
            return []
        return [
            f"Materials are {by_year.min():.3g} times revenue at the median in {by_year.idxmin()}, but "
            f"{by_year.max():.3g} times in {by_year.idxmax()}. Check that their units do not change."
        ]
    return [
        f"Materials are {ratio.median():.3g} times revenue at the median, so the two seem to be in different "
        "units. Set a factor for `materials` or `revenue` under [panel.scale]."
    ]
