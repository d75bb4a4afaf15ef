"""What the report, the plots and the LaTeX tables are made from: a store, read at one moment."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from revprod_assets.report import labels
from revprod_assets.report.disclosure.firms import read_scenarios
from revprod_assets.report.disclosure.published import AGGREGATE_TABLES, withheld_table
from revprod_assets.report.disclosure.screen import as_rows, screened
from revprod_assets.report.messages import with_messages, worded
from revprod_assets.stages.graph import STAGES, TABLES
from revprod_assets.store.database import Session, Store
from revprod_assets.store.last_run import latest_input, latest_settings
from revprod_assets.store.tables.years import CELL_METHODS, JOINT, YEARLY
from revprod_core.comparators.specification import METHODS
from revprod_core.disclosure.rules import Disclosure
from revprod_core.disclosure.scenarios import Changes
from revprod_core.disclosure.screen import unquoted
from revprod_core.panel.sample import cell_years
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.years.linking import DEFAULT_LINKING
from revprod_core.years.notes import draw_warnings

Row = dict[str, Any]

# A number in place of the id, by which a bin of a plot counts enterprises.
_OWNER = "dense_rank() OVER (ORDER BY enterprise, if(enterprise IS NULL, firm, NULL)) AS owner"
_FIRMS = f"""
    SELECT industry, year, markup, tfp, demand_shock, log_revenue, fitted_log_revenue, shock_rank, {_OWNER}
    FROM firm_estimates LEFT JOIN firm_demand USING (industry, year, firm)
    LEFT JOIN enterprises USING (industry, year, firm) ORDER BY ALL"""
_JOINT_FIRMS = f"""
    SELECT industry, year, markup_smoothed, tfp, theta_m, {_OWNER},
        exp(avg(ln(theta_m / markup_smoothed)) OVER (PARTITION BY industry, firm)) AS lasting_share
    FROM joint_firms LEFT JOIN enterprises USING (industry, year, firm) WHERE in_sample ORDER BY ALL"""
_LINKED = """
    SELECT industry FROM lineage
    WHERE (asset = 'year_estimates' AND variant != 'joint') OR (asset = 'linked_firms' AND status != 'done')
    GROUP BY ALL HAVING count(*) = ?"""
_YEAR_FAILURES = """
    SELECT industry, variant, reason FROM lineage
    WHERE asset IN ('linked_firms', 'year_estimates') AND status != 'done' ORDER BY ALL"""
_VERDICT_FAILURES = """
    SELECT DISTINCT industry, reason FROM lineage
    WHERE asset IN ('verdicts', 'joint_alternatives', 'yearly_alternatives') AND status = 'failed' ORDER BY ALL"""
_WORK = """
    SELECT industry, year, max(computed_at) AS computed_at, arg_max(run_id, computed_at) AS run_id,
        arg_max(input_hash, computed_at) AS input_hash, arg_max(code_version, computed_at) AS code_version
    FROM lineage WHERE year IS NOT NULL AND NOT list_contains(?, asset) GROUP BY ALL"""
# What stands in for the tables that wait for the draws. The yearly estimator's welfare waits for them too.
_LAST_YEARS = "(FROM joint_years QUALIFY year = max(year) OVER (PARTITION BY industry))"
_FIRST = {
    "joint_industries": f"SELECT industry, 'estimated' AS status, NULL AS reason, year AS last_year FROM {_LAST_YEARS}",
    "joint_estimates": f"""
        SELECT industry, term, estimate FROM {_LAST_YEARS}
        UNPIVOT (estimate FOR term IN (theta_m, theta_k, theta_l, beta, mean_markup, overall))""",
    "estimates": """
        SELECT industry, year, term, estimate
        FROM (FROM production_estimates LEFT JOIN hsa_parameters USING (industry, year))
        UNPIVOT (estimate FOR term IN (theta_m, theta_k, theta_l, beta, mean_markup))""",
}


class Cell(NamedTuple):
    """`status` is as in the table `cells`, or `unfinished` if no run has got to its end."""

    industry: str
    year: int
    status: str
    reason: str | None


class Estimate(NamedTuple):
    """The joint estimates of an industry, whose cell is its last year; or the yearly estimates of a cell."""

    estimator: str
    cell: Cell
    terms: dict[str, Row]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The aggregate tables of a store, and its firms' results without their ids."""

    cells: list[Cell]
    tables: dict[str, pd.DataFrame]
    # The config of the latest run, and what each stored scenario changes.
    settings: dict[str, Any]
    scenarios: dict[str, Changes]
    disclosure: Disclosure
    files: list[Row]
    # By industry and year: when, by which run, from what input and by what code it was last worked on.
    work: dict[tuple[str, int], Row]
    # The industries whose work across years no run has finished.
    unlinked: set[str]
    # Those whose joint estimate no run has finished.
    without_joint: set[str]
    firms: pd.DataFrame = field(default_factory=pd.DataFrame)
    joint_firms: pd.DataFrame = field(default_factory=pd.DataFrame)
    folder: Path | None = None
    # The same results with nothing withheld, if these are screened.
    unscreened: "Results | None" = None
    _indexed: dict[str, dict[tuple, list[Row]]] = field(default_factory=dict, init=False)

    def rows(self, table: str, industry: str | None = None, year: int | None = None) -> list[Row]:
        """A table's rows: all, an industry's or a cell's. Missing values are None."""
        if table not in self._indexed:
            index = self._indexed[table] = defaultdict(list)
            for row in as_rows(self.tables.get(table, pd.DataFrame())):
                for key in {(None, None), (row.get("industry"), None), (row.get("industry"), row.get("year"))}:
                    index[key].append(row)
        return self._indexed[table].get((industry, year), [])

    def rows_of(self, table: str, estimate: Estimate) -> list[Row]:
        """From a table that has the column `estimator`."""
        rows = self.rows(table, estimate.cell.industry, estimate.cell.year)
        return [row for row in rows if row["estimator"] == estimate.estimator]

    def narrowed(self, industries: Sequence[str], years: Sequence[int]) -> "Results":
        """With only these industries, and only the cells of these years. An empty list keeps all."""
        if not (industries or years):
            return self
        kept = set(industries or self.industries)
        return replace(
            self,
            cells=[cell for cell in self.cells if cell.industry in kept and (not years or cell.year in years)],
            tables={
                name: rows[rows["industry"].isin(kept)] if "industry" in rows else rows
                for name, rows in self.tables.items()
            },
            unlinked=self.unlinked & kept,
            without_joint=self.without_joint & kept,
        )

    @property
    def returns_to_scale(self) -> float:
        return self.settings.get("spec", {}).get("returns_to_scale", DEFAULT_SPEC.returns_to_scale)

    @property
    def has_yearly(self) -> bool:
        """Whether the study asks for the yearly estimator."""
        return self.settings.get("yearly", True)

    @property
    def assumption(self) -> str:
        return labels.returns_to_scale(self.returns_to_scale)

    @property
    def linked_assumption(self) -> str:
        """As `assumption`, for the results across years."""
        scale = (self.settings.get("trends") or {}).get("scale", DEFAULT_LINKING.scale)
        return labels.returns_to_scale(self.returns_to_scale, scale)

    def all_estimates(self, industry: str) -> list[Estimate]:
        """The joint estimate if there is one, then those of the cells."""
        joint = (
            [Estimate(JOINT, self.joint[industry], self.joint_estimates(industry))] if industry in self.joint else []
        )
        return joint + [
            Estimate(YEARLY, cell, rows) for cell in self.industries[industry] if (rows := self.estimates(cell))
        ]

    @cached_property
    def main_estimates(self) -> list[Estimate]:
        """For each industry that has any: the joint estimate, or else that of its last cell."""
        found = filter(None, map(self.all_estimates, self.industries))
        return [own[0] if own[0].estimator == JOINT else own[-1] for own in found]

    def estimates(self, cell: Cell) -> dict[str, Row]:
        return {row["term"]: row for row in self.rows("estimates", cell.industry, cell.year)}

    def failed_checks(self, cell: Cell) -> list[Row]:
        return [row for row in self.rows("diagnostics", cell.industry, cell.year) if row["passed"] is False]

    def joint_estimates(self, industry: str) -> dict[str, Row]:
        return {row["term"]: row for row in self.rows("joint_estimates", industry)}

    def failed_joint_checks(self, industry: str) -> list[Row]:
        return [row for row in self.rows("joint_diagnostics", industry) if row["passed"] is False]

    def technology_notes(self, industry: str) -> list[str]:
        """Which technology the joint estimate has and why; then how much that explains."""
        return [str(note) for row in self.rows("joint_technology", industry) for note in row["messages"]]

    def conventional_methods(self, industry: str) -> list[Row]:
        """How each ended, from the simplest method to the newest."""
        return sorted(self.rows("conventional_methods", industry), key=lambda row: list(METHODS).index(row["method"]))

    @cached_property
    def without_conventional(self) -> set[str]:
        """The industries for which the study lists a conventional method that no run has finished."""
        listed = set(self.settings.get("conventional", {}).get("methods", ()))
        asked = set(self.settings.get("industries") or self.industries) & set(self.industries)
        return {name for name in asked if listed - {row["method"] for row in self.rows("conventional_methods", name)}}

    @cached_property
    def joint(self) -> dict[str, Cell]:
        """The last year of each industry that has joint estimates."""
        rows = sorted(self.rows("joint_industries"), key=lambda row: _natural(row["industry"]))
        return {
            row["industry"]: Cell(row["industry"], int(row["last_year"]), row["status"], row["reason"])
            for row in rows
            if row["last_year"] is not None
        }

    def title(self, industry: str, short: bool = False) -> str:
        """How an industry is shown: with its value label if it has one, and unless `short` with the word before it."""
        name = industry if short else labels.industry(industry)
        return f"{name}: {self._labels[industry]}" if industry in self._labels else name

    @cached_property
    def _labels(self) -> dict[str, str]:
        return {row["code"]: row["label"] for row in self.rows("industry_labels")}

    def years_of(self, industry: str) -> list[Cell]:
        """The industry's cells, and the years that only the joint estimator has."""
        cells = {
            row["year"]: Cell(industry, row["year"], "estimated", None) for row in self.rows("year_estimates", industry)
        }
        return sorted((cells | {cell.year: cell for cell in self.industries[industry]}).values())

    @cached_property
    def years(self) -> list[int]:
        """Those of the cells and of the joint estimates."""
        return sorted({cell.year for industry in self.industries for cell in self.years_of(industry)})

    def firms_of(self, cell: Cell) -> pd.DataFrame:
        firms = self.firms.take(self._firm_positions.get((cell.industry, cell.year), []))
        return firms.assign(returns_to_scale=self.returns_to_scale)

    def joint_firms_of(self, industry: str, year: int) -> pd.DataFrame:
        return self.joint_firms[(self.joint_firms["industry"] == industry) & (self.joint_firms["year"] == year)]

    @cached_property
    def _firm_positions(self) -> dict:
        return self.firms.groupby(["industry", "year"]).indices

    @cached_property
    def industries(self) -> dict[str, list[Cell]]:
        """Each one's cells. With three years of data it has none."""
        ended = (self.tables[name]["industry"] for name in ("joint_industries", "conventional_methods"))
        names = {*chain(*ended), *self.without_joint, *(cell[0] for cell in self.cells)}
        grouped: dict[str, list[Cell]] = {name: [] for name in sorted(names, key=_natural)}
        for cell in self.cells:
            grouped[cell.industry].append(cell)
        return grouped

    @property
    def is_unfinished(self) -> bool:
        across_years = bool(self.unlinked or self.without_joint or self.without_conventional)
        return not self.industries or across_years or any(cell.status == "unfinished" for cell in self.cells)

    @cached_property
    def latest(self) -> dict[str, Cell]:
        """Each industry's last year with estimates."""
        return {cell.industry: cell for cell in self.cells if self.estimates(cell)}


def read_results(folder: str | PathLike[str], *, screen: bool = True) -> Results:
    """Read a folder of results. `screen=False` keeps what `disclosure` would withhold from the aggregate tables."""
    store = Store(Path(folder))
    store.check()
    with store.reading() as session:
        results = _aggregates(session)
        results = replace(
            results, firms=session.query(_FIRMS), joint_firms=session.query(_JOINT_FIRMS), folder=store.folder
        )
        return _screened(session, results) if screen else results


def read_aggregates(store: Store) -> Results:
    """For the console. It reads no firm, and so it is quick and cannot screen."""
    with store.reading() as session:
        return _aggregates(session)


def read_first_estimates(store: Store) -> Results:
    """As `read_aggregates`, in a run that has not reached its draws, and so has not summed up its estimates yet."""
    with store.reading() as session:
        results = _aggregates(session)
        return replace(results, tables=results.tables | {name: session.query(sql) for name, sql in _FIRST.items()})


def _aggregates(session: Session) -> Results:
    session.stand_in_for(TABLES.values())
    tables = {name: worded(with_messages(session.read(TABLES[name]))) for name in AGGREGATE_TABLES}
    tables |= {"withheld": withheld_table(), "year_troubles": _year_troubles(session)}
    linked = session.query(_LINKED, [len(CELL_METHODS)])["industry"]
    settings, files = latest_settings(session), latest_input(session)
    stored, rules = read_scenarios(session), Disclosure(**settings.get("disclosure", {}))
    work = session.query(_WORK, [[stage.name for stage in STAGES if stage.cut]])
    years = session.query("SELECT industry, year FROM lineage WHERE asset = 'prepared_panel'")
    scenarios = {name: changes for own in stored.values() for name, changes in own.items()}
    if named := settings.get("industries"):
        # Of the other industries, only what is finished is reported.
        years = years[years["industry"].isin(named)]
    by_cell = {(row["industry"], row["year"]): row for row in work.to_dict("records")}
    possible = _possible_cells(years, settings) if settings.get("yearly", True) else set()
    asked = {cell for cell in possible if not settings.get("years") or cell[1] in settings["years"]}
    cells = _cells(tables["cells"], {*asked, *(cell for cell in by_cell if not named or cell[0] in named)})
    # Work across years is asked for in an industry that has estimates and several cells, none of them left out.
    to_link = {industry for industry, count in Counter(industry for industry, _ in possible).items() if count > 1}
    to_link &= set(tables["production_estimates"]["industry"]) - {industry for industry, _ in possible - asked}
    unlinked = to_link - set(linked) if settings.get("trends") else set()
    waiting = set(years["industry"]) - set(tables["joint_industries"]["industry"]) if settings.get("joint") else set()
    read = files.to_dict("records")
    return Results(cells, tables, settings, scenarios, rules, read, by_cell, unlinked, waiting)


def _screened(session: Session, results: Results) -> Results:
    """Of the values that a message quotes, only the names of columns and industries stay."""
    settings = [results.settings.get(section) for section in ("panel", "spec", "conventional")]
    names = {*_texts(settings), "industry", *results.industries}
    whole = {name: results.tables[name] for name in AGGREGATE_TABLES}
    shown = screened(session, whole, read_scenarios(session), results.disclosure, names)
    tables, troubles = {name: worded(rows) for name, rows in shown.items()}, results.tables["year_troubles"]
    tables["year_troubles"] = troubles.assign(message=[unquoted(text, names) for text in troubles["message"]])
    cells = _cells(tables["cells"], {cell[:2] for cell in results.cells})
    return replace(results, cells=cells, tables=tables, unscreened=results)


def _texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(value)


def _year_troubles(session: Session) -> pd.DataFrame:
    """What failed in the work across years: a row for each industry and message."""
    found = []
    for industry, method, reason in session.query(_YEAR_FAILURES).values:
        found.append((industry, "failed", f"The {method} estimate across years failed. {reason}"))
    found += [(industry, "verdicts", reason) for industry, reason in session.query(_VERDICT_FAILURES).values]
    draws = session.query("SELECT industry, method, theta_m, converged, reason FROM year_bootstrap_draws ORDER BY ALL")
    for (industry, _), record in draws.groupby(["industry", "method"]):
        found += [(industry, "draws", message) for message in draw_warnings(record)]
    return pd.DataFrame(found, columns=["industry", "kind", "message"], dtype="str").drop_duplicates()


def _possible_cells(panel: pd.DataFrame, settings: dict[str, Any]) -> set[tuple[str, int]]:
    known = {each.name for each in fields(Spec)}
    spec = Spec(**{name: value for name, value in settings.get("spec", {}).items() if name in known})
    by_industry = panel.groupby("industry")["year"]
    return {(str(industry), year) for industry, years in by_industry for year in cell_years(years, spec)}


def _cells(finished: pd.DataFrame, expected: set[tuple[str, int]]) -> list[Cell]:
    cells = {key: Cell(*key, "unfinished", None) for key in expected}
    for industry, year, status, reason in finished[list(Cell._fields)].values:
        cells[industry, year] = Cell(industry, int(year), status, None if pd.isna(reason) else reason)
    return sorted(cells.values(), key=lambda cell: (_natural(cell.industry), cell.year))


def _natural(industry: str) -> tuple[str, str]:
    """Industry 9 comes before industry 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), industry), industry
