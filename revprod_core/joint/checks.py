"""When a joint estimate should not be believed, and what is missing from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from revprod_core.inference.check import Check, check
from revprod_core.inference.diagnostics import CHECKS, draw_checks, floor_check, persistence_check, production_checks
from revprod_core.joint.curvature import Curvature
from revprod_core.joint.model import MIN_MARKET, JointModel
from revprod_core.joint.panel_checks import PANEL_CHECKS, panel_checks
from revprod_core.years.notes import clipping_notes, growth_notes

NEGATIVE_BETA = "β is negative, so markups fall with size. Welfare uses β = 0, since CoPaTh needs β ≥ 0."
FEW_PAIRS = 500
_MOSTLY_NOISE, _LEAST_LASTING = 0.5, 0.2
# In percent of revenue.
_MUCH_LEFT_OUT = 10

JOINT_CHECKS = {
    "sample_size": f"The sample has at least {FEW_PAIRS} pairs of consecutive years.",
    **PANEL_CHECKS,
    "converged": "Step A's search converged, and θm settled between steps A and B.",
    **{
        name: CHECKS[name]
        for name in ("rho_in_range", "elasticities_in_range", "markups_below_one", "mean_markup_in_range")
    },
    "beta_interior": "β is not at an end of its search.",
    "rho_demand_in_range": "The persistence of the demand shock lies between -1 and 1.",
    "share_noise": f"Noise is at most {_MOSTLY_NOISE:.0%} of the variance of the log material share.",
    "share_persistence": f"The log material share has a correlation of at least {_LEAST_LASTING} with the year before.",
    "trimmed_sales": f"Firms outside the sample have at most {_MUCH_LEFT_OUT}% of the last year's revenue.",
    **{name: CHECKS[name] for name in ("floored_sales", "failed_draws", "unconverged_draws")},
}


def joint_checks(model: JointModel, draws: pd.DataFrame) -> Iterator[Check]:
    """Those of `JOINT_CHECKS` that apply. `draws` has a row for each, with its parameters, `converged` and `reason`."""
    steps, year = model.steps, model.last_year
    yield check(
        "sample_size",
        steps.pairs,
        steps.pairs >= FEW_PAIRS,
        f"The sample has {steps.pairs:,} pairs of consecutive years.",
        f"Under {FEW_PAIRS}, estimates can be far off and still look plausible. Add years, or try a broader industry.",
    )
    yield from panel_checks(model.sample, model.spec, MIN_MARKET)
    yield check(
        "converged",
        steps.rounds,
        steps.converged,
        f"Steps A and B {'converged' if steps.converged else 'did not converge'} in {steps.rounds} rounds.",
        'The elasticities and β may be off. Try a larger joint_trim, or demand="ces", which holds β at 0.',
    )
    yield persistence_check(steps.production.function.rho)
    yield from production_checks(steps.production.function, model.firms[year].take(model.in_sample(year)))
    if model.spec.demand == "copath":
        yield _beta_check(steps.curvature)
    yield check(
        "rho_demand_in_range",
        steps.curvature.rho_demand,
        abs(steps.curvature.rho_demand) < 1,
        f"The persistence of the demand shock is {steps.curvature.rho_demand:.3f}.",
        "At 1 or more, demand shocks never fade, and β is poorly determined. Look at its interval, or add years.",
    )
    yield check(
        "share_noise",
        steps.noise.noise,
        steps.noise.noise <= _MOSTLY_NOISE,
        f"{steps.noise.noise:.0%} of the variance of the log material share does not last into the next year.",
        "If that is error in materials, it biases θm and TFP. If it is true change in markups, the smoothed markups "
        "and welfare understate how much firms differ. Check whether materials are purchases, not use.",
    )
    lasting = steps.noise.persistence * (1 - steps.noise.noise)
    yield check(
        "share_persistence",
        lasting,
        lasting >= _LEAST_LASTING,
        f"The log material share has a correlation of {lasting:.2f} with the year before.",
        "So noise cannot be told from true markups, and share_noise may be anywhere from 0 to 1. Do not rely on the "
        "smoothed markups, β or welfare. Check how materials are measured.",
    )
    yield from _market_checks(model, year)
    if len(draws):
        yield from draw_checks(draws, "Try a larger joint_trim or a broader industry.")


def joint_notes(model: JointModel) -> list[str]:
    """What is missing, or rests on a rule, and why."""
    notes = []
    if unusable := model.sample.histories.unusable:
        count, causes = sum(unusable.values()), "; ".join(f"{rows:,} with {why}" for why, rows in unusable.items())
        notes.append(f"{count:,} of {count + len(model.sample.histories):,} rows have no estimates ({causes}).")
    if unknown := [term for term, value in model.steps.params().items() if np.isnan(value)]:
        notes.append(
            f"There is no estimate of {', '.join(unknown)}: no firm of the sample has that category, or the first one "
            "against which it is measured, in two years in a row. Merge the rare category with another."
        )
    if empty := [str(year) for year in model.sample.histories.years if year not in model.firms]:
        notes.append(f"No row of {', '.join(empty)} is in the sample. The column `reason` of the firms says why.")
    if model.steps.curvature.beta < 0 and not model.steps.curvature.at_bound:
        notes.append(NEGATIVE_BETA)
    by_reason: dict[str, list[str]] = {}
    for year, welfare in model.welfare.items():
        if isinstance(welfare, str):
            by_reason.setdefault(welfare, []).append(str(year))
    notes += [f"There is no welfare for {', '.join(years)}. {reason}" for reason, years in by_reason.items()]
    growth = growth_notes(model.firms, model.levels.linked_years, model.levels.median_gaps)
    if weak := [f"{year} ({count})" for year, count in model.levels.links.items() if count < MIN_MARKET]:
        notes.append(
            f"Fewer than {MIN_MARKET} firms link these years to the earlier ones: {', '.join(weak)}. Their errors are "
            "in the level of every firm's TFP, output and price from then on. Drop any year that has few firms."
        )
    return [*notes, *growth, *clipping_notes(model.populations)]


def _beta_check(curvature: Curvature) -> Check:
    return check(
        "beta_interior",
        curvature.beta,
        not curvature.at_bound,
        f"β is {curvature.beta:.3f}.",
        "That is the end of its search, so the data say little about it, as happens where markups are near 1. "
        "The elasticities and welfare use β = 0. Do not report β. If you lowered max_beta, raise it.",
    )


def _market_checks(model: JointModel, year: int) -> Iterator[Check]:
    revenue = np.exp(model.firms[year].revenue - model.firms[year].revenue.max())
    left_out = 100 * revenue[~model.in_sample(year)].sum() / revenue.sum()
    yield check(
        "trimmed_sales",
        left_out,
        left_out <= _MUCH_LEFT_OUT,
        f"Firms that are not in the sample have {left_out:.1f}% of revenue in {year}.",
        "Welfare and every scenario leave them out. Check the largest of them for errors, or lower joint_trim.",
    )
    if not isinstance(welfare := model.welfare[year], str):
        yield floor_check(welfare["floored_sales"])
