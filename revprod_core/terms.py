"""Every number that revprod reports, declared once. Labels, tables, schemas and disclosure all read these records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, Literal, TypeAlias

import numpy as np


class Basis(Enum):
    """The firms that a term, a check or a note rests on. What declares none is never published."""

    # It only counts firms or rows, or repeats a setting.
    COUNTS = auto()
    # The firms that the production function is estimated from: a cell's sample, or those of all years.
    PARAMETERS = auto()
    # The firms that demand is estimated from: those with a markup above 1, or with three years in a row.
    DEMAND = auto()
    # The firms that have a wage bill.
    WAGES = auto()
    # The firms that have a quantity in two years in a row.
    QUANTITY = auto()
    # The firms whose ids a check lists in its field `firms`.
    LISTED = auto()
    # It says something of a single firm.
    ONE_FIRM = auto()
    # The year's sample.
    SAMPLE = auto()
    # The year's sample, for a mean of markups. The firms in which it differs from another sample count too.
    MARKUPS = auto()
    # The firms of the year's market.
    MARKET = auto()
    # All the year's firms that have estimates, in the sample or not.
    POPULATION = auto()
    # Those of them beyond a percentile.
    TAIL = auto()
    # A part of the year's firms, and the rest of them: those that were clipped, floored at 1, or trimmed.
    CLIPPED = auto()
    FLOORED = auto()
    TRIMMED = auto()
    # All firms of the year and of the year before; then also those in both; then also the entrants and the exiters.
    TWO_YEARS = auto()
    CONTINUING = auto()
    TURNOVER = auto()


@dataclass(frozen=True)
class Term:
    name: str
    meaning: str
    # The head of its column, its name on an axis, and its name in a row where these two would not make a good one.
    symbol: str = ""
    label: str = ""
    title: str = ""
    # A `percent` is a change that a scenario brings, and a `part` is the percent of revenue that some firms have.
    unit: Literal["number", "count", "percent", "part"] = "number"
    # The result whose verdict it takes.
    result: Literal["elasticities", "markup_level", "markups", "tfp", "curvature", "welfare"] | None = None
    rests_on: Basis | None = None
    # Whether large firms count for more in it, so that the rule of dominance applies.
    weighted: bool = False
    percentile: int | None = None
    # Whether tables leave it out unless it is asked for.
    detail: bool = False
    # For an aggregate: how it is computed from a year's `Population`, and whether it needs a price index.
    of_year: Callable[[Any], Any] | None = None
    needs_index: bool = False


Terms: TypeAlias = dict[str, Term]
DECLARED: Terms = {}


def declare(*terms: Term) -> Terms:
    for each in terms:
        if DECLARED.setdefault(each.name, each) is not each:
            raise ValueError(f"The term {each.name!r} is declared twice. Give the new one another name.")
    return {each.name: each for each in terms}


def term(name: str) -> Term:
    """Its record. An effect such as demand[exporter] has that of `demand`, and an unknown term has a blank one."""
    return DECLARED.get(name.partition("[")[0]) or Term(name, "")


def chosen_terms(*names: str, **meanings: str) -> Terms:
    """Declared terms, for a table in which some have `meanings` of their own."""
    return {name: replace(DECLARED[name], meaning=meanings.get(name, DECLARED[name].meaning)) for name in names}


_count = partial(Term, unit="count", rests_on=Basis.COUNTS, detail=True)
_parameter = partial(Term, rests_on=Basis.PARAMETERS)
_of_demand = partial(Term, rests_on=Basis.DEMAND)
_of_markups = partial(Term, result="markup_level", rests_on=Basis.MARKUPS)
_of_market = partial(Term, unit="percent", result="welfare", rests_on=Basis.MARKET, weighted=True)
_INPUTS = {"m": "materials", "k": "capital", "l": "labor"}

PRODUCTION_TERMS = declare(
    _count("n", "Firms in the sample.", symbol="n", label="Firms", title="n"),
    *(
        _parameter(
            f"theta_{letter}",
            f"Output elasticity of {name}, θ{letter}.",
            symbol=f"θ{subscript}",
            label=f"Elasticity of {name}",
            result="elasticities",
        )
        for (letter, name), subscript in zip(_INPUTS.items(), "ₘₖₗ", strict=True)
    ),
    _parameter("rho", "Persistence of TFP, ρ.", symbol="ρ", label="Persistence of TFP"),
    _of_markups("mean_markup", "Unweighted mean of price over marginal cost.", label="Mean markup"),
)
DEMAND_TERMS = declare(
    _count(
        "n_demand",
        "Firms with a markup above 1. Only these are used to estimate demand.",
        symbol="n",
        label="Firms with a markup above 1",
    ),
    _of_demand(
        "beta",
        "How fast markups rise with size, β. It is 0 under CES, and pass-through is 1/(1 + β).",
        label="β",
        title="Curvature of demand, β",
        result="curvature",
    ),
    _of_demand("gamma", "γ = β·c. It depends on the units of the data.", label="γ", result="curvature", detail=True),
    _of_demand("c", "The log output at which the markup is 1 + ε. It depends on the units of the data.", detail=True),
    _of_demand("delta", "The log budget share at output c, δ.", label="δ", detail=True),
)
WELFARE_TERMS = declare(
    _of_market(
        "cv",
        "Compensating variation, in percent of revenue. It is negative if consumers gain.",
        symbol="CV",
        label="Compensating variation, % of revenue",
    ),
    _of_market(
        "profit_change",
        "Change in profits, in percent of revenue.",
        symbol="Change in profits",
        label="Change in profits, % of revenue",
    ),
    _of_market(
        "overall",
        "Overall gain in welfare, in percent of revenue.",
        symbol="Overall gain",
        label="Overall gain, % of revenue",
    ),
)
# What the yearly estimator gives for a cell.
TERMS = PRODUCTION_TERMS | DEMAND_TERMS | WELFARE_TERMS

# The further terms of richer models. An effect is named for its column too, as in demand[exporter].
FURTHER_TERMS = declare(
    *(
        _parameter(f"theta_{a}{b}", f"Change in the elasticity of {_INPUTS[a]} with log {_INPUTS[b]}.")
        for a, b in combinations_with_replacement(_INPUTS, 2)
    ),
    _parameter("rho_2", "Coefficient of the square of last year's TFP in expected TFP."),
    _parameter("rho_3", "Coefficient of the cube of last year's TFP in expected TFP."),
    Term(
        "floored_sales",
        "The percent of revenue from firms with a markup of 1 or less, which welfare takes as 1.001.",
        unit="part",
        rests_on=Basis.FLOORED,
        weighted=True,
        detail=True,
    ),
    _of_demand("demand", "Effect on the log budget share, at given output."),
    _of_demand("markup", "Effect on ln(markup - 1), at given output.", result="markups"),
    _parameter("supply", "Effect on log output, at given inputs."),
    _parameter("tfp", "Effect on expected log TFP a year later."),
    _parameter("material_price", "Effect on the log price of materials."),
)

_further_effect = partial(_of_market, detail=True)
SCENARIO_TERMS = WELFARE_TERMS | declare(
    _of_market(
        "tax_receipts",
        "Taxes less subsidies, in percent of revenue.",
        symbol="Tax receipts",
        label="Tax receipts, % of revenue",
    ),
    _further_effect(
        "utility_change",
        "Change in the utility that consumers get from the industry's goods, in percent.",
        symbol="Change in utility",
        label="Change in utility, %",
    ),
    _further_effect(
        "spending_change",
        "Change in consumers' spending on the industry, in percent.",
        symbol="Change in spending",
        label="Change in spending, %",
    ),
    _further_effect(
        "price_index_change",
        "Change in the ideal price index, in percent: CV with the scenario's prices held fixed.",
        symbol="Change in prices",
        label="Change in the price index, %",
    ),
    _further_effect(
        "surplus_change",
        "Change in profits, plus receipts, less the change in the price index, in percent of revenue.",
        symbol="Change in surplus",
        label="Change in surplus, % of revenue",
    ),
    _further_effect(
        "overall_from_level", "Under marginal-cost pricing, the part of overall that is due to the level of markups."
    ),
    _further_effect(
        "overall_from_dispersion", "Under marginal-cost pricing, the part of overall that a common markup would bring."
    ),
    _count("n_outside_data", "Firms that move along a part of their demand curve beyond all observed outputs."),
    _count("n_shocks_clipped", "Firms whose demand shock was stopped at the lowest or highest in the market."),
    _count("n_unmatched_ids", "Ids in the scenario that match no firm in the market."),
)


def _percentile(part: int) -> Term:
    return Term(
        f"markup_p{part}",
        f"The {part}th percentile of markups.",
        label="Median markup" * (part == 50),
        result="markups",
        rests_on=Basis.TAIL,
        percentile=part,
        detail=part != 50,
        of_year=lambda firms: np.percentile(firms.markup, part),
    )


# Statistics of all firms in an industry's year. The joint, the yearly and the pooled estimates each give them all.
AGGREGATE_TERMS = declare(
    _count(
        "n_firms",
        "Firms in the aggregates, which are all that have estimates, whether or not they are in the sample.",
        symbol="Firms",
        label="Firms with usable amounts",
        detail=False,
        of_year=lambda firms: len(firms.markup),
    ),
    _count(
        "n_clipped",
        "Firms whose markup or TFP was clipped to the lowest or highest value in the sample.",
        of_year=lambda firms: firms.clipped.sum(),
    ),
    Term(
        "clipped_sales",
        "The percent of revenue from the firms that were clipped.",
        unit="part",
        rests_on=Basis.CLIPPED,
        weighted=True,
        detail=True,
        of_year=lambda firms: firms.clipped_sales,
    ),
    _count("n_entrants", "Firms that had no usable row in the estimated year before."),
    _count("n_exiters", "Firms of the estimated year before that have no usable row now."),
    Term(
        "markup_by_sales",
        "Mean markup, weighted by revenue.",
        symbol="Markup by sales",
        label="Markup, weighted by sales",
        result="markup_level",
        rests_on=Basis.POPULATION,
        weighted=True,
        of_year=lambda firms: np.average(firms.markup, weights=firms.sales),
    ),
    Term(
        "markup_by_cost",
        "Mean markup, weighted by the cost of materials.",
        symbol="Markup by cost",
        label="Markup, weighted by cost",
        result="markup_level",
        rests_on=Basis.POPULATION,
        weighted=True,
        of_year=lambda firms: np.average(firms.markup, weights=firms.cost),
    ),
    *map(_percentile, (10, 25, 50, 75, 90)),
    Term(
        "tfp_mean",
        "Unweighted mean of log TFP. It needs a price index.",
        symbol="Mean TFP",
        label="Mean log TFP",
        result="tfp",
        rests_on=Basis.POPULATION,
        detail=True,
        of_year=lambda firms: firms.tfp.mean(),
        needs_index=True,
    ),
    Term(
        "tfp_by_sales",
        "Aggregate log TFP: the mean, weighted by revenue. It needs a price index.",
        symbol="TFP by sales",
        label="Log TFP, weighted by sales",
        result="tfp",
        rests_on=Basis.POPULATION,
        weighted=True,
        of_year=lambda firms: np.average(firms.tfp, weights=firms.sales),
        needs_index=True,
    ),
)

DECOMPOSED = ("markup_by_sales", "markup_by_cost", "tfp_by_sales")
# The parts add up to the change, so one that is withheld must take another with it.
PARTS = {
    "change": ("The change since the estimated year before", Basis.TWO_YEARS),
    "within": ("The part of the change that is within continuing firms", Basis.CONTINUING),
    "reallocation": ("The part from shifts of weight among continuing firms", Basis.TURNOVER),
    "entry": ("The part from entrants, against continuing firms", Basis.TURNOVER),
    "exit": ("The part from exiters, against continuing firms", Basis.TURNOVER),
}
CHANGE_TERMS = declare(
    *(
        Term(
            f"{whole.name}_{part}",
            f"{what}, for {whole.name}.",
            label=f"{whole.symbol}: {part}",
            result=whole.result,
            rests_on=basis,
            weighted=True,
            detail=True,
            needs_index=whole.needs_index,
        )
        for whole in map(term, DECOMPOSED)
        for part, (what, basis) in PARTS.items()
    )
)
YEAR_TERMS = TERMS | AGGREGATE_TERMS | CHANGE_TERMS

declare(
    _of_demand(
        "rho_demand",
        "Persistence of the demand shock.",
        symbol="Persistence of demand",
        label="Persistence of the demand shock",
        detail=True,
    ),
    _of_demand(
        "share_noise",
        "The part of the variance of the log material share that does not last into the next year.",
        symbol="Noise",
        label="Noise, as a part of the share's variance",
        detail=True,
    ),
    _parameter("returns_to_scale", "The sum of the output elasticities.", label="Returns to scale"),
    _of_markups(
        "mean_markup_corrected",
        "The same, with De Loecker and Warzynski's correction of the share.",
        symbol="Corrected markup",
        label="Mean markup, with the share corrected",
        detail=True,
    ),
)
ERROR_TERMS = declare(
    *(
        _of_demand(
            f"error_{name}",
            f"The error in log {name}, as the root of a moment that gives large errors less weight.",
            label=f"Error in log {name}",
        )
        for name in ("revenue", "materials", "capital", "labor")
    )
)
# What the joint estimator adds where technologies differ by firm.
TECHNOLOGY_TERMS = ERROR_TERMS | declare(
    _parameter(
        "technology_part",
        "The part of the lasting differences in material shares that is technology. Read it as an upper bound.",
        label="Technology, as a part of lasting shares",
    )
)
THETAS = ("theta_m", "theta_k", "theta_l")
# What the joint estimator gives for an industry. The mean markup and welfare are those of its last year.
JOINT_TERMS = chosen_terms(
    *("n", *THETAS, "rho", "beta", "rho_demand", "share_noise", "mean_markup", *WELFARE_TERMS),
    n="Pairs of consecutive years of a firm in the sample.",
)
JOINT_YEAR_TERMS = chosen_terms(
    *JOINT_TERMS, "floored_sales", *AGGREGATE_TERMS, *CHANGE_TERMS, n="Firms in the year's sample."
)
CONVENTIONAL_TERMS = chosen_terms(
    *(*THETAS, "returns_to_scale", "mean_markup", "mean_markup_corrected"),
    mean_markup="Unweighted mean, over all years, of the flexible input's elasticity over its share.",
)

declare(
    _parameter(
        "statistic",
        "The score statistic, χ² if the demand shock is independent of the firm's past.",
        symbol="Statistic",
        label="Test statistic",
    ),
    _count(
        "degrees_of_freedom",
        "The moments tested, less the parameters of step 1 that can move them.",
        symbol="df",
        label="Degrees of freedom",
        detail=False,
    ),
    _parameter("p_value", "A small value rejects the hypothesis.", label="p-value"),
    _of_demand("ci_low", "The lower end of the interval for β.", label="Lower end"),
    _of_demand("ci_high", "The upper end of the interval for β.", label="Upper end"),
    _count("draws", "The bootstrap draws behind the test. The p-value is at least 1/(draws + 1)."),
)
OVERIDENTIFICATION_TERMS = chosen_terms(
    *("statistic", "degrees_of_freedom", "p_value"),
    p_value="A small value rejects step 1's instruments or the form of its revenue function.",
)
CES_TERMS = chosen_terms(
    *("beta", "p_value", "ci_low", "ci_high", "draws"),
    beta="The estimate of β.",
    p_value="A small value rejects CES in favor of markups that rise with size.",
)

# These have no standard error.
COUNTS = tuple(name for name, each in DECLARED.items() if each.unit == "count")
