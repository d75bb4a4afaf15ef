"""What is missing from a joint estimate, or rests on a rule, and why."""

import numpy as np

from revprod_core.joint.model import MIN_MARKET, JointModel
from revprod_core.notes import Message, Note
from revprod_core.terms import Basis
from revprod_core.years.notes import clipping_notes, growth_notes

UNUSABLE_ROWS = Note(
    code="unusable_rows",
    text="{count:,} of {rows:,} rows have no estimates ({items}).",
    item="{count:,} with {reason}",
    separator="; ",
    title="Some rows have no estimates",
    rests_on=Basis.COUNTS,
    public=("reason",),
)
UNSEEN_CATEGORIES = Note(
    code="unseen_categories",
    text="There is no estimate of {terms}: no firm of the sample has that category, or the first one against which it "
    "is measured, in two years in a row.",
    advice="Merge the rare category with another.",
    rests_on=Basis.COUNTS,
)
EMPTY_YEARS = Note(
    code="empty_years",
    text="No row of {empty} is in the sample.",
    advice="The column `reason` of the firms says why.",
    rests_on=Basis.COUNTS,
)
NEGATIVE_BETA = Note(
    code="negative_beta",
    text="β is negative, so markups fall with size. Welfare uses β = 0, since CoPaTh needs β ≥ 0.",
    title="Markups fall with size",
    level="note",
    rests_on=Basis.DEMAND,
)
NO_WELFARE = Note(
    code="no_welfare", text="There is no welfare for {without}. {reason}", rests_on=Basis.COUNTS, public=("reason",)
)
WEAK_LINKS = Note(
    code="weak_links",
    text="Fewer than {limit} firms link these years to the earlier ones: {items}.",
    item="{year} ({count})",
    advice="Their errors are in the level of every firm's TFP, output and price from then on. Drop any year that has "
    "few firms.",
    rests_on=Basis.COUNTS,
)


def joint_notes(model: JointModel) -> list[Message]:
    notes, histories, levels = [], model.sample.histories, model.levels
    if unusable := histories.unusable:
        count, causes = sum(unusable.values()), [{"count": rows, "reason": why} for why, rows in unusable.items()]
        notes.append(UNUSABLE_ROWS(count=count, rows=count + len(histories), items=causes))
    if unknown := [term for term, value in model.steps.params().items() if np.isnan(value)]:
        notes.append(UNSEEN_CATEGORIES(terms=unknown))
    if empty := [year for year in histories.years if year not in model.firms]:
        notes.append(EMPTY_YEARS(empty=empty))
    if model.steps.curvature.beta < 0 and not model.steps.curvature.at_bound:
        notes.append(NEGATIVE_BETA())
    by_reason: dict[str, list[int]] = {}
    for year, welfare in model.welfare.items():
        if isinstance(welfare, str):
            by_reason.setdefault(welfare, []).append(year)
    notes += [NO_WELFARE(without=years, reason=reason) for reason, years in by_reason.items()]
    if weak := [{"year": year, "count": count} for year, count in levels.links.items() if count < MIN_MARKET]:
        notes.append(WEAK_LINKS(items=weak, limit=MIN_MARKET))
    growth = growth_notes(model.firms, levels.linked_years, levels.median_gaps)
    return [*notes, *growth, *clipping_notes(model.populations)]
