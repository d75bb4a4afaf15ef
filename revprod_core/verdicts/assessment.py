"""All the concerns about an estimate, and the tables that follow. The library and the assets both come here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.checks import DOUBTFUL, GRAVE, RESULTS, ROOT_CAUSE, Concern, Finding, as_frame, concerns_of
from revprod_core.errors import RevprodError
from revprod_core.inference.diagnostics import USE_JOINT, model_checks, sample_size
from revprod_core.joint.choice import COMMON
from revprod_core.joint.model import JointModel
from revprod_core.joint.steps import estimate_steps
from revprod_core.model import Model, YearlyEstimator
from revprod_core.notes import Message, Note
from revprod_core.panel.doubts import doubts_of
from revprod_core.panel.sample import Sample, window
from revprod_core.spec import Spec
from revprod_core.terms import Basis
from revprod_core.verdicts import concerns
from revprod_core.verdicts.alternatives import (
    ESTIMATED,
    JUDGED,
    joint_alternatives,
    side_by_side,
    verdict_columns,
    yearly_alternatives,
)
from revprod_core.verdicts.concerns import about, gravest, summed, verdicts
from revprod_core.verdicts.cross_checks import CROSS_CHECKS, Evidence, estimator_gap, largest_gap
from revprod_core.verdicts.joint import JointJudge, of_missing_results
from revprod_core.verdicts.ranges import ranges
from revprod_core.verdicts.technology_checks import TECHNOLOGY_CHECKS, Judged, TechnologyTests

_NO_JOINT = Note(
    code="no_joint",
    text="There is no joint estimate to check it against.",
    advice="Compare it with a joint estimate under the default model, and read its standard errors.",
    rests_on=Basis.COUNTS,
)
_IN_JOINT = Note(
    code="in_joint",
    text="{cause.clause} (in the joint estimate, against which this one is checked).",
    advice="{cause.advice}",
    rests_on=Basis.COUNTS,
)
_gap = partial(Note, advice=USE_JOINT, compares=True)
_THETA_GAP = _gap(
    code="gap.elasticities", text="The elasticities are up to {gap:.3f} from the joint ones.", rests_on=Basis.PARAMETERS
)
_MARKUP_GAP = _gap(code="gap.markups", text="The markups are {gap:.0%} from the joint ones.", rests_on=Basis.PARAMETERS)
_TFP_GAP = _gap(
    code="gap.tfp", text="TFP has a correlation of {correlation:.2f} with the joint estimate's.", rests_on=Basis.SAMPLE
)
_BETA_GAP = _gap(code="gap.curvature", text="β is {gap:.2f} from the joint estimate.", rests_on=Basis.DEMAND)
_WELFARE_GAP = _gap(
    code="gap.welfare",
    text="The overall gain is {gap:.0%} from the joint estimate.",
    rests_on=Basis.MARKET,
    weighted=True,
)


ALL_CROSS_CHECKS = CROSS_CHECKS.checks | TECHNOLOGY_CHECKS.checks
OF_WAGES = [name for name, check in ALL_CROSS_CHECKS.items() if check.rests_on is Basis.WAGES]


class Cell(NamedTuple):
    """A yearly estimate, with its rows of `yearly_alternatives` if they are at hand."""

    year: int
    sample: Sample
    model: Model
    alternatives: pd.DataFrame | None = None


class Ranged(NamedTuple):
    """Both estimators' results for the estimate's year under each set of assumptions, and their range."""

    ranges: pd.DataFrame
    alternatives: pd.DataFrame
    robustness: pd.DataFrame


class Assessment(NamedTuple):
    """The ranges take many more estimates than the verdicts, so they wait until they are asked for."""

    verdicts: pd.DataFrame
    cross_checks: pd.DataFrame
    ranged: Callable[[], Ranged]


@dataclass(frozen=True, eq=False)
class Assessor:
    """One industry, with its joint estimate if it has one, and any `stored` alternatives of that."""

    panel: pd.DataFrame
    spec: Spec
    joint: JointModel | None = None
    stored: pd.DataFrame | None = None

    def last_cell(self) -> Cell | None:
        """Fit the yearly estimator to the joint estimate's last year."""
        estimator = YearlyEstimator(self.spec, self._judge.model.last_year)
        try:
            sample = estimator.prepare(self.panel)
            return Cell(estimator.year, sample, estimator.estimate(sample))
        except RevprodError:
            # The cross checks then lack the gap, and the alternatives lack the yearly estimator.
            return None

    def of_joint(self, last: Cell | None) -> Assessment:
        """`last` is the yearly estimate of the same year, if there is one."""
        crossed = self._judge.cross_checks(last.model.params() if last and self._is_comparable else None)
        found = [*self._of_columns, *self._judge.own_concerns, *concerns_of(crossed)]
        ranged = partial(self._ranged, "joint", self._judge.model.last_year, last)
        return Assessment(verdicts(found), as_frame(crossed, codes=True), ranged)

    def of_yearly(self, cell: Cell) -> Assessment:
        found, crossed = self._of_cell(cell)
        ranged = partial(self._ranged, "yearly", cell.year, cell, found)
        return Assessment(verdicts([*self._of_columns, *found]), as_frame(crossed, codes=True), ranged)

    def _of_cell(self, cell: Cell) -> tuple[list[Concern], list[Finding]]:
        """Its own checks, and then its distance from the joint estimate, which is the more precise."""
        model, years = cell.model, window(cell.year, self.spec)
        evidence = Evidence(model.params(), self.panel[self.panel["year"].between(years[0], years[-1])])
        if self.joint and self._is_comparable:
            evidence = evidence._replace(other=self.joint.params(), error=self._judge.precision.elasticity_error)
        crossed = CROSS_CHECKS.run(evidence)
        crossed += TECHNOLOGY_CHECKS.run(Judged(self._judge.tests, None)) if self.joint else []
        found = [
            *of_missing_results(evidence.params, self.spec, model.reason),
            *concerns_of(model_checks(model, cell.sample)),
            # The gap is counted result by result, below.
            *concerns_of(each for each in crossed if each.name != estimator_gap.name),
            *self._from_joint(cell),
        ]
        return found, crossed

    def _ranged(self, estimator: str, year: int, cell: Cell | None, found: list[Concern] | None = None) -> Ranged:
        yearly = None
        if cell:
            yearly = yearly_alternatives(*cell[:3]) if cell.alternatives is None else cell.alternatives
            yearly = yearly.assign(**verdict_columns(self._of_cell(cell)[0] if found is None else found))
        rows = side_by_side(self._joint_alternatives, yearly, year)
        spans = ranges(rows, self.spec, estimator, bool(self.joint and self._judge.tests.is_settled))
        plain = rows["variant"].isna()
        robustness = rows.loc[
            ~plain, ["year", "variant", "returns_to_scale", "technology", *ESTIMATED, "reason", *JUDGED]
        ]
        return Ranged(
            spans, rows[plain].drop(columns="variant").reset_index(drop=True), robustness.reset_index(drop=True)
        )

    @cached_property
    def _joint_alternatives(self) -> pd.DataFrame | None:
        return joint_alternatives(self._judge.tests) if self.joint and self.stored is None else self.stored

    @cached_property
    def _judge(self) -> JointJudge:
        assert self.joint
        try:
            steps = estimate_steps(self.joint.sample, self.joint.chosen_spec, weighted=False)
        except RevprodError:
            steps = None
        unweighted = steps.params() if steps and steps.converged else None
        return JointJudge(self.joint, TechnologyTests(self.panel, self.joint), unweighted)

    @property
    def _is_comparable(self) -> bool:
        """Whether the two estimators have the same model."""
        return self._judge.model.steps.technology == COMMON and not self.spec.flexible_labor

    @cached_property
    def _of_columns(self) -> list[Concern]:
        """Signs that a column is not what its role says. All estimators would share that error."""
        return [
            Concern(result, ROOT_CAUSE if doubt.certain else DOUBTFUL, doubt.message)
            for doubt in doubts_of(self.panel)
            for result in RESULTS
        ]

    def _from_joint(self, cell: Cell) -> Iterator[Concern]:
        """A result is at most as far from the truth as the joint one is, plus the gap between the two."""
        if not self.joint or cell.year not in self.joint.firms:
            is_large = sample_size.passes(len(cell.sample), sample_size.limit)
            yield from about(RESULTS, DOUBTFUL if is_large else GRAVE, _NO_JOINT())
            return
        of_joint = gravest(self._judge.concerns)
        for result, (gap, message) in _gaps(self.joint, cell).items():
            _, size, cause = of_joint[result]
            yield summed(result, 1.0, (size, _IN_JOINT(cause=cause)), *([] if np.isnan(gap) else [(gap, message)]))


def _gaps(joint: JointModel, cell: Cell) -> dict[str, tuple[float, Message]]:
    """By result, the gap as a multiple of the error that `sound` allows, and in words."""
    ours, theirs, histories = cell.model.params(), joint.year_params(cell.year), joint.sample.histories
    ids = histories.ids[histories.rows.firm[joint.sample.years[cell.year]]]
    tfp = pd.Series(joint.firms[cell.year].tfp, ids).corr(pd.Series(cell.model.firms.tfp, cell.sample.firm))
    theta, beta = largest_gap(ours, theirs), abs(ours["beta"] - theirs["beta"])
    # The estimators' mean markups also differ because their firms do, which is no error.
    markup = abs(ours["theta_m"] / theirs["theta_m"] - 1)
    welfare = abs(ours["overall"] / theirs["overall"] - 1)
    return {
        "elasticities": (theta / concerns.ELASTICITY, _THETA_GAP(gap=theta)),
        **dict.fromkeys(("markup_level", "markups"), (markup / concerns.MEAN_MARKUP, _MARKUP_GAP(gap=markup))),
        "tfp": ((1 - tfp) / concerns.TFP_CORRELATION, _TFP_GAP(correlation=tfp)),
        "curvature": (beta / concerns.BETA, _BETA_GAP(gap=beta)),
        "welfare": (welfare / concerns.WELFARE, _WELFARE_GAP(gap=welfare)),
    }
