"""Tables that span an industry's years."""

import pandera.pandas as pa

from revprod_assets.store.schema import CODES, DRAW, FIRM, INDUSTRY, REASON, flag, number, table, terms, text, whole
from revprod_assets.store.tables.results import ESTIMATE
from revprod_assets.store.tables.steps import OTHER_TERMS, PREDICTED
from revprod_core.disclosure.groups import JOINT, POOLED, YEARLY
from revprod_core.terms import DECOMPOSED, PARTS, YEAR_TERMS

# These link the cells of the paper's estimator.
CELL_METHODS = (YEARLY, POOLED)
METHODS = (JOINT, *CELL_METHODS)

_KEY = {
    **INDUSTRY,
    "method": text(
        "`yearly`: a production function for each year, on one scale. `pooled`: one for all years.",
        pa.Check.isin(CELL_METHODS),
    ),
}
_ANY_METHOD = {
    **INDUSTRY,
    "method": text(
        "`joint`: the joint estimator. `yearly` and `pooled`: the paper's, as in `year_parameters`.",
        pa.Check.isin(METHODS),
    ),
}
_YEAR = {"year": whole("The year.")}
_LEVEL = "With a price index it compares across years; without one, only within a year."

LINKED_FIRMS = table(
    "linked_firms",
    "One row per method, year and firm with usable amounts: its estimates on one scale, and their growth.",
    {**_KEY, **_YEAR, **FIRM},
    {
        **PREDICTED,
        "tfp": number(f"Log TFP. {_LEVEL}", nullable=True),
        "output": number(f"Log output. {_LEVEL}", nullable=True),
        "price": number(f"Log price. {_LEVEL}", nullable=True),
        "tfp_growth": number("The change in log TFP since the year before; null without an index.", nullable=True),
        "output_growth": number("The same for log output.", nullable=True),
    },
)

YEAR_PARAMETERS = table(
    "year_parameters",
    "One row per method and year of an industry: its parameters, its aggregates and the parts of their change.",
    {**_KEY, **_YEAR},
    {**terms(YEAR_TERMS), **OTHER_TERMS},
)

YEAR_LINKS = table(
    "year_links",
    "One row per method of an industry: what ties its years together.",
    _KEY,
    {
        "scale": text("What is held constant over time."),
        "linked_years": whole("The years whose levels a price index links; 0 without one."),
        **{
            f"reference_{name}": number(f"The {name}, in levels, at which the production function is held fixed.")
            for name in ("materials", "capital", "labor")
        },
        "notes": text("What is missing and why, a line for each.", nullable=True),
        **CODES,
    },
)

YEAR_BOOTSTRAP_FITTED = table(
    "year_bootstrap_fitted",
    "One row per draw of an industry's firms with all their years: the fitted functions of steps 1 to 3 in each year.",
    {**INDUSTRY, **DRAW},
    {"fitted": text("The functions, as JSON; null if a step failed.", nullable=True), **REASON},
)

YEAR_BOOTSTRAP_DRAWS = table(
    "year_bootstrap_draws",
    "One row per method, draw and year of an industry: `year_parameters` on a resample of its firms.",
    {**_KEY, **DRAW, **_YEAR},
    {**terms(YEAR_TERMS), **OTHER_TERMS, "converged": flag("Whether the year's steps 1 and 2 converged."), **REASON},
)

YEAR_ESTIMATES = table(
    "year_estimates",
    "One row per method, year and parameter or aggregate of an industry, with its interval.",
    {**_ANY_METHOD, **_YEAR, "term": text("The parameter or aggregate, as in `year_parameters` or `joint_years`.")},
    ESTIMATE,
)

DECOMPOSITIONS = table(
    "decompositions",
    "One row per method, year, aggregate and part of its change, with its interval.",
    {
        **_ANY_METHOD,
        **_YEAR,
        "aggregate": text(f"{', '.join(DECOMPOSED)}.", pa.Check.isin(DECOMPOSED)),
        "part": text(
            "change; or within, reallocation, entry and exit, which add up to it.", pa.Check.isin(list(PARTS))
        ),
    },
    {"since": whole("The estimated year before, from which the change is taken."), **ESTIMATE},
)

TRENDS = table(
    "trends",
    "One row per method and aggregate of an industry: its change in a year, from a least-squares line.",
    {**_ANY_METHOD, "term": text("The aggregate, as in `year_parameters`.")},
    ESTIMATE,
)
