"""What is missing or unreliable in the results across years, and why. A cell's own checks see none of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from revprod_core.checks import warnings_of
from revprod_core.demand.forms.copath import at_end_of_search
from revprod_core.inference.draws import DRAW_CHECKS, Record
from revprod_core.notes import Message, Note
from revprod_core.terms import THETAS, Basis
from revprod_core.years.aggregates import Population
from revprod_core.years.model import YearsModel
from revprod_core.years.pooled import PooledSupply

# In logs, and in percent of revenue.
_LARGE_GAP, _MUCH_CLIPPED = 0.05, 10

NO_INDEX = Note(
    code="no_index",
    text="No growth of TFP or output is reported: without an output price index, revenue cannot tell it from "
    "inflation.",
    advice="Give the price_index of revenue, or set deflated to true if revenue is deflated by the industry's output "
    "prices.",
    title="Growth needs a price index",
    level="note",
    rests_on=Basis.COUNTS,
)
UNLINKED_YEARS = Note(
    code="unlinked_years",
    text="TFP, output and prices are missing in {missing}: the price index has no value there, or no firm links it to "
    "the other years.",
    advice="Complete the index.",
    rests_on=Basis.COUNTS,
)
PRICES_DRIFT = Note(
    code="prices_drift",
    text="The median firm's log price moves away from the index in {items}.",
    item="{year} ({gap:+.2f})",
    advice="The index mainly determines the prices of large firms, so this is probably an error in how prices vary "
    "with size. It affects tfp_mean and the growth of small firms' TFP and output. Use tfp_by_sales, and compare firms "
    "of similar size.",
    title="Small firms' prices move away from the index",
    rests_on=Basis.POPULATION,
    weighted=True,
)
MUCH_CLIPPED = Note(
    code="much_clipped",
    text="Firms whose markup or TFP was held to the sample's range have a large part of revenue (over {limit}%) in "
    "{items}, so the weighted aggregates depend on that clipping.",
    item="{year}",
    advice="Look for errors in the data of the largest firms that are marked outside_range.",
    title="Extreme firms have much of revenue",
    rests_on=Basis.CLIPPED,
    weighted=True,
)
FIRMS_WITHOUT_ESTIMATES = Note(
    code="firms_without_estimates",
    text="Some firms have no estimates in {items}, because they lack a shifter or the model does not cover their "
    "values.",
    item="{year} ({count} firms)",
    advice="The aggregates leave them out, and count them as exits and entries. The column `reason` of the predicted "
    "firms gives the cause for each.",
    title="Some rows have no estimates",
    rests_on=Basis.COUNTS,
)
YEAR_LEFT_OUT = Note(
    code="year_left_out", text="{year} was left out. {reason}", rests_on=Basis.COUNTS, public=("reason",)
)
NO_DEMAND = Note(
    code="no_demand", text="{year} has no demand or welfare. {reason}", rests_on=Basis.COUNTS, public=("reason",)
)
BETA_AT_TOP = Note(
    code="beta_at_top",
    text="β is at max_beta, the end of its search, in {items}.",
    item="{year}",
    advice="Welfare is not reliable there, and neither is its trend. Try another form of demand.",
    title="The trend of welfare is unreliable",
    rests_on=Basis.DEMAND,
)
POOLS_NEGATIVE = Note(
    code="pools_negative",
    text="An elasticity is negative in the year's own estimate for {items}.",
    item="{year}",
    advice="The pooled function is a mean that includes it, so it affects TFP in every year. Look at the checks of "
    "those cells.",
    title="Pooling averages in a negative elasticity",
    rests_on=Basis.SAMPLE,
)
BASE_DIFFERS = Note(
    code="base_differs",
    text="The first category of {column!r}, against which its effects are measured, differs between years, so those "
    "effects do not compare.",
    advice="Rename the categories so that the first is one that every year has.",
    rests_on=Basis.COUNTS,
    public=("column",),
)


def year_notes(model: YearsModel, skipped: Iterable[tuple[int | None, str | None]] = ()) -> list[Message]:
    """`skipped` are the years that have no estimate, each with its reason."""
    left_out = (YEAR_LEFT_OUT(year=year, reason=reason) for year, reason in skipped)
    growth = growth_notes(model.models, model.linked_years, model.median_gaps)
    return [*left_out, *growth, *_population_notes(model), *_parameter_notes(model)]


def growth_notes(
    years: Iterable[int], linked_years: Sequence[int], median_gaps: Mapping[int, float]
) -> Iterator[Message]:
    if not linked_years:
        yield NO_INDEX()
    elif unlinked := [year for year in years if year not in linked_years]:
        yield UNLINKED_YEARS(missing=unlinked)
    if gaps := [{"year": year, "gap": gap} for year, gap in median_gaps.items() if abs(gap) > _LARGE_GAP]:
        yield PRICES_DRIFT(items=gaps)


def clipping_notes(populations: Mapping[int, Population]) -> Iterator[Message]:
    if years := [{"year": year} for year, each in populations.items() if each.clipped_sales > _MUCH_CLIPPED]:
        yield MUCH_CLIPPED(items=years, limit=_MUCH_CLIPPED)


def draw_warnings(record: pd.DataFrame) -> list[str]:
    """The failed checks of the draws, in which each year of a draw counts as one."""
    return [f"Counting each year of each draw: {each}" for each in warnings_of(DRAW_CHECKS.run(Record(record)))]


def _population_notes(model: YearsModel) -> Iterator[Message]:
    populations = model.populations()
    lost = {
        number: year.lacking + len(year.census) - len(populations[number].firm)
        for number, year in model.industry.years.items()
    }
    if counts := [{"year": year, "count": count} for year, count in lost.items() if count]:
        yield FIRMS_WITHOUT_ESTIMATES(items=counts)
    yield from clipping_notes(populations)


def _parameter_notes(model: YearsModel) -> Iterator[Message]:
    years = model.models.items()
    yield from (NO_DEMAND(year=year, reason=each.reason) for year, each in years if each.reason)
    if at_top := [{"year": year} for year, each in years if at_end_of_search(each.params()["beta"], model.spec)]:
        yield BETA_AT_TOP(items=at_top)
    own = {year: each.supply.own for year, each in years if isinstance(each.supply, PooledSupply)}
    if odd := [{"year": year} for year, each in own.items() if min(getattr(each, name) for name in THETAS) <= 0]:
        yield POOLS_NEGATIVE(items=odd)
    samples = [year.sample for year in model.industry.years.values()]
    for name in samples[0].categories:
        if len({sample.categories[name][:1] for sample in samples}) > 1:
            yield BASE_DIFFERS(column=name)
