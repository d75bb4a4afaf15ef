"""Which tables each part of the report and of the LaTeX export has.

A key here is a public name: the export writes `tables/KEY.tex`, with the label `tab:KEY`.
"""

from collections.abc import Callable, Mapping
from functools import partial

from revprod_assets.report.results import Results
from revprod_assets.report.tables import conventional, joint, summary, verdicts, yearly
from revprod_assets.report.tables.text_table import Scope, TextTable
from revprod_assets.store.tables.years import JOINT, YEARLY

Builder = Callable[[Scope], TextTable | None]

_SUMMARY = {"summary": summary.estimates, "summary_ranges": summary.ranges, "summary_verdicts": summary.verdict_words}
_OF_JOINT: dict[str, Builder] = {
    "joint_verdicts": partial(verdicts.with_reasons, estimator=JOINT),
    "joint_parameters": joint.parameters,
    "joint_ranges": partial(verdicts.ranges, estimator=JOINT),
    "joint_alternatives": partial(verdicts.alternatives, estimator=JOINT),
    "joint_robustness": verdicts.joint_robustness,
    "joint_cross_checks": partial(verdicts.cross_checks, estimator=JOINT),
    "joint_scenarios": joint.scenarios,
}
_CONVENTIONAL = {"conventional": conventional.side_by_side, "conventional_parameters": conventional.other_parameters}
_OF_YEARS: dict[str, Builder] = {
    "verdicts_by_year": partial(verdicts.by_year, estimator=YEARLY),
    "sample": yearly.sample,
    "production": yearly.production,
    "demand": yearly.demand,
    "welfare": yearly.welfare,
    "other_parameters": yearly.other_parameters,
}
_ACROSS_YEARS = {"trends": yearly.trends, "aggregates": yearly.aggregates}
_OF_CELLS: dict[str, Builder] = {
    "yearly_verdicts": partial(verdicts.with_reasons, estimator=YEARLY),
    "yearly_ranges": partial(verdicts.ranges, estimator=YEARLY),
    "yearly_alternatives": partial(verdicts.alternatives, estimator=YEARLY),
    "yearly_cross_checks": partial(verdicts.cross_checks, estimator=YEARLY),
    "tests": yearly.tests,
    "rivals": yearly.rivals,
    "scenarios": yearly.scenarios,
    "robustness": yearly.robustness,
    "decomposition": yearly.decomposition,
}


def of_study(results: Results) -> dict[str, TextTable]:
    """The tables that set the industries side by side."""
    methods = _filled(conventional.scope_of(results, list(results.industries), ("industry",)), _CONVENTIONAL)
    return overview(results) | _filled(_last_years(results), _OF_JOINT) | methods


def overview(results: Results) -> dict[str, TextTable]:
    """Those of them that have a line or two for each industry."""
    found = {name: table for name, build in _SUMMARY.items() if (table := build(results, results.main_estimates))}
    return found | _filled(_last_years(results), {"joint": joint.beside_yearly})


def of_joint(results: Results, industry: str) -> dict[str, TextTable]:
    """The joint estimator's tables of one industry."""
    last = results.joint[industry]
    # If there is a cell in that year, the change is shown with it.
    has_cell = any(cell.year == last.year for cell in results.industries[industry])
    return _filled(Scope(results, [last]), _OF_JOINT | ({} if has_cell else {"decomposition": yearly.decomposition}))


def of_conventional(results: Results, industry: str) -> dict[str, TextTable]:
    return _filled(conventional.scope_of(results, [industry]), _CONVENTIONAL)


def of_years(scope: Scope) -> dict[str, TextTable]:
    """The tables that set the years side by side."""
    return _filled(scope, _OF_YEARS)


def across_years(scope: Scope) -> dict[str, TextTable]:
    """The tables of the estimates that link an industry's years."""
    return _filled(scope, _ACROSS_YEARS)


def of_cells(scope: Scope) -> dict[str, TextTable]:
    """The tables with several lines for each cell."""
    return _filled(scope, _OF_CELLS)


def _last_years(results: Results) -> Scope:
    return Scope(results, list(results.joint.values()), ("industry", "year"))


def _filled(scope: Scope, builders: Mapping[str, Builder]) -> dict[str, TextTable]:
    return {name: table for name, build in builders.items() if (table := build(scope))}
