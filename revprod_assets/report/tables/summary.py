"""The tables that open the console's output and the report: a line for each industry."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from revprod_assets.report import labels
from revprod_assets.report.results import Estimate, Results
from revprod_assets.report.tables import verdicts
from revprod_assets.report.tables.text_table import Entry, Line, Scope, TextTable, errors_note, estimate
from revprod_assets.store.tables.years import JOINT
from revprod_core.verdicts.concerns import VERDICTS

# With more lines, an opening sums up the ranges and the verdicts.
MOST_LISTED = 8
_TERMS = ("theta_m", "theta_k", "theta_l", "beta", "mean_markup", "overall")
_RANGED = ("mean_markup", "overall")
_GAIN = "The overall gain is from marginal-cost pricing, in percent of revenue."
_SYMBOLS = "θₘ, θₖ and θₗ are the elasticities of materials, capital and labor, and β is the curvature of demand."


def opening(results: Results, found: Sequence[Estimate], brief: bool = False) -> dict[str, TextTable]:
    """The results, their ranges and their verdicts, as far as the store has them.

    `brief` leaves out the legends and, of several industries, how much technology explains.
    """
    many = len(found) > MOST_LISTED
    tables = {
        "results": estimates(results, found),
        "ranges": (range_counts if many else ranges)(results, found),
        "verdicts": (verdict_counts if many else verdict_words)(results, found),
    }
    parts = _technology_notes(results, found, 1) if found[1:] else []
    legends = (_SYMBOLS, verdicts.MEANINGS, *parts) if brief else ()
    # The verdicts follow, so the results need not repeat them.
    left_out = (*_doubts(results, found), *legends)
    return {
        name: replace(table, notes=[note for note in table.notes if note not in left_out])
        for name, table in tables.items()
        if table
    }


def estimates(results: Results, found: Sequence[Estimate]) -> TextTable | None:
    terms = _terms(found)
    entries = [[estimate(each.terms.get(term, {})) for term in terms] for each in found]
    errors = errors_note(each.terms[term] for each in found for term in terms if term in each.terms)
    notes = [f"{_GAIN} {errors}", _SYMBOLS, *_technologies(results, found), *_doubts(results, found)]
    return _table(results, found, "Results", list(map(labels.head, terms)), entries, notes)


def ranges(results: Results, found: Sequence[Estimate]) -> TextTable | None:
    found = [each for each in found if results.rows_of("ranges", each)]
    entries = []
    for each in found:
        rows = {row["term"]: row for row in results.rows_of("ranges", each)}
        entries.append([entry for term in _RANGED for entry in verdicts.range_entries(rows.get(term, {}))])
    heads = [head for term in _RANGED for head in (labels.head(term), "Moved most by")]
    left_out = verdicts.left_out_notes(
        (each.cell.industry * (len(results.industries) > 1), row)
        for each in found
        for row in results.rows_of("ranges", each)
    )
    return _table(results, found, "Ranges", heads, entries, [verdicts.ranges_note(results), *left_out], scaled=False)


def verdict_words(results: Results, found: Sequence[Estimate]) -> TextTable | None:
    if not results.rows("verdicts"):
        return None
    entries = [verdicts.words(results.rows_of("verdicts", each)) for each in found]
    return _table(results, found, "Verdicts", verdicts.RESULT_HEADS, entries, [verdicts.MEANINGS], scaled=False)


def range_counts(results: Results, found: Sequence[Estimate]) -> TextTable | None:
    """For many industries: how wide the ranges are, and how often each assumption moves them most."""
    lines = []
    for term in _RANGED:
        rows = [row for each in found for row in results.rows_of("ranges", each) if row["term"] == term]
        if rows := [row for row in rows if row["moved_most_by"] and row["low"] is not None]:
            widths = sorted(row["high"] - row["low"] for row in rows)
            movers = Counter(labels.assumption(row["moved_most_by"]) for row in rows).most_common()
            entries = [
                Entry(labels.span(widths[0], widths[-1], term)),
                Entry(", ".join(f"{name} in {count}" for name, count in movers), kind="words"),
            ]
            lines.append(Line(found[0].cell, [labels.head(term)], entries))
    heads = ["Result", "Width of the range", "Moved most by"]
    return Scope(results, []).table(
        "Ranges, over all industries", heads, lines, [verdicts.ranges_note(results)], scaled=False
    )


def verdict_counts(results: Results, found: Sequence[Estimate]) -> TextTable | None:
    """For many industries: how many have each verdict."""
    counts = Counter((row["result"], row["verdict"]) for each in found for row in results.rows_of("verdicts", each))
    lines = [
        Line(found[0].cell, [labels.capital(name)], [Entry(str(counts[result, word])) for word in VERDICTS])
        for result, name in labels.RESULTS.items()
        if counts
    ]
    heads = ["Result", *map(labels.capital, VERDICTS)]
    return Scope(results, []).table(
        "Verdicts, counted over industries", heads, lines, [verdicts.MEANINGS], scaled=False
    )


def _terms(found: Sequence[Estimate]) -> list[str]:
    return [term for term in _TERMS if any(term in each.terms for each in found)]


def _technologies(results: Results, found: Sequence[Estimate]) -> list[str]:
    """Of many industries, only which technology they have and why."""
    return _technology_notes(results, found, 0) + _technology_notes(results, found, 1) * (len(found) <= MOST_LISTED)


def _technology_notes(results: Results, found: Sequence[Estimate], position: int) -> list[str]:
    """Each industry's first or second sentence. One that several have is given once."""
    joint, places = [each.cell.industry for each in found if each.estimator == JOINT], defaultdict(list)
    for industry in joint:
        for note in results.technology_notes(industry)[position : position + 1]:
            places[note].append(industry)
    return [note if own == joint else f"{labels.some_of(own, MOST_LISTED)}: {note}" for note, own in places.items()]


def _doubts(results: Results, found: Sequence[Estimate]) -> list[str]:
    return verdicts.unreliable_note(Scope(results, [], ("industry",)), found, _terms(found))


def _table(
    results: Results,
    found: Sequence[Estimate],
    title: str,
    heads: list[str],
    entries: Sequence[list[Entry]],
    notes: list[str],
    scaled: bool = True,
) -> TextTable | None:
    """A year or an estimator that all lines share is named in the title."""
    shared, one_year = len({each.estimator for each in found}) == 1, len({each.cell.year for each in found}) == 1
    lines = [
        Line(each.cell, [] if shared else [each.estimator], own, each.estimator == JOINT)
        for each, own in zip(found, entries, strict=True)
    ]
    if one_year:
        title += f" for year {found[0].cell.year}"
    if shared:
        title += f", {found[0].estimator} estimator"
    scope = Scope(results, [], ("industry",) if one_year else ("industry", "year"))
    return scope.table(title, ["Estimator"] * (not shared) + heads, lines, notes, flag=False, scaled=scaled)
