"""One industry's joint estimate, with its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from revprod_core.checks import Finding
from revprod_core.estimator import Draw, FittedDraw, bootstrap, no_draws
from revprod_core.inference.draws import DRAW_CHECKS, Record, summarize_draws
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.joint.model import JointEstimator, JointModel, scenario_of_draw
from revprod_core.joint.notes import joint_notes
from revprod_core.notes import Message
from revprod_core.parallel import one_thread
from revprod_core.welfare.scenario import Scenario


@dataclass(frozen=True, eq=False)
class JointIndustry:
    """`record` has the draws' results by draw and year, and `draws` their steps A to C."""

    name: str
    panel: pd.DataFrame
    model: JointModel
    record: pd.DataFrame = field(default_factory=lambda: no_draws("year"))
    draws: Sequence[FittedDraw] = ()
    notes: list[Message] = field(init=False)

    def __post_init__(self) -> None:
        # The notes need every part of the model. Computed here, no digit can depend on the number of BLAS threads.
        with one_thread():
            object.__setattr__(self, "notes", joint_notes(self.model))

    @property
    def _estimator(self) -> JointEstimator:
        return JointEstimator(self.model.chosen_spec, self.model.linking, list(self.model.firms))

    def with_draws(self, count: int, seed: int, jobs: int | None) -> "JointIndustry":
        drawn = bootstrap(self._estimator, self.model.sample.histories, Draw.series(count, seed, self.name), jobs)
        return replace(self, record=drawn.record, draws=drawn.fitted)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        return self.model.by_year()

    @cached_property
    def checks(self) -> list[Finding]:
        return [*JOINT_CHECKS.run(self.model), *DRAW_CHECKS.run(Record(self.draws_of_params, "joint"))]

    @property
    def draws_by_year(self) -> pd.DataFrame:
        return self.record.reindex(columns=self.by_year.columns).astype(float)

    @property
    def draws_of_params(self) -> pd.DataFrame:
        """A row for each draw, which is that of its last year."""
        years = self.record.index.get_level_values("year")
        return self.record[years == years.max()].droplevel("year")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        params = pd.Series(self.model.params(), dtype=float)
        return summarize_draws(params, self.draws_of_params, level).reset_index()

    def scenario_draws(self, scenario: Scenario, year: int) -> pd.DataFrame:
        """By draw, the scenario's terms, and the `reason` why a draw has none."""
        models = (self._estimator.model_of_draw(self.model.sample.histories, drawn) for drawn in self.draws)
        return pd.DataFrame([scenario_of_draw(model, scenario, year) for model in models])
