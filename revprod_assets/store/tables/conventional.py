"""Tables of the conventional estimators that a study lists."""

import pandera.pandas as pa

from revprod_assets.store.schema import (
    CODES,
    DRAW,
    FIRM,
    INDUSTRY,
    INPUT_HASH,
    REASON,
    STAMP,
    flag,
    number,
    table,
    terms,
    text,
    whole,
)
from revprod_assets.store.tables.results import ESTIMATE, STATUS
from revprod_assets.store.tables.steps import OTHER_TERMS
from revprod_core.comparators.specification import METHODS
from revprod_core.terms import CONVENTIONAL_TERMS

_METHOD = {"method": text(f"The estimator: {', '.join(METHODS)}.", pa.Check.isin(list(METHODS)))}
_ROW = {"year": whole("The year."), **FIRM}
_COUNTS = {
    "rows": "The industry's rows in the panel.",
    "n": "The rows in the method's sample, over all years.",
    "n_firms": "The different firms in that sample.",
    "n_with_lag": "The rows of the sample whose firm is also in it a year before.",
    "n_after_gap": "The rows of the sample that come after a gap in their firm's years.",
    "solutions": "How many distinct solutions the search found.",
}
_SEARCH = {
    **{name: whole(meaning, nullable=True) for name, meaning in _COUNTS.items()},
    "converged": flag("False if the method's moments should have a root, and no start led to one.", nullable=True),
    "notes": text("The warnings, a line for each. They count rows, and list any other solutions.", nullable=True),
}

CONVENTIONAL_COLUMNS = table(
    "conventional_columns",
    "One row per firm and year, if the conventional estimators read columns that have no role, such as investment.",
    {**INDUSTRY, **_ROW},
    {"characteristics": text("Those columns, as JSON.")},
)

CONVENTIONAL_FIRMS = table(
    "conventional_firms",
    "One row per conventional method, firm and year of an industry: its TFP, and De Loecker and Warzynski's markups.",
    {**INDUSTRY, **_METHOD, **_ROW},
    {
        "tfp": number("Log output less the parts of the inputs and controls.", nullable=True),
        "tfp_corrected": number("`tfp` less the residual of the first stage; null outside the sample.", nullable=True),
        "markup": number(
            "The flexible input's elasticity over its share. On revenue it says nothing about market power.",
            nullable=True,
        ),
        "markup_corrected": number("The same, with the share corrected by the first stage's residual.", nullable=True),
        "elasticities": text("For `gnr` and a translog, the row's own elasticities, as JSON.", nullable=True),
        "in_sample": flag("Whether the row is in the method's sample."),
        "reason": text("Why the row is not in the sample.", nullable=True),
    },
)

CONVENTIONAL_FITTED = table(
    "conventional_fitted",
    "One row per conventional method of an industry that has an estimate: its solution, from which the draws start.",
    {**INDUSTRY, **_METHOD},
    {"fitted": text("The estimates and the point at which the search ended, as JSON."), **_SEARCH, **CODES},
)

CONVENTIONAL_DRAWS = table(
    "conventional_draws",
    "One row per conventional method and draw of an industry: its estimates on a resample of the firms.",
    {**INDUSTRY, **_METHOD, **DRAW},
    {**terms(CONVENTIONAL_TERMS), **OTHER_TERMS, "converged": flag("Whether the draw's search converged."), **REASON},
)

CONVENTIONAL_ESTIMATES = table(
    "conventional_estimates",
    "One row per conventional method and parameter of an industry: its estimate from all years, and its error.",
    {
        **INDUSTRY,
        **_METHOD,
        "term": text(
            f"The parameter: {', '.join(CONVENTIONAL_TERMS)}, or the column of another input or of a control. "
            "Elasticities that vary and markups are unweighted means over the sample. "
            "`a*b` is a translog's product of two inputs."
        ),
    },
    ESTIMATE,
)

CONVENTIONAL_METHODS = table(
    "conventional_methods",
    "One row per conventional method of an industry that a run has finished: how it ended, and on how many firms.",
    {**INDUSTRY, **_METHOD},
    {
        **STATUS,
        "reason": text("Why it was skipped or failed.", nullable=True),
        "output": text("What the method takes as output: `revenue`, `value_added`, `quantity` or another column."),
        **_SEARCH,
        **STAMP,
        **INPUT_HASH,
        **CODES,
    },
)
