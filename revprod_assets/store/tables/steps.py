"""Tables of the paper's four steps."""

from revprod_assets.store.schema import CELL, FIRM, POSITIVE, UNIT_INTERVAL, Table, flag, number, table, terms, text
from revprod_core.terms import DEMAND_TERMS, PRODUCTION_TERMS, THETAS

OTHER_TERMS = {"other_terms": text("Parameters that only some specs have, as JSON.", nullable=True)}
_SHOCK = {"demand_shock": number("u, the rank of the demand shock; 0 or 1 at the edges.", UNIT_INTERVAL)}


def _fitted(name: str, what: str) -> Table:
    return table(f"{name}_fitted", f"One row per cell: {what}.", CELL, {"fitted": text("The function, as JSON.")})


DEMAND_SHOCKS = table(
    "demand_shocks",
    "One row per firm of a cell: step 1, its demand shock.",
    {**CELL, **FIRM},
    {**_SHOCK, "lagged_demand_shock": number("u in the year before.", UNIT_INTERVAL)},
)
DEMAND_SHOCKS_FITTED = _fitted("demand_shocks", "the revenue functions of its year and the year before")

CONTROL_FUNCTION = table(
    "control_function",
    "One row per firm of a cell: step 2, its control function.",
    {**CELL, **FIRM},
    {"control": number("λ, at the scale that gives the TFP innovation a variance of 1.")},
)
CONTROL_FUNCTION_FITTED = _fitted("control_function", "its control function")

PRODUCTION_ESTIMATES = table(
    "production_estimates",
    "One row per cell: step 3, its output elasticities and mean markup.",
    CELL,
    {**terms(PRODUCTION_TERMS, whole_counts=True, nullable=False), **OTHER_TERMS},
)
PRODUCTION_ESTIMATES_FITTED = _fitted("production_estimates", "its production function")

FIRM_RESULTS = {
    **_SHOCK,
    "tfp": number("Log TFP, with a mean of 0 in the cell's sample."),
    "markup": number("Price over marginal cost.", POSITIVE),
    "output": number("Log output, up to a constant of the cell."),
    "price": number("Log price, up to a constant of the cell."),
    **{
        name: number(f"{PRODUCTION_TERMS[name].meaning} Null unless it varies by firm.", nullable=True)
        for name in THETAS
    },
}
FIRM_ESTIMATES = table(
    "firm_estimates", "One row per firm of a cell: its markup, TFP, output and price.", {**CELL, **FIRM}, FIRM_RESULTS
)

PREDICTED = {
    **{name: number(str(column.description), nullable=True) for name, column in FIRM_RESULTS.items()},
    "in_sample": flag("Whether the firm is in the sample that the year was estimated on."),
    "outside_range": flag("Whether it has a value beyond all those of that sample, so that it is extrapolated."),
}
ALL_FIRMS = table(
    "all_firms",
    "One row per firm of a cell's industry and year, entrants and exiters included: its markup, TFP, output and price.",
    {**CELL, **FIRM},
    {**PREDICTED, "reason": text("Why it has no estimates, if it has none.", nullable=True)},
)

HSA_PARAMETERS = table(
    "hsa_parameters",
    "One row per cell: step 4, its demand system.",
    CELL,
    {
        **terms(DEMAND_TERMS, whole_counts=True),
        **OTHER_TERMS,
        "reason": text("Why demand is missing, if it is.", nullable=True),
    },
)
HSA_PARAMETERS_FITTED = _fitted("hsa_parameters", "its demand system")

FIRM_DEMAND = table(
    "firm_demand",
    "One row per firm of a cell: its demand curve. What step 4 gives is null where the markup is 1 or less.",
    {**CELL, **FIRM},
    {
        "demand_elasticity": number("The price elasticity of its demand.", nullable=True, finite=False),
        "pass_through": number("The part of a rise in its marginal cost that reaches its price.", nullable=True),
        "log_revenue": number("Observed log revenue."),
        "fitted_log_revenue": number("Log revenue as the demand system fits it.", nullable=True),
        "shock_rank": number("The rank of its demand shock in step 4.", UNIT_INTERVAL, nullable=True),
    },
)
