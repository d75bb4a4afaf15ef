"""The checks of a joint estimate: of its data first, whose faults can leave it looking plausible, and then its own."""

import numpy as np
from numpy.typing import NDArray

from revprod_core.checks import AT_LEAST, DOUBTFUL, GRAVE, ROOT_CAUSE, Checklist, Measured, each
from revprod_core.demand import has_beta
from revprod_core.estimation.regressors import standardized
from revprod_core.inference import diagnostics as yearly
from revprod_core.joint.model import MIN_MARKET, JointModel
from revprod_core.numerics.arrays import Array
from revprod_core.panel.schema import LEVELS
from revprod_core.terms import THETAS, Basis

JOINT_CHECKS = Checklist[JointModel]("joint")
MORE_DATA = "Add years, or use a broader industry."
_SHARE_RATIO, _DOMINANT, _JUMP = 2, 0.5, 100
# More ids than any rule of disclosure asks for.
_MOST_LISTED = 1000


@JOINT_CHECKS.check(
    yearly.sample_size,
    meaning="The sample has at least {limit} pairs of consecutive years.",
    limit=500,
    finding="The sample has {value:,.0f} pairs of consecutive years.",
    advice="Under {limit}, estimates can be far off and still look plausible. Add years, or try a broader industry.",
    reason="The sample has only {value:.0f} pairs of consecutive years.",
    remedy=MORE_DATA,
)
def sample_size(model: JointModel) -> Measured:
    return Measured(model.steps.pairs)


def _full_years(model: JointModel) -> dict[int, NDArray]:
    """The sample's rows in each year that has enough of them to judge."""
    kept = {year: rows.start + np.flatnonzero(model.sample.kept[rows]) for year, rows in model.sample.years.items()}
    return {year: rows for year, rows in kept.items() if len(rows) >= MIN_MARKET}


@JOINT_CHECKS.check(
    name="share_level",
    meaning=f"Each year's median material share is at least {{limit}}, and no year's is over {_SHARE_RATIO} times "
    "another's.",
    title="The material share is hard to believe",
    limit=0.02,
    passes=AT_LEAST,
    finding="The median material share runs from {value:.2g} in {years[0]} to {highest:.2g} in {years[1]}.",
    advice="θm is in proportion to it. Check that costs are complete, and in the units of revenue in every year.",
    against=each(ROOT_CAUSE),
    reason="The median material share is only {value:.2g} in one year.",
    remedy="Check that materials are complete, and in the units of revenue in every year.",
    rests_on=Basis.SAMPLE,
    step="firms",
)
def share_level(model: JointModel) -> Measured | None:
    medians = {year: float(np.median(model.sample.histories.share[rows])) for year, rows in _full_years(model).items()}
    if not medians:
        return None
    low, high = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
    too_uneven = medians[low] < medians[high] / _SHARE_RATIO
    return Measured(medians[low], False if too_uneven else None, highest=medians[high], years=[low, high])


@JOINT_CHECKS.check(
    name="largest_firm",
    meaning=f"No firm has over {_DOMINANT:.0%} of the revenue of a year's sample.",
    title="One firm has much of revenue",
    limit=0,
    finding={
        "some": f"One firm has over {_DOMINANT:.0%} of the sample's revenue in {{dominated}}.",
        "none": f"One firm has over {_DOMINANT:.0%} of the sample's revenue in no year.",
    },
    advice="The model takes each firm as small against its market, and welfare and growth rest on this one. "
    "Check the units of its amounts, or use a broader industry.",
    against={"tfp": DOUBTFUL, "welfare": GRAVE},
    reason="One firm has over half of the revenue in some year, so it is not small against its market.",
    remedy="Check the units of its amounts, or use a broader industry.",
    rests_on=Basis.ONE_FIRM,
    step="firms",
)
def largest_firm(model: JointModel) -> Measured | None:
    """Its value counts years."""
    revenues = {year: model.sample.revenue[rows] for year, rows in _full_years(model).items()}
    years = [year for year, logs in revenues.items() if 1 / np.exp(logs - logs.max()).sum() > _DOMINANT]
    return Measured(len(years), dominated=years, case="some" if years else "none") if revenues else None


@JOINT_CHECKS.check(
    name="jumps",
    meaning=f"Changes by a factor of over {_JUMP} make at most {{limit:.0%}} of the variance of the growth of "
    "revenue, capital or labor.",
    title="Some amounts jump from one year to the next",
    limit=0.25,
    finding=f"{{count}} changes of {{amount}} by a factor of over {_JUMP} make {{value:.0%}} of the variance of its "
    "growth.",
    advice="They distort the elasticities, β and growth. Look for wrong units or codes for missing values, first at "
    "firm {firm!r} in {when} and the year before.",
    against=each(GRAVE),
    reason="A few enormous changes make {value:.0%} of the variance of growth.",
    remedy="Look for wrong units, or codes for missing values.",
    rests_on=Basis.LISTED,
    public=("amount",),
    step="firms",
)
def jumps(model: JointModel) -> Measured:
    """The weights of step A do not guard against a wrong regressor, and step B has none. Trimming catches materials."""
    histories, found = model.sample.histories, []
    now, before = histories.lagged(1, np.ones(len(histories), bool))
    for name in ("revenue", "capital") if model.spec.flexible_labor else ("revenue", "capital", "labor"):
        logs = getattr(histories.rows, name)[:, 0]
        squares = model.sample.net_of_years(logs[now] - logs[before], now) ** 2
        jumped = squares > np.log(_JUMP) ** 2
        part = squares[jumped].sum() / squares.sum() if jumped.any() else 0.0
        found.append((part, int(jumped.sum()), name, now[jumped], now[squares.argmax()]))
    part, count, name, rows, worst = max(found)
    firms = list(map(str, histories.ids[np.unique(histories.rows.firm[rows])[:_MOST_LISTED]]))
    where = {"firm": str(histories.ids[histories.rows.firm[worst]]), "when": histories.year[worst]} if count else {}
    return Measured(part, count=count, amount=name, firms=firms, **where)


@JOINT_CHECKS.check(
    name="copied_firms",
    meaning="At most {limit:.0%} of the rows repeat another firm's amounts for the year.",
    title="Some firms are copies of others",
    limit=0.05,
    finding="{value:.0%} of the rows have the same amounts as another firm in that year.",
    advice="Copies count as more evidence, so standard errors are too small. Look for a merge that repeated rows, "
    "or for imputed firms.",
    against=each(DOUBTFUL),
    reason="{value:.0%} of the rows repeat another firm's amounts.",
    remedy="Look for a merge that repeated rows, or for imputed firms.",
    rests_on=Basis.PARAMETERS,
    step="firms",
)
def copied_firms(model: JointModel) -> Measured:
    # Firms are in the order of their data, so a copy follows its original.
    histories = model.sample.histories
    same = [np.diff(getattr(histories.rows, name)[:, 0]) == 0 for name in LEVELS]
    return Measured(np.all([np.diff(histories.year) == 0, *same], axis=0).sum() / len(histories))


@JOINT_CHECKS.check(
    name="ids_follow_firms",
    meaning="Log revenue has a correlation of at least {limit} with the year before's.",
    title="Ids may not follow firms over time",
    limit=0.5,
    passes=AT_LEAST,
    finding="A firm's log revenue has a correlation of {value:.2f} with the year before's.",
    advice="Real firms keep their size far better. Check that an id means the same firm in every year.",
    against=each(ROOT_CAUSE),
    reason="A firm's log revenue has a correlation of only {value:.2f} with the year before's.",
    remedy="Check that an id means the same firm in every year.",
    rests_on=Basis.PARAMETERS,
    step="firms",
)
def ids_follow_firms(model: JointModel) -> Measured:
    sample = model.sample
    now, before = (sample.net_of_years(sample.revenue[rows], sample.now) for rows in (sample.now, sample.before))
    return Measured(float(standardized(now) @ standardized(before)) / len(now))


@JOINT_CHECKS.check(
    name="converged",
    meaning="Step A's search converged, and θm settled between steps A and B.",
    title="Steps A and B did not converge",
    finding={
        "yes": "Steps A and B converged in {value:.0f} rounds.",
        "no": "Steps A and B did not converge in {value:.0f} rounds.",
    },
    advice='The elasticities and β may be off. Try a larger joint_trim, or demand="ces", which holds β at 0.',
    against=each(GRAVE),
    reason="The estimator did not converge.",
    remedy='Try a larger joint_trim, or demand="ces".',
    rests_on=Basis.PARAMETERS,
)
def converged(model: JointModel) -> Measured:
    return Measured(model.steps.rounds, model.steps.converged, case="yes" if model.steps.converged else "no")


@JOINT_CHECKS.check(yearly.rho_in_range)
def rho_in_range(model: JointModel) -> Measured:
    """Elasticities by firm do not rest on the law of TFP."""
    rho = model.steps.production.function.rho
    return Measured(rho, against={"tfp": DOUBTFUL * (not 0 < rho < 1)} if model.own else None)


@JOINT_CHECKS.check(yearly.elasticities_in_range)
def elasticities_in_range(model: JointModel) -> Measured:
    return yearly.farthest_elasticity([model.steps.params()[name] for name in THETAS])


@JOINT_CHECKS.check(
    yearly.firm_elasticities_in_range,
    meaning="At most {limit:.0%} of the firms have a negative elasticity, or a θm that was held under 1.",
    finding="{value:.1%} of the firms have a negative elasticity, or a θm that was held under 1.",
    advice="Their θk or θl is too noisy, which blurs their TFP. Try fewer technology_shifters, or a broader industry.",
    against=each(DOUBTFUL, "elasticities", "tfp"),
    reason="",
    remedy="",
)
def firm_elasticities_in_range(model: JointModel) -> Measured | None:
    if not model.own:
        return None
    return Measured((model.own.at_bound | (model.own.elasticities < 0).any(axis=1))[model.sample.kept].mean())


def _last_markups(model: JointModel) -> Array:
    return model.firms[model.last_year].markup[model.in_sample(model.last_year)]


@JOINT_CHECKS.check(yearly.markups_below_one)
def markups_below_one(model: JointModel) -> Measured:
    return Measured(np.mean(_last_markups(model) < 1))


@JOINT_CHECKS.check(yearly.mean_markup_in_range)
def mean_markup_in_range(model: JointModel) -> Measured:
    return Measured(_last_markups(model).mean())


@JOINT_CHECKS.check(
    yearly.beta_interior,
    meaning="β is not at an end of its search.",
    advice="That is the end of its search, so the data say little about it, as happens where markups are near 1. "
    "The elasticities and welfare use β = 0. Do not report β. If you lowered max_beta, raise it.",
    against={"curvature": ROOT_CAUSE},
    reason="β ran to the end of its search, at {value:.2f}.",
    remedy=f"Do not report β. {MORE_DATA}",
)
def beta_interior(model: JointModel) -> Measured | None:
    curvature = model.steps.curvature
    return Measured(curvature.beta, not curvature.at_bound) if has_beta(model.spec) else None


@JOINT_CHECKS.check(
    name="rho_demand_in_range",
    meaning="The persistence of the demand shock lies between -{limit} and {limit}.",
    title="Demand shocks never fade",
    limit=1,
    passes=lambda value, limit: abs(value) < limit,
    finding="The persistence of the demand shock is {value:.3f}.",
    advice="At 1 or more, demand shocks never fade, and β is poorly determined. Look at its interval, or add years.",
    against={"curvature": DOUBTFUL},
    reason="Demand shocks have a persistence of {value:.2f}, so they never fade.",
    remedy="Add years.",
    rests_on=Basis.DEMAND,
    step="demand",
)
def rho_demand_in_range(model: JointModel) -> Measured:
    return Measured(model.steps.curvature.rho_demand)


# The verdicts count the noise by its size, among the likely errors.
@JOINT_CHECKS.check(
    name="share_noise",
    meaning="Noise is at most {limit:.0%} of the variance of the log material share.",
    title="The material share is mostly noise",
    limit=0.5,
    finding="{value:.0%} of the variance of the log material share does not last into the next year.",
    advice="If that is error in materials, it biases θm and TFP. If it is true change in markups, the smoothed markups "
    "and welfare understate how much firms differ. Check whether materials are purchases, not use.",
    rests_on=Basis.DEMAND,
    step="firms",
)
def share_noise(model: JointModel) -> Measured:
    return Measured(model.steps.noise.noise)


@JOINT_CHECKS.check(
    name="share_persistence",
    meaning="The log material share has a correlation of at least {limit} with the year before.",
    title="The material share does not last",
    limit=0.2,
    passes=AT_LEAST,
    finding="The log material share has a correlation of {value:.2f} with the year before.",
    advice="So noise cannot be told from true markups, and share_noise may be anywhere from 0 to 1. Do not rely on the "
    "smoothed markups, β or welfare. Check how materials are measured.",
    against=each(GRAVE, "markups", "curvature", "welfare"),
    reason="The material share has a correlation of only {value:.2f} with the year before's, so it may be all noise.",
    remedy="Check how materials are measured.",
    rests_on=Basis.PARAMETERS,
    step="firms",
)
def share_persistence(model: JointModel) -> Measured:
    return Measured(model.steps.noise.persistence * (1 - model.steps.noise.noise))


@JOINT_CHECKS.check(
    name="trimmed_sales",
    meaning="Firms outside the sample have at most {limit}% of the last year's revenue.",
    title="Firms outside the sample have much of revenue",
    limit=10,
    finding="Firms that are not in the sample have {value:.1f}% of revenue in {when}.",
    advice="Welfare and every scenario leave them out. Check the largest of them for errors, or lower joint_trim.",
    against={"welfare": DOUBTFUL},
    reason="Firms outside the sample have {value:.0f}% of revenue.",
    remedy="Check the largest for errors. The range leaves them out too, so also try joint_trim=0.",
    rests_on=Basis.TRIMMED,
    weighted=True,
    step="welfare",
)
def trimmed_sales(model: JointModel) -> Measured:
    year = model.last_year
    revenue = np.exp(model.firms[year].revenue - model.firms[year].revenue.max())
    return Measured(100 * revenue[~model.in_sample(year)].sum() / revenue.sum(), when=year)


@JOINT_CHECKS.check(yearly.floored_sales)
def floored_sales(model: JointModel) -> Measured | None:
    welfare = model.welfare[model.last_year]
    return None if isinstance(welfare, str) else Measured(welfare["floored_sales"])
