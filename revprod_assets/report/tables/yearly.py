"""The tables of the yearly estimator and of the years side by side. One that has nothing to show is None."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from revprod_assets.report import labels
from revprod_assets.report.results import Cell, Estimate, Row
from revprod_assets.report.tables.text_table import (
    Entry,
    Line,
    Scope,
    TextTable,
    entry,
    errors_note,
    estimate,
    interval,
)
from revprod_assets.report.tables.verdicts import unreliable_note
from revprod_assets.store.tables.years import JOINT, METHODS, YEARLY
from revprod_assets.study import FIRST_SCENARIO
from revprod_core.comparators.notes import MARKUP_CAVEAT
from revprod_core.terms import AGGREGATE_TERMS, COUNTS, DECOMPOSED, PARTS, TERMS, THETAS

_AGGREGATES = [name for name, each in AGGREGATE_TERMS.items() if not each.detail]
_TRENDS = (
    "mean_markup",
    *(name for name, each in AGGREGATE_TERMS.items() if each.needs_index or not each.detail),
    "overall",
)
_TESTS = {"overidentification": "Over-identification of step 1", "ces": "CES against β > 0"}
_CLIPPED = "Over all firms with usable amounts. Values beyond the sample's range are clipped to it."
_METHODS = "Pooled is the mean of the yearly estimator's production functions."


def sample(scope: Scope) -> TextTable | None:
    accounts = defaultdict(list)
    for cell, row in scope.rows("sample_account"):
        accounts[cell].append(row)
    causes = dict.fromkeys(row["item"] for rows in accounts.values() for row in rows[1:-2])
    lines = []
    for cell, (first, *lost, kept, firms) in accounts.items():
        counts = dict.fromkeys(causes, 0) | {row["item"]: row["rows"] for row in lost}
        values = [first["rows"], *counts.values(), kept["rows"], firms["rows"]]
        lines.append(Line(cell, [], [Entry(f"{value:,}") for value in values]))
    marks = [f"({chr(ord('a') + position)})" for position in range(len(causes))]
    listed = "; ".join(f"{mark}\u00a0{cause}" for mark, cause in zip(marks, causes, strict=True))
    note = "A cell's window is its year and those just before it." + (f" Rows dropped: {listed}." if causes else "")
    return scope.table(
        "The sample", ["Rows in the window", *marks, "Rows kept", "Firms"], lines, [note], flag=False, scaled=False
    )


def production(scope: Scope) -> TextTable | None:
    note = "θₘ, θₖ and θₗ are the output elasticities of materials, capital and labor, and ρ the persistence of TFP."
    return _estimates(scope, "Production and markups", ["n", *THETAS, "rho", "mean_markup"], note)


def demand(scope: Scope) -> TextTable | None:
    note = "n counts the firms with a markup above 1."
    if scope.results.settings.get("spec", {}).get("demand") == "copath":
        note += " β = 0 is CES and a bound, so judge β by its interval."
    return _estimates(scope, "Demand", ["n_demand", "beta", "gamma", "delta"], note, interval_of="beta")


def welfare(scope: Scope) -> TextTable | None:
    note = "In percent of revenue. A negative compensating variation (CV) is a gain to consumers."
    return _estimates(scope, "Welfare under marginal-cost pricing", ["cv", "profit_change", "overall"], note)


def other_parameters(scope: Scope) -> TextTable | None:
    rows = [(cell, row) for cell, row in scope.rows("estimates") if row["term"] not in TERMS]
    lines = [Line(cell, [row["term"]], [estimate(row), interval(row)]) for cell, row in rows]
    notes = [errors_note(row for _, row in rows), *labels.meanings(row["term"] for _, row in rows)]
    return scope.table(
        "Other parameters",
        ["Parameter", "Estimate", labels.capital(labels.interval_name(row for _, row in rows))],
        lines,
        notes,
    )


def tests(scope: Scope) -> TextTable | None:
    rows = [(cell, _TESTS[row["test"]], row) for cell, row in scope.rows("hypothesis_tests")]
    lines = []
    for cell, name, row in rows:
        freedom = "" if row["degrees_of_freedom"] is None else f"{row['degrees_of_freedom']:.0f}"
        p_value = Entry("< 0.001") if row["p_value"] is not None and row["p_value"] < 0.001 else entry(row["p_value"])
        lines.append(Line(cell, [name], [entry(row["statistic"]), Entry(freedom), p_value]))
    note = "A small p-value rejects CES, or step 1's restrictions. The statistics are β itself, and a chi-squared."
    heads = ["Test", "Statistic", "Degrees of freedom", "p-value"]
    return scope.table("Tests", heads, lines, [note, *scope.remarks(rows, "reason")], scaled=False)


def rivals(scope: Scope) -> TextTable | None:
    rows = [(cell, labels.method(row["method"]), row) for cell, row in scope.rows("comparison")]
    note = "All start from the same firms. ACF is Ackerberg-Caves-Frazer, and GNR is Gandhi-Navarro-Rivers."
    notes = [note, f"For the conventional estimators: {MARKUP_CAVEAT()}", *scope.remarks(rows, "note")]
    return _wide(scope, "Rival estimators", "Estimator", rows, [*THETAS, "mean_markup"], notes)


def scenarios(
    scope: Scope, found: Sequence[tuple[Cell, Row]] | None = None, title: str = "Scenarios", joint: bool = False
) -> TextTable | None:
    """By default, those of the yearly estimator."""
    found = scope.rows("welfare_tables") if found is None else found
    rows = [(cell, labels.scenario(row["scenario"]), row) for cell, row in found]
    own = sorted({row["scenario"] for *_, row in rows} - {FIRST_SCENARIO})
    if not own:
        return None
    rows.sort(key=lambda line: (scope.cells.index(line[0]), line[2]["scenario"] != FIRST_SCENARIO))
    notes = [f"In percent of revenue. {errors_note((row for *_, row in rows), 'overall_se')}"]
    notes += [f"{name}: {labels.changes(scope.results.scenarios[name])}." for name in own]
    return _wide(scope, title, "Scenario", rows, ["cv", "profit_change", "tax_receipts", "overall"], notes, joint)


def robustness(scope: Scope) -> TextTable | None:
    rows: list[tuple[Cell, str, Row]] = []
    for cell, row in scope.rows("robustness"):
        if not rows or rows[-1][0] != cell:
            own = {term: each["estimate"] for term, each in scope.results.estimates(cell).items()}
            rows.append((cell, labels.OWN, own))
        rows.append((cell, row["variant"], row))
    notes = ["Each line changes one setting, and keeps the others as configured.", *scope.remarks(rows, "reason")]
    return _wide(scope, "Robustness", "Setting", rows, ["n", *THETAS, "mean_markup", "beta", "overall"], notes)


def trends(scope: Scope) -> TextTable | None:
    lines, shown = [], []
    stored = {row["method"] for cell in scope.cells for row in scope.results.rows("trends", cell.industry)}
    methods = [method for method in METHODS if method in stored]
    for cell in {cell.industry: cell for cell in scope.cells}.values():
        rows = {(row["term"], row["method"]): row for row in scope.results.rows("trends", cell.industry)}
        for term in _TRENDS:
            found = [rows.get((term, method), {}) for method in methods]
            if present := [row for row in found if row.get("estimate") is not None]:
                lines.append(Line(cell, [labels.axis(term)], list(map(estimate, found))))
                shown += present
    note = f"The slope of a least-squares line through each method's years. {_METHODS} {errors_note(shown)}"
    note += f" {scope.results.linked_assumption}"
    heads = ["Aggregate", *map(str.capitalize, methods)]
    return replace(scope, lead=scope.lead[:-1]).table("The change in a year", heads, lines, [note], scaled=False)


def aggregates(scope: Scope) -> TextTable | None:
    rows = [(cell, row) for cell, row in scope.rows("year_estimates") if row["term"] in _AGGREGATES]
    found = {(cell, row["method"], row["term"]): row for cell, row in rows if row["estimate"] is not None}
    terms = [term for term in _AGGREGATES if any(key[2] == term for key in found)]
    lines = [
        Line(cell, [method], [estimate(found.get((cell, method, term), {})) for term in terms], method == JOINT)
        for cell in scope.cells
        for method in METHODS
        if (cell, method, "n_firms") in found
    ]
    note = f"{_CLIPPED} {_METHODS} {errors_note(found.values())}"
    note += f" {scope.results.linked_assumption}"
    return scope.table(
        "Markups and TFP over all firms", ["Method", *map(labels.head, terms)], lines, [note], scaled=False
    )


def decomposition(scope: Scope) -> TextTable | None:
    rows = scope.rows("decompositions")
    found = {(cell, row["aggregate"], row["method"], row["part"]): row for cell, row in rows}
    lines = [
        Line(
            cell,
            [f"{labels.head(name)}, {method}"],
            [estimate(found.get((cell, name, method, part), {})) for part in PARTS],
            method == JOINT,
        )
        for cell in scope.cells
        for name in DECOMPOSED
        for method in METHODS
        if found.get((cell, name, method, "change"), {}).get("estimate") is not None
    ]
    notes = [
        f"The last four add up to the change. {errors_note(row for _, row in rows)} {scope.results.linked_assumption}"
    ]
    heads = ["Aggregate", *map(str.capitalize, PARTS)]
    return scope.table("The change since the estimated year before", heads, lines, notes, scaled=False)


def _estimates(scope: Scope, title: str, terms: Sequence[str], note: str, interval_of: str = "") -> TextTable | None:
    found = {cell: rows for cell in scope.cells if (rows := scope.results.estimates(cell))}
    terms = [term for term in terms if any(rows[term]["estimate"] is not None for rows in found.values())]
    with_interval = interval_of in terms and any(rows[interval_of]["se"] is not None for rows in found.values())
    lines = [
        Line(
            cell,
            [],
            [estimate(rows[term]) for term in terms] + ([interval(rows[interval_of])] if with_interval else []),
        )
        for cell, rows in found.items()
        if terms
    ]
    heads = [*map(labels.head, terms)]
    if with_interval:
        name = labels.interval_name(rows[interval_of] for rows in found.values())
        heads.append(f"{labels.head(interval_of)}: {name}")
    estimated = [rows[term] for rows in found.values() for term in terms if term not in COUNTS]
    notes = [f"{note} {errors_note(estimated)}" if estimated else note]
    shown = [Estimate(YEARLY, cell, rows) for cell, rows in found.items()]
    return scope.table(title, heads, lines, notes + unreliable_note(scope, shown, terms))


def _wide(
    scope: Scope,
    title: str,
    head: str,
    rows: Sequence[tuple[Cell, str, Row]],
    terms: Sequence[str],
    notes: list[str],
    joint: bool = False,
) -> TextTable | None:
    """From rows that have a column for each term, and perhaps one for its standard error."""
    lines = [
        Line(cell, [label], [entry(row.get(term), row.get(f"{term}_se"), term) for term in terms], joint)
        for cell, label, row in rows
    ]
    return scope.table(title, [head, *map(labels.head, terms)], lines, notes)
