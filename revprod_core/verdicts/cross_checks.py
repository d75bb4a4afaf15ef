"""Tests of the model from outside its own steps: against wages, other weights and the other estimator."""

import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.checks import DOUBTFUL, GRAVE, ROOT_CAUSE, Checklist, Measured, each
from revprod_core.estimation.regressors import standardized
from revprod_core.joint.model import JointModel
from revprod_core.joint.noise import estimate_noise
from revprod_core.panel.sample import has_wages, material_share, wage_share
from revprod_core.terms import THETAS, Basis
from revprod_core.verdicts.concerns import ELASTICITY

_LIKE_MATERIALS, _UNLIKE_MATERIALS = 0.8, 0.5
# The yearly estimator's standard errors are two to three times the joint one's.
_ERRORS_IN_GAP = 5
_FEWEST_WAGES, _LARGEST_MARKDOWN = 30, 1.6
WITHOUT_WAGES = "These verdicts lack the test against wages, which can change them. Add a wage bill if you have one."
WITHOUT_YEARLY = "These verdicts lack the comparison with the yearly estimator, which was switched off."


class Evidence(NamedTuple):
    """An estimate's parameters and its rows of the panel, with what it can be held against."""

    params: Mapping[str, float]
    rows: pd.DataFrame
    # If it is a joint estimate: itself, and its parameters without step A's weights.
    joint: JointModel | None = None
    unweighted: Mapping[str, float] | None = None
    # The other estimator's parameters, and the largest standard error of the joint elasticities.
    other: Mapping[str, float] | None = None
    error: float = np.nan
    # If it is by firm: the median θl/θm of a fit that has not seen the wages, and the estimate under one technology.
    labor_ratio: float | None = None
    common: JointModel | None = None


CROSS_CHECKS = Checklist[Evidence]("cross")


def largest_gap(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    return max(abs(one[name] - other[name]) for name in THETAS)


@CROSS_CHECKS.check(
    name="wage_ratio",
    meaning="Setting θl/θm to wages over materials moves the elasticities by at most {limit}.",
    title="Wages contradict the elasticities",
    limit=ELASTICITY,
    finding="θl/θm is {estimated:.2f}, and wages over materials are {paid:.2f}.",
    advice={
        "above": "Check that wages are in the money of revenue. If they are, try flexible_labor=True.",
        "below": "Check that wages are in the money of revenue. Measure labor by the real wage bill or, if you already "
        "do, report the range.",
    },
    rests_on=Basis.WAGES,
)
def wage_ratio(evidence: Evidence) -> Measured | None:
    """A firm that minimizes its costs has θl/θm equal to wages over materials, on average if labor adjusts slowly."""
    rows, theta_m, theta_l = evidence.rows, evidence.params["theta_m"], evidence.params["theta_l"]
    # With flexible labor, θl/θm is taken from the wages.
    if not has_wages(rows) or (evidence.joint and evidence.joint.spec.flexible_labor):
        return None
    with np.errstate(all="ignore"):
        ratios = wage_share(rows) / material_share(rows)
    if len(ratios := ratios[np.isfinite(ratios) & (ratios > 0)]) < _FEWEST_WAGES:
        return None
    ratio = float(np.median(ratios))
    estimated = theta_l / theta_m if evidence.labor_ratio is None else evidence.labor_ratio
    # The thirds of firms test a fit by firm, so that the level may also have a markdown in it.
    markdown = 1 if evidence.labor_ratio is None else np.clip(estimated / ratio, 1, _LARGEST_MARKDOWN)
    move = (theta_m + theta_l) * (1 / (1 + markdown * ratio) - 1 / (1 + estimated))
    case = "above" if move > 0 else "below"
    return Measured(move, against=each(abs(move) / ELASTICITY), estimated=estimated, paid=ratio, case=case)


@CROSS_CHECKS.check(
    name="wages_adjust",
    meaning="Flexible wages follow revenue at least {limit} times as much as materials do.",
    title="Wages do not adjust as materials do",
    limit=_LIKE_MATERIALS,
    finding="Wages follow revenue {value:.2f} times as much as materials do.",
    advice="Labor does not adjust freely, so turn flexible_labor off.",
    rests_on=Basis.WAGES,
)
def wages_adjust(evidence: Evidence) -> Measured | None:
    """Two flexible inputs have fixed shares of their cost, so they follow revenue alike."""
    if not (evidence.joint and evidence.joint.spec.flexible_labor):
        return None
    sample = evidence.joint.sample
    revenue, materials = sample.histories.rows.revenue[:, 0], sample.histories.rows.material_share[:, 0]
    growth = sample.net_of_years(revenue[sample.now] - revenue[sample.before], sample.now)
    costs = (revenue + np.log(share) for share in (sample.histories.share - materials, materials))
    of_wages, of_materials = (growth @ (cost[sample.now] - cost[sample.before]) for cost in costs)
    response = of_wages / of_materials
    size = 0 if response >= _LIKE_MATERIALS else DOUBTFUL if response >= _UNLIKE_MATERIALS else GRAVE
    return Measured(response, against=each(size) | {"elasticities": min(size, DOUBTFUL)})


@CROSS_CHECKS.check(
    name="markups_follow_revenue",
    meaning="The changes of the log markup and of log revenue have a correlation under {limit}.",
    title="Markups move in step with revenue",
    limit=0.75,
    passes=operator.lt,
    finding="Changes in markups have a correlation of {value:.2f} with changes in revenue.",
    advice="That points to an oligopoly, which the model does not cover, or to large errors in revenue.",
    against=each(ROOT_CAUSE),
    rests_on=Basis.PARAMETERS,
)
def markups_follow_revenue(evidence: Evidence) -> Measured | None:
    """The estimator tells demand from TFP by how the markup moves apart from revenue. Among few rivals it does not."""
    if not evidence.joint:
        return None
    sample = evidence.joint.sample
    changes = (values[sample.now] - values[sample.before] for values in (sample.revenue, sample.inverse_share))
    of_revenue, of_markup = (standardized(sample.net_of_years(change, sample.now)) for change in changes)
    return Measured(float(of_revenue @ of_markup) / len(sample.now))


@CROSS_CHECKS.check(
    name="tfp_lasts",
    meaning="At most {limit:.0%} of the variance of TFP is white noise, which an AR(1) does not allow.",
    title="TFP does not last",
    limit=0.15,
    finding="{value:.0%} of the variance of TFP is white noise.",
    advice="The model allows none. Labor may adjust freely: add a wage bill, and try flexible_labor=True.",
    against=each(GRAVE),
    rests_on=Basis.DEMAND,
)
def tfp_lasts(evidence: Evidence) -> Measured | None:
    """Labor that answers this year's shocks absorbs the lasting part of TFP, and leaves mostly noise.

    Elasticities by firm can hide that, so one technology is tried too.
    """
    models = [model for model in (evidence.joint, evidence.common) if model]
    return Measured(max(estimate_noise(model.sample, model.tfp).noise for model in models)) if models else None


@CROSS_CHECKS.check(
    name="weights",
    meaning="Without step A's weights, no elasticity moves by more than {limit}.",
    title="The weights move the elasticities",
    limit=ELASTICITY,
    finding="The elasticities move by {value:.3f} if large shocks to TFP get full weight.",
    advice="Report the range, and try a narrower industry.",
    rests_on=Basis.PARAMETERS,
)
def weights(evidence: Evidence) -> Measured | None:
    """Where the model holds, the weights change only the precision."""
    if not evidence.unweighted:
        return None
    gap = largest_gap(evidence.params, evidence.unweighted)
    return Measured(gap, against=each(gap / ELASTICITY, "elasticities", "markup_level", "welfare"))


@CROSS_CHECKS.check(
    name="estimator_gap",
    meaning=f"The two estimators' elasticities differ by at most {{limit}}, beyond {_ERRORS_IN_GAP} of the joint "
    "estimator's standard errors.",
    title="The two estimators disagree",
    limit=ELASTICITY,
    finding="The two estimators' elasticities differ by up to {value:.3f}, and the limit is {allowed:.3f}.",
    advice="The model may not fit, so try a narrower industry.",
    rests_on=Basis.PARAMETERS,
    compares=True,
)
def estimator_gap(evidence: Evidence) -> Measured | None:
    if not evidence.other:
        return None
    gap, chance = largest_gap(evidence.params, evidence.other), _ERRORS_IN_GAP * evidence.error
    return Measured(gap, against=each((gap - chance) / ELASTICITY), allowed=ELASTICITY + chance)
