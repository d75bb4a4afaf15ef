"""What is missing from a joint estimate, or rests on a rule, and why."""

import numpy as np

from revprod_core.joint.choice import BY_FIRM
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
NO_FIT_BY_FIRM = Note(
    code="no_fit_by_firm",
    text="All firms were given one technology, because there is no fit by firm to test it against. {reason}",
    title="One technology could not be tested",
    rests_on=Basis.COUNTS,
    public=("reason",),
)
TECHNOLOGY = Note(
    code="technology",
    text={
        "set_common": "All firms have one technology, as the settings ask.",
        "set_by_firm": "Technologies differ by firm, as the settings ask.",
        "flexible": "All firms have one technology, since there is no fit by firm with flexible labor.",
        "failed": "All firms have one technology, since the fit by firm failed. The warnings say why.",
        "allowed": "All firms have one technology, since the data allow it.",
        "contradicted": "All firms have one technology. The data reject that, but wages contradict a fit by firm too.",
        "differs": "Technologies differ by firm, since the data reject one technology.",
        "confirmed": "Technologies differ by firm, since the data reject one technology, and wages confirm it.",
        "errors": "The fit is by firm, since it corrects for errors in capital and labor, and that moves θm.",
    },
    level="note",
    rests_on=Basis.PARAMETERS,
)
# By percent.
_PARTS = {
    "0": "Hardly any",
    "10": "About a tenth",
    "25": "About a quarter",
    "33": "About a third",
    "50": "About half",
    "67": "About two thirds",
    "75": "About three quarters",
    "90": "About nine tenths",
    "100": "Nearly all",
}
TECHNOLOGY_PART = Note(
    code="technology_part",
    text={
        part: f"{words} of the lasting differences in material shares are technology." for part, words in _PARTS.items()
    },
    level="note",
    rests_on=Basis.PARAMETERS,
)


def technology_notes(model: JointModel) -> list[Message]:
    """Which technology the estimate has and why; and if it is by firm, how much that explains."""
    choice, is_by_firm = model.steps.choice, model.steps.technology == BY_FIRM
    if choice is None:
        case = "flexible" if model.spec.flexible_labor else f"set_{model.steps.technology}"
    elif not is_by_firm:
        case = "failed" if choice.failure else "contradicted" if choice.is_contradicted else "allowed"
    else:
        case = "errors" if not choice.differs else "confirmed" if choice.wages and choice.wages.confirms else "differs"
    if not is_by_firm:
        return [TECHNOLOGY(case=case)]
    part = model.steps.params()["technology_part"]
    return [TECHNOLOGY(case=case), TECHNOLOGY_PART(case=min(_PARTS, key=lambda each: abs(int(each) - 100 * part)))]


def joint_notes(model: JointModel) -> list[Message]:
    notes, histories, levels = [], model.sample.histories, model.levels
    if unusable := histories.unusable:
        count, causes = sum(unusable.values()), [{"count": rows, "reason": why} for why, rows in unusable.items()]
        notes.append(UNUSABLE_ROWS(count=count, rows=count + len(histories), items=causes))
    if model.steps.choice and model.steps.choice.failure:
        notes.append(NO_FIT_BY_FIRM(reason=model.steps.choice.failure))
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
