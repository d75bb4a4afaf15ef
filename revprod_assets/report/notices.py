"""Every warning and note about the estimates, gathered by its cause."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from revprod_assets.report import labels
from revprod_assets.report.disclosure.published import CHECKS_OF, CONVENTIONAL
from revprod_assets.report.results import Cell, Results, Row
from revprod_assets.store.tables.years import JOINT, POOLED, YEARLY
from revprod_assets.study import FIRST_SCENARIO
from revprod_core.comparators.specification import METHODS
from revprod_core.notes import Message
from revprod_core.panel.schema import ALL_INDUSTRIES
from revprod_core.terms import Basis

ESTIMATORS = (JOINT, YEARLY, CONVENTIONAL)
# By the kind of a notice about a whole cell: how grave it is, and what is said of all such cells.
_OUTCOMES = {
    "unfinished": ("grave", "Unfinished"),
    "failed": ("grave", "Failed"),
    "skipped": ("note", "Skipped"),
    "estimated": ("warning", "Estimated in part"),
}
_YEAR_TROUBLES = {
    "failed": ("grave", "Failed across years"),
    "verdicts": ("grave", "The verdicts or ranges failed"),
    "draws": ("warning", "Some bootstrap draws across years failed or did not converge"),
    "limit": ("warning", "Some results across years are missing or unreliable"),
}
WITHHELD_CHECKS = "Some checks are withheld"
_UNFINISHED = "No run has got to the end of this work. `revprod run` goes on from what is saved."
_SCENARIO_TROUBLES = {
    "failed_draws": "Bootstrap draws without an equilibrium, or that failed earlier",
    "n_unmatched_ids": "Ids that match no firm in the market",
    "n_shocks_clipped": "Firms whose demand shock was stopped at the lowest or highest in the market",
    "n_outside_data": "Firms that move along their demand curve beyond all observed outputs",
}


class Notice(NamedTuple):
    level: str
    cause: str
    industry: str
    # None for the work across years.
    year: int | None
    message: str
    estimator: str = YEARLY

    @property
    def title(self) -> str:
        return f"{self.estimator.capitalize()} estimator: {self.cause}"

    @property
    def is_setback(self) -> bool:
        """Whether it says that work was not done, which its cause alone does not explain."""
        return self.level == "grave" or (self.level, self.cause) in (*_OUTCOMES.values(), _YEAR_TROUBLES["limit"])


def notices(results: Results, cell: Cell) -> Iterator[Notice]:
    place = cell.industry, cell.year
    if cell.status != "estimated" or cell.reason:
        yield Notice(*_OUTCOMES[cell.status], *place, cell.reason or _UNFINISHED)
    yield from _of_checks(results, "diagnostics", *place)
    yield from _scenario_notices(results.rows("welfare_tables", *place), *place)


def joint_notices(results: Results, industry: str) -> Iterator[Notice]:
    for notice in _joint_notices(results, industry):
        yield notice._replace(estimator=JOINT)


def _joint_notices(results: Results, industry: str) -> Iterator[Notice]:
    if industry in results.without_joint:
        yield Notice(*_OUTCOMES["unfinished"], industry, None, _UNFINISHED)
    for row in results.rows("joint_industries", industry):
        if row["reason"]:
            yield Notice(*_OUTCOMES[row["status"]], industry, None, row["reason"])
        yield from (Notice(*_kind_of(note), industry, None, str(note)) for note in row["messages"])
    yield from _of_checks(results, "joint_diagnostics", industry, None)
    yield from _scenario_notices(results.rows("joint_welfare", industry), industry, None)


def _kind_of(message: Message) -> tuple[str, str]:
    return (message.note.level, message.note.title) if message.note.title else _YEAR_TROUBLES["limit"]


def _of_checks(results: Results, table: str, industry: str, year: int | None) -> Iterator[Notice]:
    hidden = []
    for row in results.rows(table, industry, year):
        check = CHECKS_OF[table].get(row["name"])
        if row["passed"] is False:
            title = check.title if check else f"The check {row['name']} is not met"
            yield Notice("warning", title, industry, year, row["message"])
        # A check of one firm is always withheld, which the report says once.
        elif row["passed"] is None and not (check and check.rests_on is Basis.ONE_FIRM):
            hidden.append(f"`{row['name']}`")
    if names := ", ".join(hidden):
        message = f"These checks are withheld, whether they are met or not: {names}. The store has them."
        yield Notice("note", WITHHELD_CHECKS, industry, year, message)


def _scenario_notices(rows: Sequence[Row], industry: str, year: int | None) -> Iterator[Notice]:
    place = industry, year
    for row in rows:
        troubles = " ".join(f"{what}: {row[name]:,.0f}." for name, what in _SCENARIO_TROUBLES.items() if row[name])
        if troubles and row["scenario"] == FIRST_SCENARIO:
            # Only a note: it nearly always takes some firms beyond the data, and its draws have a check.
            yield Notice("note", "Welfare has limits", *place, f"Marginal-cost pricing. {troubles}")
        elif troubles:
            yield Notice("warning", "A scenario has limits", *place, f"Scenario “{row['scenario']}”. {troubles}")


def year_notices(results: Results, industry: str) -> Iterator[Notice]:
    if industry in results.unlinked:
        yield Notice("grave", "Unfinished across years", industry, None, _UNFINISHED)
    notes = [(row["method"], note) for row in results.rows("year_links", industry) for note in row["messages"]]
    of_yearly = {str(note) for method, note in notes if method != POOLED}
    for text, note in {str(note): note for _, note in notes}.items():
        yield Notice(*_kind_of(note), industry, None, text if text in of_yearly else f"Pooled estimate: {text}")
    for row in results.rows("year_troubles", industry):
        yield Notice(*_YEAR_TROUBLES[row["kind"]], industry, None, row["message"])


def conventional_notices(results: Results, industry: str) -> Iterator[Notice]:
    """Only the gravest. The notes of their table have the rest."""
    if industry in results.without_conventional:
        yield Notice(*_OUTCOMES["unfinished"], industry, None, _UNFINISHED, CONVENTIONAL)
    for row in results.conventional_methods(industry):
        name = METHODS[row["method"]].label
        if row["reason"]:
            yield Notice(*_OUTCOMES[row["status"]], industry, None, f"{name}: {row['reason']}", CONVENTIONAL)
        for note in (note for note in row["messages"] if note.note.title):
            yield Notice(*_kind_of(note), industry, None, f"{name}: {note}", CONVENTIONAL)


def by_cause(results: Results, cells: Sequence[Cell]) -> list[list[Notice]]:
    """For each cause, a notice of each place that has it. The gravest come first, then the joint estimator's."""
    groups: dict[str, dict[tuple, Notice]] = defaultdict(dict)
    chosen = set(cells)
    for industry, own in results.industries.items():
        of_cells = (notices(results, cell) for cell in own if cell in chosen)
        across_years = year_notices(results, industry), conventional_notices(results, industry)
        for notice in chain(joint_notices(results, industry), *of_cells, *across_years):
            group, key = groups[notice.title], (notice.industry, notice.year)
            earlier = f"{group[key].message} " if key in group and notice.message not in group[key].message else ""
            group[key] = notice._replace(message=earlier + notice.message)
    found = [list(group.values()) for group in groups.values()]
    return sorted(found, key=_urgency)


def by_industry(group: Sequence[Notice]) -> str:
    """As in `Industry 31 in 1993 to 1995; Industry 32`."""
    return "; ".join(labels.industry(industry) + _when(years) for industry, years in _years(group).items())


def places(results: Results, group: Sequence[Notice], most: int) -> str:
    """As `by_industry`, in as few words as will do, and with `most` industries."""
    is_of_cells = group[0].year is not None
    if len(group) == len(results.cells if is_of_cells else results.industries) > 1:
        return "every cell" if is_of_cells else "every industry"
    if list(results.industries) == [ALL_INDUSTRIES]:
        return _when(_years(group)[ALL_INDUSTRIES]).strip() or "all years"
    names = [
        industry + ("" if len(years) == len(results.industries[industry]) > 1 else _when(years))
        for industry, years in _years(group).items()
    ]
    return labels.some_of(names, most, "; " if any(" in " in name for name in names) else ", ")


def _years(group: Sequence[Notice]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for notice in group:
        found.setdefault(notice.industry, []).extend([] if notice.year is None else [notice.year])
    return found


def _when(years: Sequence[int]) -> str:
    return f" in {labels.years(years)}" if years else ""


def _urgency(group: list[Notice]) -> tuple[int, int, int]:
    return ["grave", "warning", "note"].index(group[0].level), ESTIMATORS.index(group[0].estimator), -len(group)
