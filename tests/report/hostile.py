"""A study whose every name tries to be code."""

import json

import pandas as pd

import revprod_core as rp

MARKUP = "<script>alert(1)</script> 5% R&D_{x} $\\frac$ #~^ \"a\" 'b'"
FORMULA = "=SUM(A1) ../../食品 Ñандú"
FAILING = "[x] \\input{/no/file} <img src=x>"
TINY = "@tiny"
SCENARIO = "</td>100% & $_"
# Every id has this in it, so that one search finds any of them.
SECRET = "Secret"
ID_FORMS = ("=SUM({})", "<b>{}", "+{}", "'-{}", '_x0041_{}\x1f,"秘', "{}")


def hostile_panel():
    """Two years of cells, in which 3 firms exit."""
    parts = []
    for seed, (industry, firms, years) in enumerate(
        [(MARKUP, 150, 5), (FORMULA, 130, 4), (FAILING, 130, 4), (TINY, 20, 4)]
    ):
        rows = rp.simulate(firms, years, seed)[["firm", "year", "revenue", "materials", "capital", "labor"]]
        rows = rows[(rows["year"] < 5) | (rows["firm"] > rows["firm"].min() + 2)]
        ids = [ID_FORMS[firm % len(ID_FORMS)].format(f"{SECRET}{seed}x{firm}") for firm in rows["firm"]]
        parts.append(rows.assign(firm=ids, industry=industry, labor=5.0 if industry == FAILING else rows["labor"]))
    return pd.concat(parts, ignore_index=True)


def hostile_config(panel):
    ids = panel["firm"][panel["industry"] == MARKUP].unique()

    def taxed(firms):
        return "tax = {" + ", ".join(f"{json.dumps(firm)} = 0.1" for firm in firms) + "}"

    return (
        "draws = 2\n[trends]\ndeflated = true\n[robustness]\nreturns_to_scale = [0.95]\n"
        f"[scenarios.{json.dumps(SCENARIO)}]\n{taxed(ids[:60])}\n[scenarios.few]\n{taxed(ids[20:24])}\n"
    )
