"""The tables that may be published, and the table that lists what is withheld from them."""

from collections.abc import Iterable

import pandas as pd

from revprod_assets.store.schema import INDUSTRY, table, text, whole
from revprod_core.checks import Check
from revprod_core.inference.diagnostics import CHECKS
from revprod_core.inference.draws import DRAW_CHECKS
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.verdicts.assessment import ALL_CROSS_CHECKS

# An allow-list: a table that is added to the store stays inside until it is named here.
AGGREGATE_TABLES = (
    "verdicts",
    "ranges",
    "cross_checks",
    "joint_alternatives",
    "joint_robustness",
    "joint_technology",
    "yearly_alternatives",
    "joint_industries",
    "joint_estimates",
    "joint_welfare",
    "joint_diagnostics",
    "conventional_methods",
    "conventional_estimates",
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
    "industry_labels",
)

# The columns that count, name or date something, and say nothing of any firm. So do the keys.
OPEN = (
    *(
        "status",
        "method",
        "output",
        "technology",
        "scale",
        "label",
        "year",
        "since",
        "first_year",
        "last_year",
        "linked_years",
    ),
    *("draws", "rows", "n_with_lag", "n_after_gap", "solutions", "converged", "run_id", "computed_at", "input_hash"),
    # These are written anew from the messages that pass.
    *("codes", "message", "notes", "advice"),
)
# The words of errors and of the readers, which lose the values that they quote.
FREE_TEXT = ("reason", "note", "item")
CHECKS_OF: dict[str, dict[str, Check]] = {
    "diagnostics": CHECKS.checks | DRAW_CHECKS.checks,
    "joint_diagnostics": JOINT_CHECKS.checks | DRAW_CHECKS.checks,
    "cross_checks": ALL_CROSS_CHECKS,
}
CONVENTIONAL = "conventional"
WITHHELD_TABLE = table(
    "withheld",
    "One row per kind of result that is withheld from a table, and why.",
    {},
    {
        **INDUSTRY,
        "method": text(
            "`joint`, `yearly`, `pooled` or `conventional`; or `cell`, for the paper's estimator in one year."
        ),
        "year": whole("The year; null for a result that spans the industry's years.", nullable=True),
        "table_name": text("The table in which it is missing."),
        "what": text("What is withheld."),
        "rule": text("`fewest_firms`, `dominance`, or `untested` if the firms that it rests on are not known."),
    },
)


def withheld_table(record: Iterable[tuple] = ()) -> pd.DataFrame:
    types = {name: column.dtype.type for name, column in WITHHELD_TABLE.columns.items()}
    rows = pd.DataFrame(list(record), columns=list(types)).astype(types).drop_duplicates()
    return rows.sort_values(list(types), ignore_index=True)
