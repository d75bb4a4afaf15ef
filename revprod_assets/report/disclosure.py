"""What may leave the secure room: the tables that hold no firm, with what could point to one taken out."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from revprod_core.terms import COUNTS, PERCENTILES

# The fewest firms behind a point or a bar of a plot, a scenario that names firms, or a part of a change.
FEWEST_FIRMS = 10

# An allow-list: a table that is added to the store stays inside until it is named here.
AGGREGATE_TABLES = (
    "joint_industries",
    "joint_estimates",
    "joint_welfare",
    "joint_diagnostics",
    "cells",
    "estimates",
    "production_estimates",
    "hsa_parameters",
    "welfare_tables",
    "comparison",
    "robustness",
    "hypothesis_tests",
    "beta_profile",
    "year_estimates",
    "decompositions",
    "trends",
    "year_links",
    "diagnostics",
    "sample_account",
    "panel_account",
)

WITHHELD = "[withheld]"
_MESSAGES = ("reason", "note", "notes", "message", "item")
# Messages give every value that comes from the user's files as Python's repr of a string, which has
# double quotes only around an apostrophe. Other double quotes are the message's own advice.
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?=[^"]*')(?:\\.|[^"\\])*")""")


def screened(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], scenarios: Mapping[str, Mapping[str, Any]]
) -> dict[str, pd.DataFrame]:
    """The tables without the values that their messages quote, and without what rests on a few firms."""
    names = {*_texts([settings.get("panel"), settings.get("spec")]), "industry"}
    names |= {*tables["cells"]["industry"], *tables["joint_industries"]["industry"]}
    allowed = set(map(repr, names))

    def unquoted(message: str) -> str:
        return _QUOTED.sub(lambda found: found[0] if found[0] in allowed else WITHHELD, message)

    safe = {}
    for name, rows in tables.items():
        texts = {column: rows[column].map(unquoted, na_action="ignore") for column in _MESSAGES if column in rows}
        safe[name] = rows.assign(**texts).astype({column: rows[column].dtype for column in texts})
    safe |= {name: _without_few_firms(safe[name], scenarios) for name in ("welfare_tables", "joint_welfare")}
    return safe | _without_small_groups(safe["year_estimates"], safe["decompositions"])


def _without_few_firms(welfare: pd.DataFrame, scenarios: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """The receipts of a tax on one firm would give away its revenue."""
    named = {
        name: len({firm for value in changes.values() if isinstance(value, dict) for firm in value})
        for name, changes in scenarios.items()
    }
    reached = welfare["scenario"].map(named).astype(float) - welfare["n_unmatched_ids"].astype(float)
    kept = ["industry", "year", "scenario", "draws", "failed_draws", *COUNTS]
    return _blanked(welfare, _is_few(reached), welfare.columns.difference(kept))


def _without_small_groups(by_year: pd.DataFrame, changes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Leave out what rests on a few firms: those beyond a percentile, those clipped, and those that enter or exit."""
    key = ["industry", "method", "year"]

    def count(term: str, rows: pd.DataFrame) -> pd.Series:
        counts = by_year.loc[by_year["term"] == term, [*key, "estimate"]]
        return rows[key].merge(counts, how="left", on=key)["estimate"].astype(float).set_axis(rows.index)

    beyond = by_year["term"].map({f"markup_p{part}": min(part, 100 - part) / 100 for part in PERCENTILES})
    far_out = beyond.astype(float) * count("n_firms", by_year) < FEWEST_FIRMS
    far_out |= (by_year["term"] == "clipped_sales") & _is_few(count("n_clipped", by_year))
    few = _is_few(count("n_entrants", changes)) | _is_few(count("n_exiters", changes))
    # Reallocation goes too, or the parts that are left would give the others by subtraction.
    hidden = few & changes["part"].isin(["reallocation", "entry", "exit"])
    values = ["estimate", "se", "ci_low", "ci_high"]
    return {"year_estimates": _blanked(by_year, far_out, values), "decompositions": _blanked(changes, hidden, values)}


def _is_few(firms: pd.Series) -> pd.Series:
    return firms.between(1, FEWEST_FIRMS - 1)


def _blanked(rows: pd.DataFrame, where: pd.Series, columns: Iterable[str]) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].mask(where) for name in columns})


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(value)
