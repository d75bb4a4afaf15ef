"""The markup and welfare under the assumptions that revenue cannot test."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from revprod_core.checks import Concern
from revprod_core.errors import EstimationError, RevprodError
from revprod_core.estimation.supply import estimate_supply
from revprod_core.joint.choice import BY_FIRM, COMMON
from revprod_core.joint.histories import Histories
from revprod_core.joint.model import JointModel
from revprod_core.joint.sample import JointSample
from revprod_core.joint.steps import estimate_steps
from revprod_core.model import Model, complete_model
from revprod_core.panel.sample import Sample, has_wages
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.terms import WELFARE_TERMS
from revprod_core.verdicts.concerns import gravest, word
from revprod_core.verdicts.joint import JointJudge
from revprod_core.verdicts.technology_checks import TechnologyTests
from revprod_core.years.linking import DEFAULT_LINKING

RETURNS_TO_SCALE = (0.9, 1.0)
RANGED = ("mean_markup", *WELFARE_TERMS)
ESTIMATED = ("theta_m", "theta_k", "theta_l", "beta", *RANGED)
# The assumptions that key the joint estimator's alternatives, and its further variants.
JOINT_SETTINGS = ("returns_to_scale", "flexible_labor", "weighted")
VARIANTS = ("technology", "year", "trim")
# The verdicts that decide whether an alternative counts in a range. Other returns to scale do not change them.
JUDGED = {"markup_verdict": "markup_level", "welfare_verdict": "welfare"}


def varied(spec: Spec, variant: str) -> Spec:
    """`spec` has the technology that was chosen. A trend in technology needs a fit by firm."""
    if variant == "technology":
        return replace(spec, technology=COMMON if spec.technology == BY_FIRM else BY_FIRM)
    if variant == "year":
        has_year = spec.technology == BY_FIRM and "year" in spec.technology_shifters
        return replace(spec, technology=BY_FIRM, technology_shifters=("year",)[has_year:] + spec.technology_columns)
    return replace(spec, joint_trim=0 if spec.joint_trim else DEFAULT_SPEC.joint_trim)


def with_labor(spec: Spec, flexible: bool) -> Spec:
    return replace(spec, flexible_labor=flexible, technology=COMMON if flexible else spec.technology)


def joint_alternatives(tests: TechnologyTests) -> pd.DataFrame:
    """By year and returns to scale: the estimate, those without weights and with other labor, and each variant."""
    panel, model, own = tests.panel, tests.model, tests.model.chosen_spec

    @cache
    def sample(flexible: bool, trim: float) -> JointSample:
        spec = replace(with_labor(own, flexible), joint_trim=trim)
        histories = model.sample.histories if flexible == own.flexible_labor else Histories.of(panel, spec)
        return model.sample if spec == own else JointSample.of(histories, spec)

    def under(spec: Spec, weighted: bool) -> JointModel:
        if spec == own and weighted:
            return model
        rows = sample(spec.flexible_labor, spec.joint_trim)
        if not (steps := estimate_steps(rows, spec, weighted)).converged:
            raise EstimationError("Steps A and B did not converge.")
        return JointModel(rows, steps, spec, DEFAULT_LINKING)

    kinds: list[tuple[str | None, Spec, bool]] = [(None, own, True), (None, own, False)]
    kinds += [(None, with_labor(own, not own.flexible_labor), True)] if has_wages(panel) else []
    kinds += [(name, varied(own, name), True) for name in (("trim",) if own.flexible_labor else VARIANTS)]
    rows = []
    for variant, spec, weighted in kinds:
        named: dict[str, Any] = {"flexible_labor": spec.flexible_labor, "weighted": weighted, "variant": variant}
        for scale in _scales(own):
            named |= {"returns_to_scale": scale, "technology": spec.technology}
            try:
                found = under(replace(spec, returns_to_scale=scale), weighted)
                if scale == own.returns_to_scale:
                    own_tests = (
                        tests if found.sample.histories is model.sample.histories else TechnologyTests(panel, found)
                    )
                    named |= verdict_columns(JointJudge(found, own_tests).concerns)
            except RevprodError as error:
                rows += [{"year": year, **named, "reason": str(error)} for year in model.firms]
                continue
            for year, welfare in found.welfare.items():
                reason = welfare if isinstance(welfare, str) else None
                rows.append({"year": year, **named, **found.year_params(year), "reason": reason})
    return _table(rows, JOINT_SETTINGS, ["variant", "technology", *JUDGED])


def verdict_columns(concerns: Iterable[Concern]) -> dict[str, str]:
    found = gravest(concerns)
    return {column: word(found[result].size) for column, result in JUDGED.items()}


def yearly_alternatives(year: int, sample: Sample, model: Model) -> pd.DataFrame:
    """A cell's estimate at each of the returns to scale, which steps 1 and 2 do not read."""

    def under(scale: float) -> dict[str, Any]:
        spec, found = replace(model.spec, returns_to_scale=scale), model
        try:
            if spec != model.spec:
                supply = estimate_supply(sample, spec, model.supply.demand_shocks, model.supply.control_function)
                found = complete_model(sample, supply, spec)
        except RevprodError as error:
            return {"reason": str(error)}
        return found.params() | {"reason": found.reason}

    rows = [{"year": year, "returns_to_scale": scale, **under(scale)} for scale in _scales(model.spec)]
    return _table(rows, ["returns_to_scale"])


def side_by_side(joint: pd.DataFrame | None, yearly: pd.DataFrame | None, year: int) -> pd.DataFrame:
    """Both estimators' alternatives for a year. The yearly estimator has neither flexible labor nor weights."""
    parts = {
        "joint": joint,
        "yearly": yearly if yearly is None else yearly.assign(flexible_labor=False, weighted=False, technology=COMMON),
    }
    rows = [
        row | {"estimator": name}
        for name, part in parts.items()
        if part is not None
        for row in part.to_dict("records")
        if row["year"] == year
    ]
    return _table(rows, ["estimator", *JOINT_SETTINGS], ["variant", "technology", *JUDGED])


def _scales(spec: Spec) -> list[float]:
    return list(dict.fromkeys([spec.returns_to_scale, *RETURNS_TO_SCALE]))


def _table(rows: list[dict[str, Any]], settings: Iterable[str], texts: Iterable[str] = ()) -> pd.DataFrame:
    texts = ["reason", *texts]
    table = pd.DataFrame(rows, columns=["year", *settings, *ESTIMATED, *texts])
    return table.astype(dict.fromkeys(ESTIMATED, float) | dict.fromkeys(texts, "str"))
