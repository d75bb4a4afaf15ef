"""All the concerns about one joint estimate, be it the study's own or a variant of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from revprod_core.checks import ROOT_CAUSE, Concern, Finding, concerns_of
from revprod_core.demand import has_beta
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.joint.model import JointModel
from revprod_core.notes import Note
from revprod_core.spec import Spec
from revprod_core.terms import Basis
from revprod_core.verdicts.concerns import PROMISES, about
from revprod_core.verdicts.cross_checks import CROSS_CHECKS, Evidence
from revprod_core.verdicts.likely_errors import Precision, likely_errors
from revprod_core.verdicts.technology_checks import TECHNOLOGY_CHECKS, Judged, TechnologyTests

_NO_BETA = Note(
    code="no_beta",
    text="The chosen form of demand does not estimate β.",
    advice='Use demand="copath" to estimate it.',
    rests_on=Basis.COUNTS,
)
_NO_ESTIMATE = Note(
    code="no_estimate", text="There is no estimate.", advice="{reason}", rests_on=Basis.COUNTS, public=("reason",)
)


@dataclass(frozen=True, eq=False)
class JointJudge:
    """`tests` are those of the study's own estimate. `unweighted` has the parameters without step A's weights."""

    model: JointModel
    tests: TechnologyTests
    unweighted: Mapping[str, float] | None = None

    @cached_property
    def precision(self) -> Precision:
        return Precision.of(self.model)

    def cross_checks(self, other: Mapping[str, float] | None = None) -> list[Finding]:
        """`other` has the yearly estimator's parameters."""
        model, judged = self.model, Judged(self.tests, self.model)
        rows = self.tests.panel.iloc[model.sample.histories.source[model.sample.kept]]
        evidence = Evidence(model.params(), rows, model, self.unweighted, other, self.precision.elasticity_error)
        if judged.is_by_firm:
            wages = self.tests.wages
            evidence = evidence._replace(labor_ratio=wages.ratio if wages else None, common=self.tests.common)
        return CROSS_CHECKS.run(evidence) + ([] if model.spec.flexible_labor else TECHNOLOGY_CHECKS.run(judged))

    @cached_property
    def own_concerns(self) -> list[Concern]:
        """All but those of the cross checks."""
        model = self.model
        welfare = model.welfare[model.last_year]
        return [
            *of_missing_results(model.params(), model.spec, welfare if isinstance(welfare, str) else None),
            *concerns_of(JOINT_CHECKS.run(model)),
            *likely_errors(model, self.precision),
        ]

    @cached_property
    def concerns(self) -> list[Concern]:
        return [*self.own_concerns, *concerns_of(self.cross_checks())]


def of_missing_results(params: Mapping[str, float], spec: Spec, reason: str | None) -> Iterator[Concern]:
    if not has_beta(spec):
        yield Concern("curvature", ROOT_CAUSE, _NO_BETA())
    lacking = [result for result in ("curvature", "welfare") if pd.isna(params[PROMISES[result].term])]
    yield from about(lacking, ROOT_CAUSE, _NO_ESTIMATE(reason=reason or "See the warnings."))
