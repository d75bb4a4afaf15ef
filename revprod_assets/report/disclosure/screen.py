"""The aggregate tables as they may leave the secure room. The core's `Screen` decides, and this blanks and records.

Each step knows the layout of some tables. A column that no step has judged is taken for a term, and so is withheld
unless it is declared.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeAlias

import pandas as pd

from revprod_assets.report.disclosure.firms import Scenarios, StoredFirms
from revprod_assets.report.disclosure.published import CHECKS_OF, CONVENTIONAL, FREE_TEXT, OPEN, withheld_table
from revprod_assets.report.messages import AS_STORED
from revprod_assets.stages.graph import TABLES
from revprod_assets.store.database import Session
from revprod_assets.store.tables.results import SCENARIO_RESULTS, SPREAD
from revprod_core.comparators.specification import METHODS
from revprod_core.disclosure.groups import CELL, JOINT, Year
from revprod_core.disclosure.rules import UNTESTED, Disclosure, Withheld, because, too_few
from revprod_core.disclosure.scenarios import named_firms
from revprod_core.disclosure.screen import CATEGORIES, EVERYTHING, OF_ALL_YEARS, UNDECLARED, unquoted
from revprod_core.notes import Message, Note
from revprod_core.terms import COUNTS, SCENARIO_TERMS, THETAS, Basis, term
from revprod_core.verdicts.alternatives import JUDGED
from revprod_core.verdicts.concerns import PROMISES

Row: TypeAlias = dict[str, Any]
Judge: TypeAlias = Callable[[Row], Withheld | None]

_said = partial(Note, level="note", rests_on=Basis.COUNTS)
RUN_AGAIN = _said(
    code="run_again",
    text="An earlier release stored this as text, which the rules of disclosure cannot check.",
    advice="Run the study again to see it here.",
    title="Notes from an earlier release are not shown",
)
_WITHHELD_CHECK = _said(
    code="withheld_check",
    text="The check {name} is withheld, met or not.",
    advice="Read it in the store's table {table}.",
)
_WITHHELD_REASON = _said(
    code="withheld_reason",
    text="The reason rests on a result that is withheld.",
    advice="Read it in the store's table `verdicts`.",
)
_ESTIMATE = ("estimate", *SPREAD)
# The term that each test gives.
_TESTS = {"overidentification": "statistic", "ces": "beta"}


def screened(
    session: Session,
    tables: Mapping[str, pd.DataFrame],
    scenarios: Scenarios,
    rules: Disclosure,
    names: Collection[str],
) -> dict[str, pd.DataFrame]:
    """The tables without what breaks a rule, and the table `withheld`, which lists that.

    Of the values that a message quotes, only `names` are shown.
    """
    by_industry: dict[str | None, dict[str, list[Row]]] = defaultdict(lambda: {name: [] for name in tables})
    for name, frame in tables.items():
        for row in as_rows(frame):
            row |= {column: unquoted(row[column], names) for column in FREE_TEXT if row.get(column)}
            by_industry[row.get("industry")][name].append(row)
    record = []
    for industry, own in by_industry.items():
        if industry is None:
            for name, rows in own.items():
                own[name] = [{column: row[column] for column in row if _is_open(name, column)} for row in rows]
        else:
            record += _Industry(own, StoredFirms(session, industry, rules, names), scenarios).screen()

    def rebuilt(name: str) -> pd.DataFrame:
        rows = pd.DataFrame([row for own in by_industry.values() for row in own[name]], columns=tables[name].columns)
        return rows.astype({column: each.dtype.type for column, each in TABLES[name].columns.items() if column in rows})

    found = {name: rebuilt(name).sort_values(TABLES[name].unique, ignore_index=True) for name in tables}
    return found | {"withheld": withheld_table(record)}


def as_rows(frame: pd.DataFrame) -> list[Row]:
    """Missing values are None."""
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


class _Industry:
    """An industry's rows by table, which it changes in place."""

    def __init__(self, tables: dict[str, list[Row]], firms: StoredFirms, scenarios: Scenarios) -> None:
        self._tables, self._firms, self._screen, self._scenarios = tables, firms, firms.screen, scenarios
        self._record, self._judged = list[tuple](), set[tuple[str, str]]()

    def screen(self) -> list[tuple]:
        """Return the rows of the table `withheld`."""
        self._estimates()
        self._years()
        self._cells()
        self._markets()
        self._alternatives()
        self._checks()
        self._notes()
        self._verdicts()
        for table in self._tables:
            self._hide_terms(table, partial(self._term, table))
        return self._record

    def _estimates(self) -> None:
        for table in ("estimates", "joint_estimates", "conventional_estimates"):
            self._hide(table, _ESTIMATE, partial(self._own_term, table))
            self._drop_rare_categories(table)

    def _years(self) -> None:
        hidden: dict[tuple[str, str], str] = {}

        def of_year(row: Row) -> Withheld | None:
            if found := self._screen.term_by_year(row["term"], row["method"], row["year"]):
                hidden.setdefault((row["method"], row["term"]), found.rule)
            return found

        def of_change(row: Row) -> Withheld | None:
            return self._term("decompositions", f"{row['aggregate']}_{row['part']}", row)

        def of_trend(row: Row) -> Withheld | None:
            """With the other years, a slope gives back the one that is withheld."""
            return because("Trends through a withheld year", hidden.get((row["method"], row["term"])))

        def of_reference(row: Row) -> Withheld | None:
            years = self._screen.behind[row["method"]].years if row["method"] in self._screen.behind else [0]
            judged = (self._screen.judge(Basis.SAMPLE, True, row["method"], year) for year in years)
            return because("The reference inputs", *(found.rule for found in judged if found))

        self._hide("year_estimates", _ESTIMATE, of_year)
        self._drop_rare_categories("year_estimates")
        self._hide("decompositions", _ESTIMATE, of_change)
        self._hide("trends", _ESTIMATE, of_trend)
        self._hide("year_links", [f"reference_{name}" for name in ("materials", "capital", "labor")], of_reference)

    def _cells(self) -> None:
        with_quantity, of_variant = cache(self._firms.with_quantity), cache(self._firms.of_variant)

        def of_test(row: Row) -> Withheld | None:
            return self._term("hypothesis_tests", _TESTS.get(row["test"], ""), row)

        def of_rival(name: str, row: Row) -> Withheld | None:
            on_quantity = partial(with_quantity, row["year"]) if row["method"].endswith("_quantity") else None
            return self._term("comparison", name, row, on_quantity)

        def of_setting(name: str, row: Row) -> Withheld | None:
            firms = partial(of_variant, row["year"], row["variant"], row["n_demand"])
            return _under("other settings", self._term("robustness", name, row, firms))

        self._hide("hypothesis_tests", ["statistic", "p_value"], of_test)
        # The grid of the profile includes the estimate.
        self._hide("beta_profile", ["beta", "objective"], partial(self._term, "beta_profile", "beta"))
        self._tables["beta_profile"] = [row for row in self._tables["beta_profile"] if row["beta"] is not None]
        self._hide("comparison", ["note"], partial(of_rival, "theta_m"))
        self._hide_terms("comparison", of_rival)
        self._hide_terms("robustness", of_setting)

    def _markets(self) -> None:
        @cache
        def judged(industry: str, method: str, year: int) -> dict[str, Withheld | None]:
            own = self._scenarios[industry, method, year]
            is_capped = method == CELL and any("markup_cap" in changes for changes in own.values())
            return self._screen.scenarios(own, method, year, self._firms.solved_markups(year) if is_capped else None)

        def of_scenario(method: str, row: Row) -> Withheld | None:
            return judged(row["industry"], method, row["year"])[row["scenario"]]

        def of_count(method: str, column: str, row: Row) -> Withheld | None:
            """Where firms are named, a small count says something of them."""
            if not (named := len(named_firms(self._scenarios[row["industry"], method, row["year"]][row["scenario"]]))):
                return None
            counts = row[column], named - row[column] if column == "n_unmatched_ids" else 0
            rules = (too_few(self._screen.roster.rules, count) for count in counts)
            return because(f"Small counts of firms in the scenario “{row['scenario']}”", *rules)

        for table, method in (("welfare_tables", CELL), ("joint_welfare", JOINT)):
            self._hide(table, SCENARIO_RESULTS, partial(of_scenario, method))
            for name in SCENARIO_TERMS:
                judge = partial(of_count, method, name) if name in COUNTS else partial(self._term, table, name)
                self._hide(table, SCENARIO_RESULTS.keys() & {name, *(f"{name}_{each}" for each in SPREAD)}, judge)

    def _alternatives(self) -> None:
        """An end of a range is one of the alternatives, so a range goes with any of them."""
        ends: dict[tuple[int, str], dict[float, str | None]] = defaultdict(dict)
        with_other_trim = cache(self._firms.with_other_trim)
        rescaled, with_labor = cache(self._firms.rescaled), cache(self._firms.with_labor)

        def of(table: str, name: str, row: Row, counts: bool = True) -> Withheld | None:
            if name in JUDGED:
                return of(table, PROMISES[JUDGED[name]].term, row, counts=False)
            if table == "joint_robustness":
                found = self._of_joint_variant(name, row, with_other_trim)
            elif table == "joint_alternatives":
                found = self._term(table, name, row, partial(with_labor, row["year"], row["flexible_labor"]))
            else:
                found = self._term(table, name, row, partial(rescaled, row["year"], row["returns_to_scale"]))
            if counts:
                ends[row["year"], name][row[name]] = found and found.rule
            return _under("other assumptions", found)

        def of_range(row: Row) -> Withheld | None:
            """A run that leaves out the last year takes its yearly estimate into the range, and does not store it."""
            own = ends[row["year"], row["term"]]
            return because("Ranges", *(own.get(row[end], UNTESTED) for end in ("low", "high")), *own.values())

        for table in ("yearly_alternatives", "joint_alternatives", "joint_robustness"):
            self._hide_terms(table, partial(of, table))
            self._hide(table, ["reason"], partial(self._term, table, "theta_m"))
        self._hide("ranges", ["estimate"], partial(self._own_term, "ranges"))
        self._hide("ranges", ["low", "high", "moved_most_by", "left_out"], of_range)

    def _of_joint_variant(self, name: str, row: Row, with_other_trim: Callable[[int], Year]) -> Withheld | None:
        """Another trim differs by few firms. Its mean markups would give their sum only with θm, so that gives way."""
        judge = partial(self._term, "joint_robustness")
        if row["variant"] != "trim":
            return judge(name, row)
        found = judge(name, row, lambda: replace(with_other_trim(row["year"]), of_materials=False))
        if found or name not in THETAS:
            return found
        years = self._screen.behind[JOINT].years
        summed = (judge("mean_markup", row | {"year": year}, partial(with_other_trim, year)) for year in years)
        return because("The elasticities at another trim", *(each.rule for each in summed if each))

    def _checks(self) -> None:
        """Whether a check is met would put a bound on its value, so that goes too."""
        for table, checks in CHECKS_OF.items():
            self._judged |= {(table, "value"), (table, "passed")}
            for row in self._tables[table]:
                check, (message,) = checks.get(row["name"]), row["messages"]
                if found := self._screen.check(check, message, *self._place(table, row)):
                    row |= {"value": None, "passed": None, "messages": [_WITHHELD_CHECK(name=row["name"], table=table)]}
                    # A check of one firm is withheld from every study, and so tells nothing in a list.
                    if not check or check.rests_on is not Basis.ONE_FIRM:
                        self._list(table, row, found, check.rests_on if check else None)
                else:
                    row["messages"] = [self._message(table, row, message)]

    def _notes(self) -> None:
        """That a note is left out would tell that it applies, so only one that declares no firms is listed."""
        for table in ("joint_industries", "joint_technology", "year_links", "conventional_methods"):
            for row in self._tables[table]:
                judged = [self._message(table, row, message) for message in row["messages"]]
                row["messages"] = [each for each in judged if isinstance(each, Message)]
                row["messages"] = row["messages"][:1] if RUN_AGAIN() in judged else row["messages"]
                if UNDECLARED in judged:
                    self._list(table, row, UNDECLARED)

    def _verdicts(self) -> None:
        """A result that is shown keeps its verdict. It loses a reason that tells of something withheld."""
        self._hide("verdicts", ["verdict"], lambda row: self._term("verdicts", PROMISES[row["result"]].term, row))
        for row in self._tables["verdicts"]:
            said = self._message("verdicts", row, *row["messages"]) if row["verdict"] else _WITHHELD_REASON()
            if isinstance(said, Withheld):
                self._list("verdicts", row, said._replace(what="The reasons for some verdicts"))
            row["messages"] = [_WITHHELD_REASON() if isinstance(said, Withheld) else said]

    def _term(self, table: str, name: str, row: Row, firms: Callable[[], Year | None] | None = None) -> Withheld | None:
        """`firms` gives those of a variant of the estimate, which must meet the rules too."""
        place = self._place(table, row)
        found = self._screen.term(name, *place)
        if not found and firms and name not in COUNTS:
            return self._screen.term(name, *place, firms())
        is_whole = found and found.what == EVERYTHING and place[0] in METHODS
        return found._replace(what=f"The estimates of {METHODS[place[0]].label}") if found and is_whole else found

    def _own_term(self, table: str, row: Row) -> Withheld | None:
        return self._term(table, row["term"], row)

    def _message(self, table: str, row: Row, message: Message) -> Message | Withheld:
        return RUN_AGAIN() if message.note is AS_STORED else self._screen.message(message, *self._place(table, row))

    def _place(self, table: str, row: Row) -> tuple[str, int | None]:
        """The method and the year of a row. A joint estimate without a year is of its last."""
        if table.startswith("joint_") or row.get("estimator") == JOINT:
            ended = self._tables["joint_industries"]
            return JOINT, row.get("year", ended[0]["last_year"] if ended else None)
        # The `method` of `comparison` is a rival estimator in a cell.
        return CELL if table == "comparison" else row.get("method", CELL), row.get("year")

    def _hide(self, table: str, columns: Iterable[str], judge: Judge) -> None:
        """Blank these columns in each row that has a value in one and that `judge` withholds."""
        blank = dict.fromkeys(columns)
        self._judged |= {(table, column) for column in blank}
        for row in self._tables[table]:
            if any(row[column] is not None for column in blank) and (found := judge(row)):
                self._list(table, row, found, term(row.get("term", "")).rests_on)
                row |= blank

    def _hide_terms(self, table: str, judge: Callable[[str, Row], Withheld | None]) -> None:
        """Each column that is left is taken for a term. So is each key of `other_terms`."""
        left = [name for name in TABLES[table].columns if not (_is_open(table, name) or (table, name) in self._judged)]
        self._judged |= {(table, name) for name in left}
        for name in left:
            if name != "other_terms":
                self._hide(table, [name], partial(judge, name))
        for row in (row for row in self._tables[table] if "other_terms" in left and row["other_terms"]):
            shown = {}
            for name, value in json.loads(row["other_terms"]).items():
                if found := None if value is None else judge(name, row):
                    self._list(table, row, found)
                if self._screen.may_name(name, *self._place(table, row)):
                    shown[name] = None if found else value
            row["other_terms"] = json.dumps(shown, ensure_ascii=False) if shown else None

    def _drop_rare_categories(self, table: str) -> None:
        rows, self._tables[table] = self._tables[table], []
        for row in rows:
            if self._screen.may_name(row["term"], *self._place(table, row)):
                self._tables[table].append(row)
            elif row["estimate"] is not None:
                self._list(table, row, Withheld(CATEGORIES, UNTESTED))

    def _list(self, table: str, row: Row, found: Withheld, basis: Basis | None = None) -> None:
        method, year = self._place(table, row)
        year = None if "year" not in row and basis in OF_ALL_YEARS else year
        self._record.append((row["industry"], CONVENTIONAL if method in METHODS else method, year, table, *found))


def _is_open(table: str, column: str) -> bool:
    return column in (*TABLES[table].unique, *OPEN, *FREE_TEXT)


def _under(other: str, found: Withheld | None) -> Withheld | None:
    return found and found._replace(what=f"{found.what}, under {other}")
