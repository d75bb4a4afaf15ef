"""Whether a term, a check or a message may be published. What does not declare its firms is withheld."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.checks import Check
from revprod_core.disclosure.groups import CELL, JOINT, POOLED, YEARLY, Behind, Estimated, Year
from revprod_core.disclosure.rules import FEW, UNTESTED, Disclosure, Group, Roster, Rule, Withheld, because, first
from revprod_core.disclosure.scenarios import Changes, scenario_rules
from revprod_core.disclosure.sums import Sums
from revprod_core.notes import WITHHELD, Message, Note
from revprod_core.panel.characteristics import as_labels
from revprod_core.terms import DECLARED, Basis, Term, term

EVERYTHING, CATEGORIES = "All estimates", "The effects of categories"
UNDECLARED = Withheld("Results that do not declare their firms", UNTESTED)
# What the list of withheld results calls those of each basis.
_WHAT = {
    Basis.DEMAND: "Demand",
    Basis.WAGES: "The checks against wages",
    Basis.QUANTITY: "The check against prices",
    Basis.LISTED: "Checks that point to a few firms",
    Basis.ONE_FIRM: "Checks of a single firm",
    Basis.MARKUPS: "Mean markups of few firms, or whose sample differs from another's by few",
    Basis.MARKET: "Welfare and all scenarios",
    Basis.POPULATION: "Weighted markups and TFP",
    Basis.TAIL: "Percentiles of markups with few firms beyond them",
    Basis.CLIPPED: "The revenue of firms held to the sample's range",
    Basis.FLOORED: "The revenue of firms with a markup of 1 or less",
    Basis.TRIMMED: "The revenue of firms outside the sample",
    Basis.TWO_YEARS: "The change in a year and its parts",
    Basis.CONTINUING: "The parts of the change in a year",
    Basis.TURNOVER: "Reallocation, entry and exit",
}
# Where an estimator takes its parameters from all years, these are of no year.
OF_ALL_YEARS = (Basis.PARAMETERS, Basis.DEMAND, Basis.WAGES, Basis.QUANTITY, Basis.LISTED, Basis.ONE_FIRM, None)
_CHANGES = (Basis.TWO_YEARS, Basis.CONTINUING, Basis.TURNOVER)
_WHOLE_YEAR = (Basis.SAMPLE, Basis.POPULATION)
# Percents of one total. The difference of two is that of the firms in only one, and then the later is withheld.
_COMPARABLE = (
    [(YEARLY, Basis.CLIPPED), (POOLED, Basis.CLIPPED), (JOINT, Basis.CLIPPED), (JOINT, Basis.TRIMMED)],
    [(CELL, Basis.FLOORED), (YEARLY, Basis.FLOORED), (POOLED, Basis.FLOORED)],
)
# Errors give every value that comes from the user's files as Python's repr of a string, which has double quotes only
# around an apostrophe. Other double quotes are the error's own advice.
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?=[^"]*')(?:\\.|[^"\\])*")""")


class Screen:
    """One industry. Its `estimates` are by method, and a `year` of None stands for the method's last.

    Of two mean markups that may not both be shown, the one that comes first in `estimates` is kept. Of the values that
    a message quotes, only `names` are shown.
    """

    def __init__(
        self, rules: Disclosure, panel: pd.DataFrame, estimates: Mapping[str, Estimated], names: Collection[str] = ()
    ) -> None:
        self.roster, self._names = Roster(panel, rules), names
        behind = {method: Behind(self.roster, method, each) for method, each in estimates.items()}
        self.behind = {method: each for method, each in behind.items() if each.is_in_panel}
        self._known: dict[tuple, Rule] = {}

    def term(self, name: str, method: str, year: int | None = None, instead: Year | None = None) -> Withheld | None:
        """`instead` has the firms of a variant of the estimate, which must meet the rules too."""
        record, column = self._declared(name, method)
        found = self._judge(record, method, year, record.percentile) or self._of_column(record, column, method, year)
        if found or instead is None or record.rests_on is Basis.COUNTS:
            return found
        for basis in dict.fromkeys([Basis.PARAMETERS, record.rests_on or Basis.PARAMETERS]):
            groups = None if basis is Basis.FLOORED or not instead.in_sample.any() else instead.groups(basis)
            rule = self._first_broken(groups, record.weighted and basis is record.rests_on)
            if not rule and basis is Basis.MARKUPS and instead.of_materials:
                rule = self._sums.admit(instead.rows[instead.in_sample])
            if found := because(_WHAT.get(basis, EVERYTHING), rule):
                return found
        return None

    def term_by_year(self, name: str, method: str, year: int) -> Withheld | None:
        """In a table by year, a year with too few firms shows nothing but its counts."""
        is_plain = term(name).rests_on not in (Basis.COUNTS, *_CHANGES)
        return (is_plain and self.judge(Basis.SAMPLE, False, method, year)) or self.term(name, method, year)

    def may_name(self, name: str, method: str, year: int | None = None) -> bool:
        """A category may be a single firm, so its name goes with its effect."""
        record, column = self._declared(name, method)
        if column is None or column in self.roster.panel:
            return True
        return self._category(column) is not None and not self._of_column(record, column, method, year, needed=True)

    def check(self, check: Check | None, message: Message | None, method: str, year: int | None) -> Withheld | None:
        """Whether a check is met puts a bound on its value, so the two go together."""
        return self._of_fields(check, message.fields if message else {}, method, year) if check else UNDECLARED

    def message(self, message: Message, method: str, year: int | None = None) -> Message | Withheld:
        """Without the items and the fields that may not be published; or why it may not be at all."""
        note, fields = message.note, dict(message.fields)
        if (items := fields.get("items")) and "year" in items[0]:
            judged = [self._judge(note, method, item["year"]) for item in items]
            fields["items"] = [item for item, found in zip(items, judged, strict=True) if not found]
            found = None if fields["items"] else judged[0]
        else:
            found = self._of_fields(note, fields, method, year)
        if not found and "cause" in fields:
            fields["cause"] = self.message(fields["cause"], JOINT)
            found = fields["cause"] if isinstance(fields["cause"], Withheld) else None
        return found or Message(message.code, self._masked(fields, note))

    def scenarios(
        self, scenarios: Mapping[str, Changes], method: str, year: int, markups: pd.Series | None = None
    ) -> dict[str, Withheld | None]:
        """By name, of all that are shown of one market. `markups` are those of its baseline, if it was solved."""
        if whole := self.term("overall", method, year):
            return dict.fromkeys(scenarios, whole)
        rules = scenario_rules(self.roster, self.behind[method].years[year], scenarios, markups)
        return {name: because(f"The scenario “{name}”", rule) for name, rule in rules.items()}

    def judge(
        self, basis: Basis | None, weighted: bool, method: str, year: int | None, percentile: int | None = None
    ) -> Withheld | None:
        if basis is Basis.COUNTS:
            return None
        if basis is None:
            return UNDECLARED
        if basis is Basis.ONE_FIRM:
            return Withheld(_WHAT[basis], FEW)
        if basis in _CHANGES:
            return self._of_change(basis, method, year)
        wholes = [Basis.PARAMETERS] if basis in OF_ALL_YEARS else [Basis.PARAMETERS, Basis.SAMPLE]
        return because(EVERYTHING, *(self._rule(whole, False, method, year) for whole in wholes)) or because(
            _WHAT.get(basis, EVERYTHING), self._rule(basis, weighted, method, year, percentile)
        )

    def _judge(
        self, record: Term | Check | Note, method: str, year: int | None, percentile: int | None = None
    ) -> Withheld | None:
        return self.judge(record.rests_on, record.weighted, method, year, percentile)

    def _of_fields(self, record: Check | Note, fields: Mapping, method: str, year: int | None) -> Withheld | None:
        if record.rests_on is Basis.LISTED:
            listed = np.isin(self.roster.firm, self.roster.ids.get_indexer(fields.get("firms", [])))
            rule = self.roster.broken_by(Group(np.flatnonzero(listed))) if "firms" in fields else UNTESTED
            return self.judge(Basis.PARAMETERS, False, method, year) or because(_WHAT[Basis.LISTED], rule)
        if (basis := record.of_case.get(fields.get("case", ""))) and (found := self.judge(basis, False, method, year)):
            return found
        methods = [method, CELL if method == JOINT else JOINT] if record.compares else [method]
        judged = (self._judge(record, each, when) for each in methods for when in fields.get("years", [year]))
        return next(filter(None, judged), None)

    def _masked(self, fields: Mapping[str, Any], note: Note) -> dict[str, Any]:
        def shown(name: str, value: Any) -> Any:
            if isinstance(value, dict):
                return self._masked(value, note)
            if isinstance(value, list):
                return [shown(name, each) for each in value]
            if not isinstance(value, str) or name == "case":
                return value
            return unquoted(value, self._names) if name in note.public else WITHHELD

        return {name: shown(name, value) for name, value in fields.items()}

    def _rule(self, basis: Basis, weighted: bool, method: str, year: int | None, percentile: int | None = None) -> Rule:
        if (key := (basis, weighted, method, year, percentile)) not in self._known:
            self._known[key] = self._broken(*key)
        return self._known[key]

    def _broken(self, basis: Basis, weighted: bool, method: str, year: int | None, percentile: int | None) -> Rule:
        groups = self.behind[method].groups(basis, year, percentile) if method in self.behind else None
        if rule := self._first_broken(groups, weighted):
            return rule
        if basis is Basis.MARKUPS and self.behind[method].of_materials:
            return self._sums.admit(self.behind[method].summed(year))
        return first(*map(self.roster.broken_by, self._differences(basis, method, year)))

    def _first_broken(self, groups: list[Group] | None, weighted: bool) -> Rule:
        return UNTESTED if groups is None else first(*(self.roster.broken_by(group, weighted) for group in groups))

    @cached_property
    def _sums(self) -> Sums:
        sums = Sums(self.roster)
        for behind in (each for each in self.behind.values() if each.of_materials):
            for year in [None] if behind.model else behind.years:
                sums.admit(behind.summed(year))
        return sums

    def _differences(self, basis: Basis, method: str, year: int | None) -> Iterator[Group]:
        def part(method: str, basis: Basis) -> NDArray | None:
            own = self.behind[method].years.get(when) if method in self.behind else None
            return None if own is None else own.rows[own.part(basis)]

        for family in (family for family in _COMPARABLE if (method, basis) in family):
            when = max(self.behind[method].years) if year is None else year
            for earlier in family[: family.index((method, basis))]:
                if (other := part(*earlier)) is not None:
                    rows = np.setxor1d(other, part(method, basis))  # type: ignore[arg-type]
                    yield Group(rows, [self.roster.panel["revenue"].to_numpy(float)[rows]])

    def _of_change(self, basis: Basis, method: str, year: int | None) -> Withheld | None:
        """A change is the difference of two years, and each part of it gives back those before it."""
        if year is None or method not in self.behind:
            return UNDECLARED
        years = year, self.behind[method].year_before(year)
        wholes = (self.judge(each, each is Basis.POPULATION, method, when) for each in _WHOLE_YEAR for when in years)
        found = because(_WHAT[Basis.TWO_YEARS], *(each.rule for each in wholes if each))
        for part in _CHANGES[1 : _CHANGES.index(basis) + 1]:
            found = found or because(_WHAT[part], self._rule(part, True, method, year))
        return found

    def _declared(self, name: str, method: str) -> tuple[Term, str | None]:
        """A term's record, and the column or the column=category whose effect it is."""
        if model := getattr(self.behind.get(method), "model", None):
            # A conventional estimate names its terms by the user's columns.
            products = {f"{one}*{other}" for one in model.inputs for other in model.inputs}
            if name in (*model.inputs, *products, *model.controls) or "[" in name:
                return DECLARED["theta_m"], None if name in (*model.inputs, *products) else name
        return term(name), name.partition("[")[2][:-1] or None

    def _category(self, effect: str) -> tuple[str, str] | None:
        columns = [str(name) for name in self.roster.panel if effect.startswith(f"{name}=")]
        return (column := max(columns, key=len), effect[len(column) + 1 :]) if columns else None

    def _of_column(
        self, record: Term, effect: str | None, method: str, year: int | None, needed: bool = False
    ) -> Withheld | None:
        """An effect rests on the firms that differ from the usual ones; a category's, on its own and the first one's.

        If the firms are `needed`, a category that has none breaks the rule too.
        """
        if effect is None:
            return None
        category = None if effect in self.roster.panel else self._category(effect)
        if not (record.rests_on and method in self.behind and (category or effect in self.roster.panel)):
            return Withheld(CATEGORIES, UNTESTED)
        behind, column = self.behind[method], self.roster.panel[category[0] if category else effect]
        values = as_labels(column) if category else column.to_numpy(float, na_value=np.nan)
        groups = [each for basis in {Basis.PARAMETERS, record.rests_on} for each in behind.groups(basis, year) or ()]
        # The estimators also read each column a year before.
        samples = [rows[rows >= 0] for each in groups for rows in (each.rows, self.roster.previous[each.rows])]
        sides = [rows[side] for rows in samples for side in _sides(values[rows], category and category[1])]
        is_unseen = needed and category and not any((values[rows] == category[1]).any() for rows in samples)
        return because(CATEGORIES, FEW if is_unseen else None, *(self.roster.broken_by(Group(rows)) for rows in sides))


def _sides(values: NDArray, category: str | None) -> list[NDArray[np.bool_]]:
    known = np.isfinite(values) if category is None else values != ""
    if not known.any():
        return []
    distinct, counts = np.unique(values[known], return_counts=True)
    if category is not None:
        return [values == category, values == distinct[0]]
    usual = values == distinct[counts.argmax()]
    return [known & ~usual, usual] if len(distinct) == 2 else [known & ~usual]


def unquoted(text: str, names: Collection[str]) -> str:
    """Without the values that it quotes from the data. Only these names stay."""
    allowed = set(map(repr, names))
    return _QUOTED.sub(lambda found: found[0] if found[0] in allowed else WITHHELD, text)
