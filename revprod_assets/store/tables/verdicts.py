"""Tables that say what to believe: the verdicts, the ranges, and the evidence behind them."""

import pandera.pandas as pa

from revprod_assets.store.schema import CELL, CODES, INDUSTRY, REASON, flag, number, table, terms, text, whole
from revprod_assets.store.tables.joint import TECHNOLOGY
from revprod_assets.store.tables.results import CHECK
from revprod_core.checks import RESULTS
from revprod_core.terms import chosen_terms
from revprod_core.verdicts import concerns
from revprod_core.verdicts.alternatives import ESTIMATED, JUDGED, RANGED, VARIANTS
from revprod_core.verdicts.ranges import ASSUMPTIONS, ESTIMATES


def _one_of(options: tuple[str, ...], nullable: bool = False, what: str = "") -> pa.Column:
    return text(f"{what}{', '.join(options[:-1])} or {options[-1]}.", pa.Check.isin(options), nullable=nullable)


_ESTIMATE = {
    **INDUSTRY,
    "estimator": _one_of(("joint", "yearly")),
    "year": whole("The year of the cell, or the last year of the joint estimate."),
}
_SCALE = {"returns_to_scale": number("The sum of the elasticities that is assumed.")}
_ESTIMATED = {**terms(chosen_terms(*ESTIMATED)), **REASON}
_JUDGED = {
    **_ESTIMATED,
    **TECHNOLOGY,
    **{name: text(f"Its verdict on `{result}`, in the last year.", nullable=True) for name, result in JUDGED.items()},
}

JOINT_ALTERNATIVES = table(
    "joint_alternatives",
    "One row per industry, year and set of assumptions: the joint estimate under them.",
    {
        **INDUSTRY,
        "year": whole("The year."),
        **_SCALE,
        "flexible_labor": flag("Whether labor is taken to adjust as freely as materials."),
        "weighted": flag("Whether step A gives less weight to large shocks to TFP, as it does in the estimate."),
    },
    _JUDGED,
)
JOINT_ROBUSTNESS = table(
    "joint_robustness",
    "One row per industry, year, variant and returns to scale: the joint estimate with that one further change.",
    {
        **INDUSTRY,
        "year": whole("The year."),
        "variant": text(
            "`technology` is the other one, `year` adds or drops a trend in a fit by firm, and `trim` is `joint_trim` "
            "at 0, or at its default if the study's is 0.",
            pa.Check.isin(VARIANTS),
        ),
        **_SCALE,
    },
    _JUDGED,
)

YEARLY_ALTERNATIVES = table(
    "yearly_alternatives",
    "One row per cell and returns to scale: the yearly estimate at those returns to scale.",
    {**CELL, **_SCALE},
    _ESTIMATED,
)

VERDICTS = table(
    "verdicts",
    "One row per estimate and result: whether to believe it, why, and what to try next.",
    {**_ESTIMATE, "result": _one_of(RESULTS)},
    {
        "verdict": _one_of(concerns.VERDICTS),
        "reason": text("The gravest concern about the result, in one sentence."),
        "advice": text("The next thing to try."),
        **CODES,
    },
)

RANGES = table(
    "ranges",
    "One row per estimate and term: how far the mean markup and welfare move under other assumptions.",
    {**_ESTIMATE, "term": _one_of(RANGED)},
    {
        "estimate": number("The value under the study's own assumptions.", nullable=True),
        "low": number("The lowest value among both estimators' alternatives for the year.", nullable=True),
        "high": number("The highest such value.", nullable=True),
        "moved_most_by": _one_of(tuple(ASSUMPTIONS), True, "The assumption that alone moves it most: "),
        "left_out": text(f"The unreliable estimates that it leaves out, among {', '.join(ESTIMATES)}.", nullable=True),
    },
)

CROSS_CHECKS = table(
    "cross_checks",
    "One row per estimate and check: its tests against wages, other weights and the other estimator.",
    {**_ESTIMATE, "name": text("The check.")},
    CHECK,
)
