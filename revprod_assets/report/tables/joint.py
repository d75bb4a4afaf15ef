"""The tables of the joint estimator. Each has the yearly estimator beside it."""

from collections.abc import Iterator

from revprod_assets.report import labels
from revprod_assets.report.results import Cell, Estimate, Results, Row
from revprod_assets.report.tables import yearly
from revprod_assets.report.tables.text_table import Entry, Line, Scope, TextTable, errors_note, estimate, interval
from revprod_assets.report.tables.verdicts import unreliable_note
from revprod_assets.store.tables.years import JOINT, YEARLY
from revprod_core.terms import ERROR_TERMS, JOINT_TERMS, TECHNOLOGY_TERMS

_MAIN = ("n", "theta_m", "theta_k", "theta_l", "rho", "beta", "mean_markup", "overall")
_BY_FIRM = (
    "Where technologies differ, the elasticities are means over firms and years. The errors are about three quarters "
    "of standard deviations, since large ones get less weight."
)
_WELFARE = "The overall gain is that from marginal-cost pricing, in percent of revenue."


def beside_yearly(scope: Scope) -> TextTable | None:
    """Both estimators in each industry's last year."""
    results = scope.results
    found = [each for industry in results.industries for each in _estimators(results, industry)] if scope.cells else []
    lines = [
        Line(cell, [label], [estimate(rows.get(term, {})) for term in _MAIN], joint=label == labels.JOINT)
        for cell, label, rows in found
    ]
    errors = errors_note(rows[term] for *_, rows in found for term in _MAIN if term in rows)
    shown = [Estimate(JOINT if label == labels.JOINT else YEARLY, cell, rows) for cell, label, rows in found]
    heads, note = ["Estimator", *map(labels.head, _MAIN)], f"{_counted(results)} {_WELFARE} {errors}"
    title = "The joint and the yearly estimator" if results.has_yearly else "The joint estimator"
    return scope.table(title, heads, lines, [note, *unreliable_note(scope, shown, _MAIN)])


def parameters(scope: Scope) -> TextTable | None:
    """A line for each term, with the yearly estimate of the same year."""
    results, lines, shown, found = scope.results, [], [], []
    for cell in scope.cells:
        own, of_year = results.joint_estimates(cell.industry), results.estimates(cell)
        found += [Estimate(JOINT, cell, own), Estimate(YEARLY, cell, of_year)]
        for term in dict.fromkeys([*(name for name in JOINT_TERMS if name in own), *own]):
            beside = estimate(of_year[term]) if term in of_year else Entry("" if of_year else labels.MISSING)
            ends = interval(own[term]) if term != "n" else Entry("")
            entries = [estimate(own[term]), ends, *[beside] * results.has_yearly]
            lines.append(Line(cell, [labels.name(term)], entries, joint=True))
            shown.append(own[term])
    years = ", ".join(sorted({str(cell.year) for cell in scope.cells}))
    of_last_year = "The mean markup" + (", welfare and the yearly estimates" if results.has_yearly else " and welfare")
    notes = [
        f"{of_last_year} are for the last year ({years}). {_counted(results)} "
        f"Welfare is under marginal-cost pricing. {errors_note(shown)}",
        *(" ".join(results.technology_notes(cell.industry)) for cell in scope.cells if not scope.lead),
        _BY_FIRM * any(row["term"] in ERROR_TERMS for row in shown),
        *labels.meanings(row["term"] for row in shown if row["term"] not in JOINT_TERMS | TECHNOLOGY_TERMS),
        *unreliable_note(scope, found, JOINT_TERMS),
    ]
    heads = [
        "Parameter",
        labels.JOINT,
        labels.capital(labels.interval_name(shown)),
        *[labels.YEARLY] * results.has_yearly,
    ]
    return scope.table("Joint estimates", heads, lines, notes)


def scenarios(scope: Scope) -> TextTable | None:
    rows = [(cell, row) for cell in scope.cells for row in scope.results.rows("joint_welfare", cell.industry)]
    return yearly.scenarios(scope, rows, "Scenarios, from the joint estimates", joint=True)


def _estimators(results: Results, industry: str) -> Iterator[tuple[Cell, str, dict[str, Row]]]:
    if joint := results.joint.get(industry):
        yield joint, labels.JOINT, results.joint_estimates(industry)
    if cell := results.latest.get(industry, joint if results.has_yearly else None):
        yield cell, labels.YEARLY, results.estimates(cell)


def _counted(results: Results) -> str:
    of_yearly = " for the joint estimator, and firms for the yearly one" * results.has_yearly
    return f"n counts pairs of consecutive years{of_yearly}."
