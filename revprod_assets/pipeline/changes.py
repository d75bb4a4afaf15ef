"""What differs from the run before, in words: settings with their old and new values, and rows of the panel."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from revprod_assets.pipeline.stage import Unit

_MOST_ROWS, _MOST_SETTINGS = 5, 12
_KEY = ["industry", "year", "firm"]


class Change(NamedTuple):
    """One line. A change to the panel counts its `rows`, and has no text if it stands for those that are not named."""

    text: str
    rows: int = 0
    place: tuple = ()


def described(changes: Iterable[Change]) -> list[str]:
    """The settings and whole years, then the first few rows, then a count of the others."""
    changes = list(changes)
    lines = [each.text for each in changes if not each.rows]
    named = [each.text for each in changes if each.rows and each.text][:_MOST_ROWS]
    more = sum(each.rows for each in changes) - len(named)
    return lines + named + ([f"and {more:,} more row{'s' * (more > 1)}"] if more else [])


def setting_changes(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> list[str]:
    """A line for each setting that differs, in nested tables too."""
    lines = list(_differences(old, new, prefix))
    more = len(lines) - _MOST_SETTINGS
    return lines[:_MOST_SETTINGS] + ([f"and {more:,} more settings"] if more > 0 else [])


def row_changes(table: str, old: pd.DataFrame, new: pd.DataFrame) -> dict[Unit, list[Change]]:
    """By industry and year, how a table's rows differ. A column that only one side has is a matter of settings."""
    before, after = ({Unit(*key): count for key, count in rows[_KEY[:2]].value_counts().items()} for rows in (old, new))
    found = {
        unit: [Change(f"{table} {'has' if unit in after else 'no longer has'} the year {unit.year} ({count:,} rows)")]
        for unit, count in (before | after).items()
        if (unit in before) != (unit in after)
    }
    names = [name for name in new if name in old and name not in _KEY]
    both = old[_KEY + names].merge(new[_KEY + names], "outer", _KEY, suffixes=(" old", " new"), indicator=" side")
    pairs = {name: (both[f"{name} old"], both[f"{name} new"]) for name in names}
    differs = {name: (was.ne(now) & (was.notna() | now.notna())).to_numpy(bool) for name, (was, now) in pairs.items()}
    changed = np.flatnonzero(np.logical_or.reduce([(both[" side"] != "both").to_numpy(), *differs.values()]))

    def line(at: int) -> str:
        cells = (
            f"{name} changed from {_value(was[at])} to {_value(now[at])}"
            for name, (was, now) in pairs.items()
            if differs[name][at]
        )
        what = {"left_only": f"removed from {table}", "right_only": f"added to {table}"}.get(both[" side"][at])
        return f"firm {both['firm'][at]}, year {both['year'][at]}: {what or '; '.join(cells)}"

    for (industry, year), positions in both.take(changed).groupby(_KEY[:2]).indices.items():
        if (unit := Unit(industry, int(year))) not in found:
            found[unit] = [Change(line(at), 1, (table, unit)) for at in changed[positions[:_MOST_ROWS]]]
            if (more := len(positions) - _MOST_ROWS) > 0:
                found[unit].append(Change("", more, (table, unit)))
    return found


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for name in {**old, **new}:
        was, now = old.get(name), new.get(name)
        if was and now and isinstance(was, dict) and isinstance(now, dict):
            yield from _differences(was, now, f"{prefix}{name}.")
        elif was != now:
            yield f"{prefix}{name} changed from {_setting(was)} to {_setting(now)}"


def _setting(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else f"{text[:200]}…"


def _value(value: Any) -> str:
    return "missing" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else repr(str(value))
