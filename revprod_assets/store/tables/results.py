"""Tables of the bootstrap, of welfare, and those that sum a cell up."""

import pandera.pandas as pa

from revprod_assets.store.schema import (
    CELL,
    CODES,
    DRAW,
    INPUT_HASH,
    REASON,
    STAMP,
    UNIT_INTERVAL,
    flag,
    number,
    table,
    terms,
    text,
    whole,
)
from revprod_assets.store.tables.steps import OTHER_TERMS
from revprod_core.terms import COUNTS, SCENARIO_TERMS, TERMS, THETAS, chosen_terms

SPREAD = {
    "se": "Bootstrap standard error",
    "ci_low": "Lower end of the 95% interval",
    "ci_high": "Upper end of the 95% interval",
}
SCENARIO = {"scenario": text("The scenario: `marginal_cost_pricing`, or a name from the config.")}
_TERM = {"term": text("The parameter, as in `fit.params`.")}
ESTIMATE = {
    "estimate": number("The estimate; null if the cell has none.", nullable=True),
    **{name: number(f"{meaning}; null without draws.", nullable=True) for name, meaning in SPREAD.items()},
    "draws": whole("The draws that gave it a value."),
}
SCENARIO_RESULTS = {
    **terms(SCENARIO_TERMS),
    **{
        f"{term}_{name}": number(f"{meaning} of `{term}`.", nullable=True)
        for term in SCENARIO_TERMS
        if term not in COUNTS
        for name, meaning in SPREAD.items()
    },
    "draws": whole("The draws in which the scenario has an equilibrium."),
    "failed_draws": whole("The draws in which it has none, or that failed earlier."),
}
CHECK = {
    "value": number("What it measured.", nullable=True, finite=False),
    "passed": flag("False is a warning."),
    "message": text("What it means, and what to try."),
    **CODES,
}
STATUS = {"status": text("estimated, skipped or failed.", pa.Check.isin(["estimated", "skipped", "failed"]))}

BOOTSTRAP_FITTED = table(
    "bootstrap_fitted",
    "One row per draw of a cell: its fitted functions of steps 1 to 3, from which its firms can be rebuilt.",
    {**CELL, **DRAW},
    {"fitted": text("The functions, as JSON; null if a step failed.", nullable=True), **REASON},
)

BOOTSTRAP_DRAWS = table(
    "bootstrap_draws",
    "One row per draw of a cell: the parameters on a resample of its firms.",
    {**CELL, **DRAW},
    {**terms(TERMS, whole_counts=True), **OTHER_TERMS, "converged": flag("Whether steps 1 and 2 converged."), **REASON},
)

BOOTSTRAP_DEMAND_FITTED = table(
    "bootstrap_demand_fitted",
    "One row per draw of a cell that reached step 4: its demand system.",
    {**CELL, **DRAW},
    {"fitted": text("The demand system, as JSON.")},
)

WELFARE_DRAWS = table(
    "welfare_draws",
    "One row per scenario and draw of a cell.",
    {**CELL, **SCENARIO, **DRAW},
    {**terms(SCENARIO_TERMS), **REASON},
)

WELFARE_TABLES = table(
    "welfare_tables",
    "One row per scenario of a cell: what it does to consumers, firms and the state.",
    {**CELL, **SCENARIO},
    SCENARIO_RESULTS,
)

ESTIMATES = table("estimates", "One row per parameter of a cell, with its standard error.", {**CELL, **_TERM}, ESTIMATE)

ESTIMATE_HISTORY = table(
    "estimate_history",
    "One row per parameter of a cell and run that computed it: `estimates` as it was after each revision.",
    {**CELL, **_TERM, **STAMP},
    {**ESTIMATE, **INPUT_HASH},
    history=True,
)

DIAGNOSTICS = table(
    "diagnostics",
    "One row per check of a cell: whether to believe its estimates.",
    {**CELL, "name": text("The check.")},
    CHECK,
)

HYPOTHESIS_TESTS = table(
    "hypothesis_tests",
    "One row per test of a cell: of step 1's over-identifying restrictions, and of CES against β > 0.",
    {**CELL, "test": text("`overidentification` or `ces`.")},
    {
        "statistic": number("The χ² statistic; for `ces`, the estimate of β.", nullable=True),
        "degrees_of_freedom": whole("Of the χ² statistic.", nullable=True),
        "p_value": number("A small value rejects step 1's restrictions, or CES.", UNIT_INTERVAL, nullable=True),
        "reason": text("Why the test could not be made, if it could not.", nullable=True),
    },
)

BETA_PROFILE = table(
    "beta_profile",
    "One row per value of β in a cell with CoPaTh demand: step 4's objective there.",
    {**CELL, "beta": number("β.")},
    {"objective": number("The objective, with the other parameters at their best.", finite=False)},
)

CELLS = table(
    "cells",
    "One row per industry and year that a run has finished: how it ended.",
    CELL,
    {
        **STATUS,
        "reason": text("Why it was skipped or failed, or why its demand and welfare are missing.", nullable=True),
        "n": whole("Firms in its sample.", nullable=True),
        **STAMP,
        **INPUT_HASH,
    },
)

COMPARISON = table(
    "comparison",
    "One row per estimator in a cell: the paper's, and the conventional ones.",
    {**CELL, "line": whole("The order of the methods; the paper's is 0.")},
    {
        "method": text("The estimator."),
        **terms(chosen_terms(*THETAS, "mean_markup")),
        "solutions": whole("How many solutions its search found.", nullable=True),
        "note": text("The other solutions, or why it failed.", nullable=True),
    },
)

ROBUSTNESS = table(
    "robustness",
    "One row per cell and varied setting: the estimates with that one setting changed.",
    {**CELL, "variant": text("The setting and its value, as in `trim = 0.05`.")},
    {**terms(TERMS, whole_counts=True), **OTHER_TERMS, **REASON},
)
