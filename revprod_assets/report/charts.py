"""Each chart of the report. One that has nothing to show is None.

The keys that the functions `of_...` return are public names: the export writes `figures/KEY-....pdf`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from revprod_assets.report import labels
from revprod_assets.report.results import Cell, Results, Row
from revprod_assets.store.tables.years import CELL_METHODS, JOINT, YEARLY
from revprod_core.display.chart import COLORS, Chart
from revprod_core.display.charts import (
    assuming,
    markup_percentiles,
    markups,
    middle_industry,
    objective_by_beta,
    of_year,
    over_years,
    revenue_fit,
    shock_ranks,
    side_by_side,
    technology,
    tfp,
)
from revprod_core.joint.choice import BY_FIRM

# With more, a table is easier to read than a chart with a line for each.
_MOST_INDUSTRIES = 40
_TREND_TERMS = ("mean_markup", "markup_by_sales", "tfp_by_sales", "theta_m", "overall")


def of_firms(firms: pd.DataFrame, fewest: int) -> dict[str, Chart]:
    builders = {"revenue_fit": revenue_fit, "shock_ranks": shock_ranks, "markups": markups, "tfp": tfp}
    return _drawn({name: build(firms, fewest) for name, build in builders.items()})


def of_joint_firms(results: Results, industry: str, year: int | None = None) -> dict[str, Chart]:
    year = results.joint[industry].year if year is None else year
    firms, fewest = results.joint_firms_of(industry, year), results.disclosure.fewest_firms
    found = {"joint_markups": "markup_smoothed", "joint_tfp": "tfp"}
    drawn = {name: assuming(of_year(firms, own, year, fewest), results.assumption) for name, own in found.items()}
    if any(row["technology"] == BY_FIRM for row in results.rows("joint_technology", industry)):
        drawn["joint_technology"] = technology(firms, fewest, " ".join(results.technology_notes(industry)[1:]))
    return _drawn(drawn)


def of_cell(results: Results, cell: Cell) -> dict[str, Chart]:
    """The charts that go with a cell's tables."""
    beside = {"rivals": rivals(results, cell, "mean_markup"), "robustness": robustness(results, cell, "mean_markup")}
    return _drawn({"beta_profile": beta_profile(results, cell), **beside})


def of_industry(results: Results, industry: str) -> dict[str, Chart]:
    trends = {f"trend_{term}": trend(results, industry, term) for term in _TREND_TERMS}
    spread = {"joint_percentiles": percentiles(results, industry, JOINT), "percentiles": percentiles(results, industry)}
    return _drawn(trends | spread)


def of_study(results: Results) -> dict[str, Chart]:
    latest = results.latest if results.has_yearly else results.joint
    cells = list(latest.values()) if len(latest) <= _MOST_INDUSTRIES else []
    by_industry = {f"industries_{term}": industries(results, cells, term) for term in ("mean_markup", "overall")}
    return _drawn({"markups_over_time": markups_over_time(results), **by_industry})


def markups_over_time(results: Results) -> Chart | None:
    """A line for each industry, from the joint estimator where it has the years. Of many industries, the median."""
    lines, used = {}, set()
    for industry in results.industries:
        by_method = _by_method(results, industry, "mean_markup")
        if method := next((name for name in (JOINT, YEARLY) if by_method[name][1:]), None):
            lines[results.title(industry)] = by_method[method]
            used.add(method)
    title = f"Mean markup, {' and '.join(sorted(used))} estimates"
    chart = over_years(title, lines) if len(lines) <= len(COLORS) else middle_industry(title, lines)
    return assuming(chart, results.linked_assumption if YEARLY in used else results.assumption)


def terms(results: Results) -> list[str]:
    return list(dict.fromkeys([*results.tables["estimates"]["term"], *results.tables["year_estimates"]["term"]]))


def trend(results: Results, industry: str, term: str) -> Chart | None:
    return assuming(over_years(labels.axis(term), _by_method(results, industry, term)), results.linked_assumption)


def _by_method(results: Results, industry: str, term: str) -> dict[str, list[Row]]:
    """From the estimates that link the years; without them, from each year's own."""
    linked = [row for row in results.rows("year_estimates", industry) if row["term"] == term]
    lines = {method: [row for row in linked if row["method"] == method] for method in (*CELL_METHODS, JOINT)}
    lines[YEARLY] = lines[YEARLY] or [row for row in results.rows("estimates", industry) if row["term"] == term]
    return lines


def percentiles(results: Results, industry: str, method: str = YEARLY) -> Chart | None:
    rows = [row for row in results.rows("year_estimates", industry) if row["method"] == method]
    return assuming(markup_percentiles(f"Percentiles of markups, {method}", rows), results.linked_assumption)


def beta_profile(results: Results, cell: Cell) -> Chart | None:
    rows = results.rows("beta_profile", cell.industry, cell.year)
    beta, objective = (np.array([row[name] for row in rows], dtype=float) for name in ("beta", "objective"))
    return objective_by_beta(beta, objective)


def industries(results: Results, cells: Sequence[Cell], term: str) -> Chart | None:
    """From the yearly estimator if it has estimates, and else from the joint one."""
    years, estimator = {cell.year for cell in cells}, YEARLY if results.latest else JOINT

    def row(cell: Cell) -> Row:
        own = _by_method(results, cell.industry, term)[JOINT]
        return (
            results.estimates(cell).get(term, {})
            if results.latest
            else next((each for each in own if each["year"] == cell.year), {})
        )

    rows = {cell.industry + (f", {cell.year}" if len(years) > 1 else ""): row(cell) for cell in cells}
    when = f" in {min(years)}" if len(years) == 1 else ""
    return _side_by_side(results, f"{labels.head(term)} by industry{when}, {estimator} estimator", rows, term)


def rivals(results: Results, cell: Cell, term: str) -> Chart | None:
    found = results.rows("comparison", cell.industry, cell.year)
    rows = {labels.method(row["method"]): {"estimate": row.get(term)} for row in found}
    return _side_by_side(
        results, f"{labels.head(term)} by estimator", rows | _own(results, cell, term, labels.method("revprod")), term
    )


def robustness(results: Results, cell: Cell, term: str) -> Chart | None:
    rows = {row["variant"]: {"estimate": row.get(term)} for row in results.rows("robustness", cell.industry, cell.year)}
    own = _own(results, cell, term, labels.OWN)
    return _side_by_side(
        results, f"{labels.head(term)} by setting", own | rows, term, own.get(labels.OWN, {}).get("estimate")
    )


def _own(results: Results, cell: Cell, term: str, label: str) -> dict[str, Row]:
    return {label: row} if (row := results.estimates(cell).get(term)) else {}


def _side_by_side(
    results: Results, title: str, rows: Mapping[str, Row], term: str, rule: float | None = None
) -> Chart | None:
    if sum(row.get("estimate") is not None for row in rows.values()) < 2:
        return None
    return assuming(side_by_side(title, rows, labels.axis(term), rule), results.assumption)


def _drawn(charts: Mapping[str, Chart | None]) -> dict[str, Chart]:
    return {name: chart for name, chart in charts.items() if chart}
