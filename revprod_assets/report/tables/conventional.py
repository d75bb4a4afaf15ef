"""The tables of the conventional estimators, beside the joint and the yearly estimates."""

from collections import defaultdict
from collections.abc import Iterator

from revprod_assets.report import labels
from revprod_assets.report.results import Cell, Results, Row
from revprod_assets.report.tables.text_table import Entry, Line, Scope, TextTable, entry, errors_note, estimate
from revprod_assets.store.tables.years import JOINT
from revprod_core.comparators.notes import MARKUP_CAVEAT
from revprod_core.comparators.specification import METHODS
from revprod_core.terms import CONVENTIONAL_TERMS


def scope_of(results: Results, industries: list[str], lead: tuple[str, ...] = ()) -> Scope:
    """These estimates are of all years, so the cells only name their industries."""
    named = [industry for industry in industries if results.rows("conventional_methods", industry)]
    return Scope(results, [Cell(industry, 0, "estimated", None) for industry in named], lead)


def side_by_side(scope: Scope) -> TextTable | None:
    results, lines, shown = scope.results, [], list[Row]()
    estimated = [row for cell in scope.cells for row in results.rows("conventional_estimates", cell.industry)]
    has = {row["term"] for row in estimated if row["estimate"] is not None}
    terms = [term for term in CONVENTIONAL_TERMS if term != "mean_markup_corrected" or term in has]
    for cell in scope.cells:
        for name, output, rows in (*_own(results, cell.industry), *_conventional(results, cell.industry)):
            assumed = {"returns_to_scale": Entry(labels.number(results.returns_to_scale), "(assumed)")}
            found = assumed | {term: estimate(row) for term, row in rows.items()}
            entries = [found.get(term, Entry("")) if rows else entry(None) for term in terms]
            lines.append(Line(cell, [name, output.replace("_", " ")], entries))
            shown += rows.values()
    note = (
        "The conventional estimators use all years, and their markups are De Loecker and Warzynski's. "
        f"The joint and the yearly markups are those of one year, at assumed returns to scale of "
        f"{results.returns_to_scale:g}. {errors_note(shown)}"
    )
    outputs = {row["output"] for cell in scope.cells for row in results.rows("conventional_methods", cell.industry)}
    caveat = [MARKUP_CAVEAT().text] * ("mean_markup" in has and outputs != {"quantity"})
    heads, notes = ["Estimator", "Output", *map(labels.head, terms)], [note, *caveat, *_remarks(scope)]
    return scope.table("Conventional estimators", heads, lines, notes, flag=False, scaled=False)


def other_parameters(scope: Scope) -> TextTable | None:
    """Of further inputs, of controls, and of a translog."""
    rows = [(cell, row) for cell in scope.cells for row in scope.results.rows("conventional_estimates", cell.industry)]
    rows = [(cell, row) for cell, row in rows if row["term"] not in CONVENTIONAL_TERMS]
    lines = [Line(cell, [METHODS[row["method"]].label, row["term"]], [estimate(row)]) for cell, row in rows]
    title, note = "Other parameters of the conventional estimators", errors_note(row for _, row in rows)
    return scope.table(title, ["Estimator", "Parameter", "Estimate"], lines, [note], flag=False, scaled=False)


def _own(results: Results, industry: str) -> Iterator[tuple[str, str, dict[str, Row]]]:
    last = {each.estimator: each for each in results.all_estimates(industry)}
    for estimator, cell, rows in last.values():
        name = f"{'Joint' if estimator == JOINT else 'Yearly'}, {cell.year}"
        yield name, "revenue", rows


def _conventional(results: Results, industry: str) -> Iterator[tuple[str, str, dict[str, Row]]]:
    for ended in results.conventional_methods(industry):
        rows = results.rows("conventional_estimates", industry)
        own = {row["term"]: row for row in rows if row["method"] == ended["method"]}
        yield METHODS[ended["method"]].label, ended["output"], own


def _remarks(scope: Scope) -> Iterator[str]:
    """Each note once, with the methods that have it, and with the industries unless all have it."""
    concerned = defaultdict(list)
    for cell in scope.cells:
        methods, ended = defaultdict(list), scope.results.conventional_methods(cell.industry)
        for row in ended:
            notes = [str(each) for each in row["messages"] if each.note is not MARKUP_CAVEAT]
            for note in [row["reason"]] if row["reason"] else notes:
                methods[note].append(METHODS[row["method"]].label)
        for note, names in methods.items():
            concerned[note, "Every method" if len(names) == len(ended) > 1 else ", ".join(names)].append(cell.industry)
    for (note, listed), industries in concerned.items():
        where = f" in {', '.join(industries)}" if len(industries) < len(scope.cells) else ""
        yield f"{listed}{where}: {note}"
