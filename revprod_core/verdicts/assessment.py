"""All the concerns about an estimate, and the four tables that follow. The library and the assets both come here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.checks import DOUBTFUL, GRAVE, RESULTS, ROOT_CAUSE, Concern, Finding, as_frame, concerns_of
from revprod_core.demand import has_beta
from revprod_core.errors import RevprodError
from revprod_core.inference.diagnostics import USE_JOINT, model_checks, sample_size
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.joint.model import JointModel
from revprod_core.model import Model, YearlyEstimator
from revprod_core.notes import Message, Note
from revprod_core.panel.doubts import doubts_of
from revprod_core.panel.sample import Sample, window
from revprod_core.spec import Spec
from revprod_core.terms import Basis
from revprod_core.verdicts import concerns
from revprod_core.verdicts.alternatives import ranges, side_by_side, unweighted, yearly_alternatives
from revprod_core.verdicts.concerns import about, gravest, summed, verdicts
from revprod_core.verdicts.cross_checks import CROSS_CHECKS, Evidence, estimator_gap, largest_gap
from revprod_core.verdicts.likely_errors import Precision, likely_errors

_NO_BETA = Note(
    code="no_beta",
    text="The chosen form of demand does not estimate β.",
    advice='Use demand="copath" to estimate it.',
    rests_on=Basis.COUNTS,
)
_NO_ESTIMATE = Note(
    code="no_estimate", text="There is no estimate.", advice="{reason}", rests_on=Basis.COUNTS, public=("reason",)
)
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


class Cell(NamedTuple):
    """A yearly estimate, with its rows of `yearly_alternatives`."""

    year: int
    sample: Sample
    model: Model
    alternatives: pd.DataFrame


class Assessment(NamedTuple):
    """`alternatives` has both estimators' results for the estimate's year, under each set of assumptions."""

    verdicts: pd.DataFrame
    ranges: pd.DataFrame
    alternatives: pd.DataFrame
    cross_checks: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Assessor:
    """One industry, with its joint estimate and that estimate's alternatives, if it has one."""

    panel: pd.DataFrame
    spec: Spec
    joint: JointModel | None = None
    joint_alternatives: pd.DataFrame | None = None

    def last_cell(self) -> Cell | None:
        """Fit the yearly estimator to the joint estimate's last year."""
        estimator = YearlyEstimator(self.spec, self._joint.last_year)
        try:
            sample = estimator.prepare(self.panel)
            model = estimator.estimate(sample)
        except RevprodError:
            # The cross checks then lack the gap, and the alternatives lack the yearly estimator.
            return None
        return Cell(estimator.year, sample, model, yearly_alternatives(estimator.year, sample, model))

    def of_joint(self, last: Cell | None) -> Assessment:
        """`last` is the yearly estimate of the same year, if there is one."""
        evidence = self._joint_evidence
        crossed = CROSS_CHECKS.run(self._against(evidence, last.model.params()) if last else evidence)
        found = [*self._of_columns, *self._of_joint, *concerns_of(crossed)]
        return self._tables(found, crossed, "joint", self._joint.last_year, last)

    def of_yearly(self, cell: Cell) -> Assessment:
        """Its own checks, and then its distance from the joint estimate, which is the more precise."""
        model, years = cell.model, window(cell.year, self.spec)
        evidence = Evidence(model.params(), self.panel[self.panel["year"].between(years[0], years[-1])])
        crossed = CROSS_CHECKS.run(self._against(evidence, self.joint.params()) if self.joint else evidence)
        found = [
            *self._of_columns,
            *_of_missing_results(evidence.params, self.spec, model.reason),
            *concerns_of(model_checks(model, cell.sample)),
            # The gap is counted result by result, below.
            *concerns_of(each for each in crossed if each.name != estimator_gap.name),
            *self._from_joint(cell),
        ]
        return self._tables(found, crossed, "yearly", cell.year, cell)

    def _tables(
        self, found: list[Concern], crossed: list[Finding], estimator: str, year: int, cell: Cell | None
    ) -> Assessment:
        alternatives = side_by_side(self.joint_alternatives, cell.alternatives if cell else None, year)
        spans = ranges(alternatives, self.spec, estimator)
        return Assessment(verdicts(found), spans, alternatives, as_frame(crossed, codes=True))

    @property
    def _joint(self) -> JointModel:
        assert self.joint
        return self.joint

    @cached_property
    def _precision(self) -> Precision:
        return Precision.of(self._joint)

    @cached_property
    def _of_columns(self) -> list[Concern]:
        """Signs that a column is not what its role says. All estimators would share that error."""
        return [
            Concern(result, ROOT_CAUSE if doubt.certain else DOUBTFUL, doubt.message)
            for doubt in doubts_of(self.panel)
            for result in RESULTS
        ]

    @cached_property
    def _of_joint(self) -> list[Concern]:
        model = self._joint
        welfare = model.welfare[model.last_year]
        return [
            *_of_missing_results(model.params(), self.spec, welfare if isinstance(welfare, str) else None),
            *concerns_of(JOINT_CHECKS.run(model)),
            *likely_errors(model, self._precision),
        ]

    @cached_property
    def _joint_evidence(self) -> Evidence:
        model = self._joint
        assert self.joint_alternatives is not None
        kept = self.panel.iloc[model.sample.histories.source[model.sample.kept]]
        return Evidence(model.params(), kept, model, unweighted(self.joint_alternatives, self.spec))

    @cached_property
    def _gravest_of_joint(self) -> dict[str, Concern]:
        return gravest([*self._of_joint, *concerns_of(CROSS_CHECKS.run(self._joint_evidence))])

    def _against(self, evidence: Evidence, other: Mapping[str, float]) -> Evidence:
        # With flexible labor the two estimators have different models.
        if self.spec.flexible_labor:
            return evidence
        return evidence._replace(other=other, error=self._precision.elasticity_error)

    def _from_joint(self, cell: Cell) -> Iterator[Concern]:
        """A result is at most as far from the truth as the joint one is, plus the gap between the two."""
        if not self.joint or cell.year not in self.joint.firms:
            is_large = sample_size.passes(len(cell.sample), sample_size.limit)
            yield from about(RESULTS, DOUBTFUL if is_large else GRAVE, _NO_JOINT())
            return
        for result, (gap, message) in _gaps(self.joint, cell).items():
            _, size, cause = self._gravest_of_joint[result]
            yield summed(result, 1.0, (size, _IN_JOINT(cause=cause)), *([] if np.isnan(gap) else [(gap, message)]))


def _of_missing_results(params: Mapping[str, float], spec: Spec, reason: str | None) -> Iterator[Concern]:
    if not has_beta(spec):
        yield Concern("curvature", ROOT_CAUSE, _NO_BETA())
    lacking = [result for result in ("curvature", "welfare") if pd.isna(params[concerns.PROMISES[result].term])]
    yield from about(lacking, ROOT_CAUSE, _NO_ESTIMATE(reason=reason or "See the warnings."))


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
        "markups": (markup / concerns.MEAN_MARKUP, _MARKUP_GAP(gap=markup)),
        "tfp": ((1 - tfp) / concerns.TFP_CORRELATION, _TFP_GAP(correlation=tfp)),
        "curvature": (beta / concerns.BETA, _BETA_GAP(gap=beta)),
        "welfare": (welfare / concerns.WELFARE, _WELFARE_GAP(gap=welfare)),
    }
