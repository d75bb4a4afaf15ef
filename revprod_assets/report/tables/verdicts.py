"""The tables that say what to believe: verdicts, ranges, the alternatives behind them, and cross checks.

Each is of one estimator, `joint` or `yearly`, in the cells of its scope.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from revprod_assets.report import labels
from revprod_assets.report.results import Cell, Estimate, Results, Row
from revprod_assets.report.tables.text_table import Entry, Line, Scope, TextTable, entry
from revprod_assets.store.tables.years import JOINT
from revprod_core.terms import term as record_of
from revprod_core.verdicts.alternatives import RANGED
from revprod_core.verdicts.assessment import OF_WAGES
from revprod_core.verdicts.cross_checks import WITHOUT_WAGES, WITHOUT_YEARLY
from revprod_core.verdicts.ranges import left_out_in_words

MEANINGS = (
    "Sound means that no check speaks against a result, and that such results were close to the truth in simulations. "
    "With caution, the error may be three times as large, so publish the result only with its reason and range. "
    "An unreliable result should not be published."
)
RESULT_HEADS = [labels.capital(name) for name in labels.RESULTS.values()]
_ESTIMATED = ("theta_m", "theta_k", "theta_l", "beta", "mean_markup", "overall")
_SUBJECTS = {"mean_markup": "the markup", "overall": "welfare"}
_VARIANTS = {"technology": "Other technology", "year": "Trend in technology", "trim": "Other trim"}
_WELFARE = "Welfare is under marginal-cost pricing, in percent of revenue."


def with_reasons(scope: Scope, estimator: str) -> TextTable | None:
    """Results that have one verdict for one reason share a line."""
    alike = defaultdict(list)
    for cell, row in sorted(_rows(scope, "verdicts", estimator), key=lambda each: _position(scope, *each)):
        why = " ".join(filter(None, [row["reason"], row["advice"]]))
        alike[cell, row["verdict"], why].append(labels.RESULTS[row["result"]])
    lines = [
        Line(cell, [labels.capital(labels.listed(names))], [word(verdict), Entry(why, kind="sentence")])
        for (cell, verdict, why), names in alike.items()
    ]
    heads = ["Result", "Verdict", "Why, and what to try"]
    tested = {cell for cell, row in _rows(scope, "cross_checks", estimator) if row["name"] in OF_WAGES}
    notes = [WITHOUT_WAGES] * (not tested) + [WITHOUT_YEARLY] * (not scope.results.has_yearly)
    return scope.table(_titled("Verdicts", estimator), heads, lines, notes, flag=False)


def by_year(scope: Scope, estimator: str) -> TextTable | None:
    given = defaultdict(list)
    for cell, row in _rows(scope, "verdicts", estimator):
        given[cell].append(row)
    lines = [Line(cell, [], words(rows)) for cell, rows in given.items()]
    return scope.table("Verdicts by year", RESULT_HEADS, lines, [], flag=False, scaled=False)


def ranges(scope: Scope, estimator: str) -> TextTable | None:
    rows = {(cell, row["term"]): row for cell, row in _rows(scope, "ranges", estimator)}
    lines = [
        Line(cell, [labels.head(term)], [entry(row["estimate"], term=term), *range_entries(row)])
        for cell in scope.cells
        for term in RANGED
        if (row := rows.get((cell, term)))
    ]
    heads, note = ["Result", "Estimate", "Range", "Moved most by"], f"{ranges_note(scope.results)} {_WELFARE}"
    note += f" The estimate is at returns to scale of {scope.results.returns_to_scale:g}."
    notes = [note, *left_out_notes((" ".join(scope.named(cell)), row) for (cell, _), row in rows.items())]
    return scope.table(_titled("Ranges", estimator), heads, lines, notes, flag=False, scaled=False)


def alternatives(scope: Scope, estimator: str) -> TextTable | None:
    rows = [(cell, _assumptions(row), row) for cell, row in scope.rows(f"{estimator}_alternatives")]
    rows.sort(key=lambda each: (scope.cells.index(each[0]), each[1][:-1], -each[2]["returns_to_scale"]))
    lines = [Line(cell, names, [entry(row[term], term=term) for term in _ESTIMATED]) for cell, names, row in rows]
    heads = [*(["Labor", "Weights"] if estimator == JOINT else []), "Returns to scale", *map(labels.head, _ESTIMATED)]
    remarks = scope.remarks(((cell, ", ".join(names), row) for cell, names, row in rows), "reason")
    others = " and the other estimator's" * scope.results.has_yearly
    notes = [f"The ranges cover these estimates{others}. {_WELFARE}", *remarks]
    return scope.table(_titled("Other assumptions", estimator), heads, lines, notes, flag=False, scaled=False)


def cross_checks(scope: Scope, estimator: str) -> TextTable | None:
    met = {True: "yes", False: "no", None: labels.MISSING}
    lines = [
        Line(cell, [row["name"]], [Entry(met[row["passed"]], kind="words"), Entry(row["message"], kind="sentence")])
        for cell, row in _rows(scope, "cross_checks", estimator)
    ]
    return scope.table(_titled("Cross checks", estimator), ["Check", "Met", "Finding"], lines, [], flag=False)


def unreliable_note(scope: Scope, shown: Sequence[Estimate], terms: Collection[str]) -> list[str]:
    """For a table of these terms, which may be copied into a paper without the table of verdicts."""
    results = {record_of(name).result for name in terms}
    places = defaultdict(list)
    named = len({each.estimator for each in shown}) > 1
    for each in shown:
        place = " ".join([*scope.named(each.cell), *[f"({each.estimator})"] * named])
        place = place if scope.lead else f"the {each.estimator} estimate"
        given = {row["result"]: row["verdict"] for row in scope.results.rows_of("verdicts", each)}
        # An older store has one verdict for both the level and the ranking of markups.
        for result, verdict in ({"markup_level": given.get("markups")} | given).items():
            if verdict == "unreliable" and result in results:
                places[result].append(place)
    parts = []
    for result, name in labels.RESULTS.items():
        if own := places.get(result):
            is_everywhere = len(own) == len(shown)
            parts.append(name if is_everywhere else f"{name} in {', '.join(own)}")
    return [f"The verdict is unreliable for {'; '.join(parts)}."] if parts else []


def left_out_notes(rows: Iterable[tuple[str, Row]]) -> list[str]:
    """From each place's rows of `ranges`. Places that leave out the same estimates share a note."""
    places: dict[tuple[str, str], list[str]] = defaultdict(list)
    for place, row in rows:
        if row["left_out"] and row["term"] in _SUBJECTS:
            places[row["term"], row["left_out"]].append(place)
    subjects: dict[tuple[str, str], list[str]] = defaultdict(list)
    for (term, names), own in places.items():
        subjects[names, labels.some_of(list(dict.fromkeys(own)), 6)].append(_SUBJECTS[term])
    return [
        f"Left out as unreliable for {labels.listed(own)}{f' in {where}' if where else ''}: {left_out_in_words(names)}."
        for (names, where), own in subjects.items()
    ]


def joint_robustness(scope: Scope) -> TextTable | None:
    rows = [(cell, _VARIANTS[row["variant"]], row) for cell, row in scope.rows("joint_robustness")]
    rows.sort(key=lambda each: (scope.cells.index(each[0]), each[1], -each[2]["returns_to_scale"]))
    lines = [
        Line(
            cell,
            [name, row["technology"].replace("_", " "), f"{row['returns_to_scale']:g}"],
            [entry(row[term], term=term) for term in _ESTIMATED],
        )
        for cell, name, row in rows
    ]
    heads = ["Change", "Technology", "Returns to scale", *map(labels.head, _ESTIMATED)]
    notes = [f"The ranges cover these estimates too. {_WELFARE}", *dict.fromkeys(scope.remarks(rows, "reason"))]
    return scope.table("Other technologies and trims, joint estimator", heads, lines, notes, flag=False, scaled=False)


def ranges_note(results: Results) -> str:
    if results.has_yearly:
        return "A range is over the estimators, both technologies, returns to scale of 0.9 to 1, and other assumptions."
    return "A range is over both technologies, returns to scale of 0.9 to 1, and more. It has no yearly estimate."


def word(verdict: str | None) -> Entry:
    return Entry(verdict or labels.MISSING, kind=verdict or "words")


def words(rows: Sequence[Row]) -> list[Entry]:
    """One estimate's verdicts, in the order of `RESULT_HEADS`."""
    given = {row["result"]: row["verdict"] for row in rows}
    return [word(given.get(result)) for result in labels.RESULTS]


def range_entries(row: Row) -> Iterator[Entry]:
    """The range, and the assumption that moves it most. Without an alternative there is no range."""
    mover = row.get("moved_most_by")
    yield Entry(labels.span(row["low"], row["high"], row["term"]) if mover else labels.MISSING)
    yield Entry(labels.assumption(mover) if mover else "", kind="words")


def _rows(scope: Scope, table: str, estimator: str) -> list[tuple[Cell, Row]]:
    return [(cell, row) for cell, row in scope.rows(table) if row["estimator"] == estimator]


def _position(scope: Scope, cell: Cell, row: Row) -> tuple[int, int]:
    return scope.cells.index(cell), list(labels.RESULTS).index(row["result"])


def _assumptions(row: Row) -> list[str]:
    scale = f"{row['returns_to_scale']:g}"
    if "weighted" not in row:
        return [scale]
    return ["flexible" if row["flexible_labor"] else "fixed", "on" if row["weighted"] else "off", scale]


def _titled(title: str, estimator: str) -> str:
    return f"{title}, {estimator} estimator"
