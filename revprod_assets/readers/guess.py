"""Drafts a commented config from a first look at a panel."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from revprod_assets.readers.amounts import read_amounts
from revprod_assets.readers.column import Column, as_text
from revprod_assets.readers.files import open_table
from revprod_assets.readers.records import find_files
from revprod_assets.readers.roles import ROLES, WAGE_ROLES, Candidate, candidates
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.readers.table import Request, Table, listing
from revprod_assets.readers.units import looks_like_logs
from revprod_core.errors import PanelError

_SAMPLE_ROWS = 20_000
_AMOUNTS = ("revenue", "materials", "capital", "labor", "material_share")
_WITHOUT = {
    "industry": "without it, all firms are one industry",
    "material_share": "nominal; needed if revenue and materials come deflated by different indices",
    "wage_bill": "for flexible_labor; in the money of revenue",
    "wage_share": "nominal; in place of wage_bill, if revenue comes deflated",
}
_TOP = """\
# Drafted by `revprod init`. Settle each line marked CHECK, then: revprod run --config THIS_FILE
# Paths are relative to this file. Remove a leading # to use a setting.

# out = "results"  # the folder of the results
# years = [2019, 2020]  # the years to estimate
# draws = 100  # bootstrap draws; 0 skips the standard errors
# seed = 0
# jobs = 4  # processes
# scheduler = "tcp://HOST:8786"  # a Dask cluster, in place of local processes
"""
_BOTTOM = """\
# If the amounts are nominal: a table of price indices by industry and year, and its column for each amount.
# [panel.deflators]
# path = "deflators.csv"
# revenue = "output_price"
# materials = "materials_price"
# capital = "investment_price"

# To build capital from investment, in place of a capital column: one table for each type of asset.
# [panel.capital.assets.total]
# investment = {investment}
# stock = "book_value"
# depreciation = 0.1

# The estimator's settings. The defaults are the paper's.
# [spec]
# trim = 0.02
# min_firms = 100
"""


def draft_config(panel: Path, folder: Path) -> str:
    """The TOML of a config in `folder`, with CHECK beside each guess that is in doubt."""
    settings = PanelSettings(path=panel)
    request = Request(settings, settings.limits, sample_rows=_SAMPLE_ROWS)
    table = open_table(find_files(request)[0], request)
    options = candidates(table.names, table.descriptions)
    best = {role: found[0] for role, found in options.items() if found}
    columns = _sample(table, best, request)

    lines = [_TOP, "[panel]", f"path = {_string(_path_from(folder, panel))}"]
    if table.choice and len(table.choice[2]) > 1:
        key, chosen, others = table.choice
        lines.append(f"{key} = {_string(chosen)}  # CHECK: one of {listing(others)}")
    lines += _logs_lines(columns, best, table) + _industry_lines(columns)
    lines += ["# missing = [-999]  # codes that stand for no value", ""]
    lines += [f"# The file has {listing(filter(None, table.names), 60)}.", "[panel.columns]"]
    wages = candidates(table.names, table.descriptions, WAGE_ROLES)
    doubts = _key_doubts(columns) | _wage_doubts(best, wages)
    lines += [_column_line(role, options[role], doubts.get(role)) for role in ROLES if role != "investment"]
    lines += [_wage_line(role, wages[role], best) for role in sorted(WAGE_ROLES)]
    investment = best["investment"].name if "investment" in best else "investment"
    return "\n".join([*lines, "", _BOTTOM.format(investment=_string(investment))])


def _sample(table: Table, best: Mapping[str, Candidate], request: Request) -> dict[str, Column]:
    places = dict(sorted((table.names.index(found.name), role) for role, found in best.items()))
    loaded = table.load(list(places)) if places else []
    return {
        role: Column(table.names[at], cells, table.first_row + np.arange(len(cells)), table.label, request)
        for (at, role), cells in zip(places.items(), loaded, strict=True)
    }


def _string(text: str) -> str:
    """As a TOML string, whose escapes are JSON's."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _path_from(folder: Path, panel: Path) -> str:
    """Relative when the panel is near the config, so that the two can move together."""
    panel = panel.parent.resolve() / panel.name
    near = panel.is_relative_to(folder.resolve().parent)
    return Path(os.path.relpath(panel, folder.resolve()) if near else panel).as_posix()


def _column_line(role: str, options: list[Candidate], doubt: str | None) -> str:
    if not options:
        remark = _WITHOUT.get(role, "CHECK: no column looks like it; name one")
        return f'# {role} = ""  # {remark}' + (", or build it below" if role == "capital" else "")
    first, *others = options
    rivals = [other.name for other in others if other.strength >= first.strength - 1]
    doubts = [doubt] if doubt else []
    doubts += [] if first.is_clear else [f"a guess from its {'label' if first.strength == 1 else 'name'}"]
    doubts += [f"it could also be {listing(rivals, 4)}"] if rivals and first.strength < 5 else []
    return f"{role} = {_string(first.name)}" + (f"  # CHECK: {'; '.join(doubts)}" if doubts else "")


def _wage_line(role: str, options: list[Candidate], best: Mapping[str, Candidate]) -> str:
    """Only a suggestion: few studies need wages, and a name does not tell whether they are in the money of revenue."""
    if not options:
        return _column_line(role, options, None)
    first, *others = (option.name for option in options)
    remarks = [_WITHOUT[role], *(f"also the guess for {other}" for other in best if best[other].name == first)]
    remarks += [f"it could also be {listing(others, 4)}"] if others else []
    return f"# {role} = {_string(first)}  # {'; '.join(remarks)}"


def _wage_doubts(best: Mapping[str, Candidate], wages: Mapping[str, list[Candidate]]) -> dict[str, str]:
    """For each other role whose column looks like wages."""
    like = {option.name: role.replace("_", " ") for role, options in wages.items() for option in options}
    return {role: f"it looks like a {like[found.name]}" for role, found in best.items() if found.name in like}


def _key_doubts(columns: Mapping[str, Column]) -> dict[str, str]:
    if not {"firm", "year"} <= set(columns):
        return {}
    rows = pd.DataFrame({role: pd.Series(as_text(columns[role]), dtype="str") for role in columns})
    repeats = rows.dropna(subset=["firm", "year"]).drop_duplicates().duplicated(["firm", "year"]).sum()
    return {"firm": f"{repeats:,} of {len(rows):,} rows repeat a firm and year"} if repeats else {}


def _logs_lines(columns: Mapping[str, Column], best: Mapping[str, Candidate], table: Table) -> list[str]:
    amounts = {role: columns[role] for role in _AMOUNTS if role in columns}
    values: Mapping[str, np.ndarray | pd.Series] = {}
    lines = []
    try:
        values, _ = read_amounts(amounts, decimal=table.decimal)
    except PanelError as error:
        lines.append(f"# CHECK: {''.join(filter(str.isprintable, str(error)))}")
    logs = [role for role in amounts if best[role].says_log or _in_logs(role, values.get(role))]
    if not logs:
        return [*lines, "# logs = true  # if the amounts are natural logs"]
    value = "true" if len(logs) == len(amounts) else json.dumps(logs)
    return [*lines, f"logs = {value}  # CHECK: the values or names look like natural logs"]


def _in_logs(role: str, values: np.ndarray | pd.Series | None) -> bool:
    if values is None:
        return False
    series = pd.Series(values).dropna()
    return bool((series < 0).mean() > 0.5) if role == "material_share" else looks_like_logs(series, role)


def _industry_lines(columns: Mapping[str, Column]) -> list[str]:
    if "industry" not in columns:
        return []
    codes = pd.Series(as_text(columns["industry"].labelled(numeric=False)), dtype="str").dropna()
    if (codes.str.count(r"\d") >= 3).mean() > 0.5 and codes.str.match(r"[A-Za-z]{0,2}\d|-\d").all():
        return [f"industry_digits = 2  # CHECK: joins {codes.nunique()} codes into larger industries"]
    return ["# industry_digits = 2  # joins the codes that share their first digits"]
