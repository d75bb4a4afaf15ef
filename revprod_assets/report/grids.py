"""Each table of the report as rows of plain text, which the page sets as HTML and the export as LaTeX."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from revprod_assets.report import labels
from revprod_assets.report.disclosure import FEWEST_FIRMS
from revprod_assets.report.results import Cell, Results, Row
from revprod_assets.study import FIRST_SCENARIO
from revprod_core.terms import TERMS

_ELASTICITIES = ("theta_m", "theta_k", "theta_l")
_FLAG = "†"


class Entry(NamedTuple):
    value: str
    error: str = ""


class Line(NamedTuple):
    cell: Cell
    labels: list[str]
    entries: list[Entry]


@dataclass(frozen=True)
class Grid:
    """`heads` has those of the labels, then those of the entries."""

    title: str
    heads: list[str]
    lines: list[Line]
    notes: list[str]


@dataclass(frozen=True)
class Grids:
    """The tables of some cells, whose lines start with the fields of `Cell` in `lead`. An empty table is None."""

    results: Results
    cells: Sequence[Cell]
    lead: tuple[str, ...] = ()

    def of_years(self) -> dict[str, Grid]:
        """The tables with a line for each cell."""
        return _filled(self.sample, self.production, self.demand, self.welfare, self.other_parameters)

    def of_cells(self) -> dict[str, Grid]:
        """The tables with several lines for each cell."""
        return _filled(self.rivals, self.scenarios, self.robustness)

    def findings(self) -> Grid | None:
        note = "The overall gain is that from marginal-cost pricing, in percent of revenue."
        return self._estimates("The last year of each industry", ["n", *_ELASTICITIES, "mean_markup", "overall"], note)

    def sample(self) -> Grid | None:
        accounts = {cell: rows for cell in self.cells if (rows := self._rows("sample_account", cell))}
        causes = dict.fromkeys(row["item"] for rows in accounts.values() for row in rows[1:-2])
        lines = []
        for cell, (first, *lost, kept, firms) in accounts.items():
            counts = dict.fromkeys(causes, 0) | {row["item"]: row["rows"] for row in lost}
            values = [first["rows"], *counts.values(), kept["rows"], firms["rows"]]
            lines.append(Line(cell, [], [Entry(f"{value:,}") for value in values]))
        marks = [f"({chr(ord('a') + position)})" for position in range(len(causes))]
        listed = "; ".join(f"{mark}\u00a0{cause}" for mark, cause in zip(marks, causes, strict=True))
        note = "A cell reads its year and those just before it." + (f" Rows dropped: {listed}." if causes else "")
        heads = ["Rows in the window", *marks, "Rows kept", "Firms, n"]
        return self._grid("The sample", heads, lines, [note], flagged=False)

    def production(self) -> Grid | None:
        note = (
            "θₘ, θₖ and θₗ are the output elasticities of materials, capital and labor, and ρ the persistence of TFP."
        )
        return self._estimates("Production and markups", ["n", *_ELASTICITIES, "rho", "mean_markup"], note)

    def demand(self) -> Grid | None:
        note = "n counts the firms with a markup above 1. β = 0 is CES and a bound, so judge β by its interval."
        return self._estimates("Demand", ["n_demand", "beta", "gamma", "delta"], note, interval_of="beta")

    def welfare(self) -> Grid | None:
        note = "In percent of revenue. A negative compensating variation (CV) is a gain to consumers."
        return self._estimates("Welfare under marginal-cost pricing", ["cv", "profit_change", "overall"], note)

    def other_parameters(self) -> Grid | None:
        rows = [(cell, row) for cell in self.cells for row in self._rows("estimates", cell) if row["term"] not in TERMS]
        lines = [Line(cell, [row["term"]], [_entry(row), _interval(row)]) for cell, row in rows]
        notes = [_errors_note([row for _, row in rows])]
        return self._grid("Other parameters", ["Parameter", "Estimate", "95% interval"], lines, notes)

    def rivals(self) -> Grid | None:
        rows = [(cell, labels.method(row["method"]), row) for cell, row in self._all("comparison")]
        note = "All use the same firms. ACF is Ackerberg-Caves-Frazer, and GNR is Gandhi-Navarro-Rivers."
        notes = [note, *self._remarks(rows, "note")]
        return self._wide("Rival estimators", "Estimator", rows, [*_ELASTICITIES, "mean_markup"], notes)

    def scenarios(self) -> Grid | None:
        rows = [(cell, labels.scenario(row["scenario"]), row) for cell, row in self._all("welfare_tables")]
        own = sorted({row["scenario"] for *_, row in rows} - {FIRST_SCENARIO})
        if not own:
            return None
        rows.sort(key=lambda line: (self.cells.index(line[0]), line[2]["scenario"] != FIRST_SCENARIO))
        notes = [f"In percent of revenue. {_errors_note([row for *_, row in rows], 'overall_se')}"]
        notes += [f"{name}: {labels.changes(self.results.scenarios[name])}." for name in own]
        if any(row["overall"] is None for *_, row in rows):
            notes.append(f"{labels.MISSING}: withheld, as the scenario names under {FEWEST_FIRMS} of the cell's firms.")
        return self._wide("Scenarios", "Scenario", rows, ["cv", "profit_change", "tax_receipts", "overall"], notes)

    def robustness(self) -> Grid | None:
        rows = []
        for cell in self.cells:
            if varied := self._rows("robustness", cell):
                own = {term: row["estimate"] for term, row in self.results.estimates(cell).items()}
                rows += [(cell, labels.OWN, own), *((cell, row["variant"], row) for row in varied)]
        notes = ["Each line changes one setting.", *self._remarks(rows, "reason")]
        return self._wide("Robustness", "Setting", rows, ["n", *_ELASTICITIES, "mean_markup", "beta", "overall"], notes)

    def _estimates(self, title: str, terms: Sequence[str], note: str, interval_of: str = "") -> Grid | None:
        found = {cell: rows for cell in self.cells if (rows := self.results.estimates(cell))}
        terms = [term for term in terms if any(rows[term]["estimate"] is not None for rows in found.values())]
        heads, lines = list(map(labels.head, terms)), []
        has_interval = interval_of in terms and any(rows[interval_of]["se"] is not None for rows in found.values())
        for cell, rows in found.items() if terms else ():
            last = [_interval(rows[interval_of])] if has_interval else []
            lines.append(Line(cell, [], [*(_entry(rows[term]) for term in terms), *last]))
        heads += [f"95% interval of {labels.head(interval_of)}"] if has_interval else []
        errors = _errors_note([rows[term] for rows in found.values() for term in terms])
        return self._grid(title, heads, lines, [f"{note} {errors}"])

    def _wide(
        self, title: str, head: str, rows: Sequence[tuple[Cell, str, Row]], terms: Sequence[str], notes: list[str]
    ) -> Grid | None:
        """From rows that have a column for each term, and perhaps one for its standard error."""
        lines = [
            Line(cell, [label], [_entry({"term": t, "estimate": row.get(t), "se": row.get(f"{t}_se")}) for t in terms])
            for cell, label, row in rows
        ]
        return self._grid(title, [head, *map(labels.head, terms)], lines, notes)

    def _grid(
        self, title: str, heads: list[str], lines: list[Line], notes: list[str], flagged: bool = True
    ) -> Grid | None:
        if not lines:
            return None
        doubtful = {line.cell for line in lines if flagged and self.lead and self._is_doubtful(line.cell)}
        lines = [line._replace(labels=self._lead(line.cell, line.cell in doubtful) + line.labels) for line in lines]
        notes = [notes[0] + f" {_FLAG}\u00a0The cell has warnings." * bool(doubtful), *notes[1:]]
        return Grid(title, [*map(str.capitalize, self.lead), *heads], lines, notes)

    def _is_doubtful(self, cell: Cell) -> bool:
        return cell.status != "estimated" or bool(self.results.failed_checks(cell))

    def _lead(self, cell: Cell, flag: bool = False) -> list[str]:
        return [f"{getattr(cell, name)}{_FLAG * (flag and name == 'year')}" for name in self.lead]

    def _remarks(self, rows: Iterable[tuple[Cell, str, Row]], column: str) -> list[str]:
        return [f"{', '.join([*self._lead(cell), name])}: {row[column]}" for cell, name, row in rows if row.get(column)]

    def _rows(self, table: str, cell: Cell) -> list[Row]:
        return self.results.rows(table, cell.industry, cell.year)

    def _all(self, table: str) -> list[tuple[Cell, Row]]:
        return [(cell, row) for cell in self.cells for row in self._rows(table, cell)]


def _entry(row: Mapping) -> Entry:
    error = "" if row["se"] is None else f"({labels.number(row['se'], row['term'])})"
    return Entry(labels.number(row["estimate"], row["term"]), error)


def _interval(row: Row) -> Entry:
    return Entry(labels.interval(row["ci_low"], row["ci_high"], row["term"]))


def _errors_note(rows: Sequence[Row], error: str = "se") -> str:
    draws = sorted({row["draws"] for row in rows if row[error] is not None})
    if not draws:
        return "There are no standard errors without bootstrap draws."
    count = str(draws[0]) if len(draws) == 1 else f"{draws[0]} to {draws[-1]}"
    return f"Standard errors from {count} bootstrap draws are in parentheses."


def _filled(*makers: Callable[[], Grid | None]) -> dict[str, Grid]:
    return {make.__name__: grid for make in makers if (grid := make())}
