"""Tables of the joint estimator."""

from revprod_assets.store.schema import (
    CODES,
    DRAW,
    FIRM,
    INDUSTRY,
    INPUT_HASH,
    POSITIVE,
    REASON,
    STAMP,
    flag,
    number,
    table,
    terms,
    text,
    whole,
)
from revprod_assets.store.tables.results import CHECK, ESTIMATE, SCENARIO, SCENARIO_RESULTS, STATUS
from revprod_assets.store.tables.steps import OTHER_TERMS
from revprod_core.terms import JOINT_YEAR_TERMS, SCENARIO_TERMS, THETAS, term

_YEAR = {"year": whole("The year.")}
_TERM = {"term": text("The parameter, as in `joint.params`. The mean markup and welfare are those of the last year.")}
_LEVEL = "With a price index it compares across years; without one, only within a year."
TECHNOLOGY = {"technology": text("`common` or `by_firm`.", nullable=True)}

JOINT_FITTED = table(
    "joint_fitted",
    "One row per industry: the joint estimator's production function, demand curvature and noise in the share.",
    INDUSTRY,
    {"fitted": text("The functions, as JSON.")},
)

JOINT_FIRMS = table(
    "joint_firms",
    "One row per firm and year of an industry: its joint estimates, and their growth.",
    {**INDUSTRY, **_YEAR, **FIRM},
    {
        "tfp": number(f"Log TFP. {_LEVEL}", nullable=True),
        "markup": number("Price over marginal cost, from this year's share alone.", POSITIVE, nullable=True),
        "markup_smoothed": number("The markup without the noise that lasts one year.", POSITIVE, nullable=True),
        "output": number(f"Log output. {_LEVEL}", nullable=True),
        "price": number(f"Log price. {_LEVEL}", nullable=True),
        "tfp_growth": number("The change in log TFP since the year before; null without an index.", nullable=True),
        "output_growth": number("The same for log output.", nullable=True),
        **{
            name: number(f"{term(name).meaning} It is the firm's own where technologies differ.", nullable=True)
            for name in THETAS
        },
        "in_sample": flag("Whether the row is in the sample, and so in its year's market."),
        "outside_range": flag("Whether its revenue or share is beyond the sample's, so that its TFP is extrapolated."),
        "reason": text("Why the row is not in the sample.", nullable=True),
    },
)

JOINT_TECHNOLOGY = table(
    "joint_technology",
    "One row per industry: whether the joint estimator gives its firms one technology, and why.",
    INDUSTRY,
    {
        **TECHNOLOGY,
        "p_value": number("Of the test of one technology; null unless that was chosen from the data.", nullable=True),
        "notes": text("Why it was chosen, and how much of the differences in shares it explains.", nullable=True),
        **CODES,
    },
)
JOINT_YEARS = table(
    "joint_years",
    "One row per year of an industry: the joint estimator's parameters, welfare, aggregates and their change.",
    {**INDUSTRY, **_YEAR},
    {**terms(JOINT_YEAR_TERMS), **OTHER_TERMS},
)

JOINT_BOOTSTRAP_FITTED = table(
    "joint_bootstrap_fitted",
    "One row per draw of an industry's firms with all their years: the joint estimator's fitted functions.",
    {**INDUSTRY, **DRAW},
    {"fitted": text("The functions, as JSON; null if a step failed.", nullable=True), **REASON},
)

JOINT_BOOTSTRAP_DRAWS = table(
    "joint_bootstrap_draws",
    "One row per draw and year of an industry: `joint_years` on a resample of its firms.",
    {**INDUSTRY, **DRAW, **_YEAR},
    {**terms(JOINT_YEAR_TERMS), **OTHER_TERMS, "converged": flag("Whether the draw's searches converged."), **REASON},
)

JOINT_WELFARE_DRAWS = table(
    "joint_welfare_draws",
    "One row per scenario and draw of an industry, under the joint estimator.",
    {**INDUSTRY, **SCENARIO, **DRAW},
    {**terms(SCENARIO_TERMS), **REASON},
)

JOINT_WELFARE = table(
    "joint_welfare",
    "One row per scenario of an industry: what it does to the observed market, under the joint estimator.",
    {**INDUSTRY, **SCENARIO},
    {"year": whole("The year of the market, which is the industry's last."), **SCENARIO_RESULTS},
)

JOINT_ESTIMATES = table(
    "joint_estimates",
    "One row per parameter of an industry: its joint estimate, with its standard error.",
    {**INDUSTRY, **_TERM},
    ESTIMATE,
)

JOINT_ESTIMATE_HISTORY = table(
    "joint_estimate_history",
    "One row per parameter of an industry and run that computed it: `joint_estimates` after each revision.",
    {**INDUSTRY, **_TERM, **STAMP},
    {**ESTIMATE, **INPUT_HASH},
    history=True,
)

JOINT_DIAGNOSTICS = table(
    "joint_diagnostics",
    "One row per check of an industry: whether to believe its joint estimates.",
    {**INDUSTRY, "name": text("The check.")},
    CHECK,
)

JOINT_INDUSTRIES = table(
    "joint_industries",
    "One row per industry that a run has finished: how its joint estimate ended.",
    INDUSTRY,
    {
        **STATUS,
        "reason": text("Why it was skipped or failed.", nullable=True),
        "first_year": whole("The first year with estimates.", nullable=True),
        "last_year": whole("The last year with estimates, whose market is that of welfare.", nullable=True),
        "notes": text("What is missing or rests on a rule, a line for each.", nullable=True),
        **STAMP,
        **INPUT_HASH,
        **CODES,
    },
)
