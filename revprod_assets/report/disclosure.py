"""What may leave the secure room: the tables that hold no firm, with what could point to one taken out."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from revprod_core.terms import COUNTS

# The fewest firms behind a point or a bar of a plot, and behind a scenario that names firms.
FEWEST_FIRMS = 10

# An allow-list: a table that is added to the store stays inside until it is named here.
AGGREGATE_TABLES = (
    "cells",
    "estimates",
    "production_estimates",
    "hsa_parameters",
    "welfare_tables",
    "comparison",
    "robustness",
    "diagnostics",
    "sample_account",
    "panel_account",
)

WITHHELD = "[withheld]"
_MESSAGES = ("reason", "note", "message", "item")
# Messages give every value that comes from the user's files as Python's repr of a string.
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")""")


def screened(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], scenarios: Mapping[str, Mapping[str, Any]]
) -> dict[str, pd.DataFrame]:
    """The allowed tables, without the values that their messages quote or the scenarios of a few firms."""
    names = {*_texts([settings.get("panel"), settings.get("spec")]), *tables["cells"]["industry"], "industry"}
    allowed = set(map(repr, names))

    def unquoted(message: str) -> str:
        return _QUOTED.sub(lambda found: found[0] if found[0] in allowed else WITHHELD, message)

    safe = {}
    for name in AGGREGATE_TABLES:
        rows = tables[name]
        texts = {column: rows[column].map(unquoted, na_action="ignore") for column in _MESSAGES if column in rows}
        safe[name] = rows.assign(**texts).astype({column: rows[column].dtype for column in texts})
    safe["welfare_tables"] = _without_few_firms(safe["welfare_tables"], scenarios)
    return safe


def _without_few_firms(welfare: pd.DataFrame, scenarios: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """The receipts of a tax on one firm would give away its revenue."""
    named = {
        name: len({firm for value in changes.values() if isinstance(value, dict) for firm in value})
        for name, changes in scenarios.items()
    }
    reached = welfare["scenario"].map(named).astype(float) - welfare["n_unmatched_ids"].astype(float)
    kept = ["industry", "year", "scenario", "draws", "failed_draws", *COUNTS]
    welfare = welfare.copy()
    welfare.loc[reached.between(1, FEWEST_FIRMS - 1), welfare.columns.difference(kept)] = float("nan")
    return welfare


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(value)
