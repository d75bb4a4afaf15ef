"""One draw of the joint estimator's bootstrap, in two halves: steps A to C, then what follows from them."""

from collections.abc import Sequence

import pandas as pd

from revprod_core.errors import EstimationError
from revprod_core.inference.draws import Draw
from revprod_core.joint.histories import Histories
from revprod_core.joint.model import JointModel
from revprod_core.joint.sample import JointSample
from revprod_core.joint.steps import JointSteps, estimate_steps
from revprod_core.spec import Spec
from revprod_core.terms import JOINT_TERMS
from revprod_core.welfare.scenario import Scenario
from revprod_core.years.linking import Linking


def draw_steps(histories: Histories, draw: Draw, spec: Spec) -> JointSteps | str:
    """Steps A to C on the draw's firms, trimmed anew; or why they failed."""
    try:
        return estimate_steps(JointSample.of(histories.resample(draw), spec), spec)
    except EstimationError as error:
        return str(error)


def draw_model(
    histories: Histories, draw: Draw, steps: JointSteps | str, spec: Spec, linking: Linking
) -> JointModel | str:
    if isinstance(steps, str):
        return steps
    return JointModel(JointSample.of(histories.resample(draw), spec), steps, spec, linking)


def draw_by_year(model: JointModel | str, years: Sequence[int]) -> pd.DataFrame:
    """The draw's `by_year` in the estimate's `years`, with `converged`, and the `reason` why a value is missing."""
    index = pd.Index(years, name="year")
    if isinstance(model, str):
        return pd.DataFrame(index=index, columns=list(JOINT_TERMS), dtype=float).assign(converged=False, reason=model)
    welfare = [model.welfare.get(year, f"The draw has no firm in {year}.") for year in years]
    reasons = [each if isinstance(each, str) else None for each in welfare]
    rows = model.by_year().reindex(index)
    return rows.assign(**model.steps.params(), converged=model.steps.converged, reason=reasons)


def draw_scenario(model: JointModel | str, scenario: Scenario, year: int) -> dict[str, float | str]:
    """The scenario's terms in the draw, or the `reason` why it has none."""
    if isinstance(model, str):
        return {"reason": model}
    try:
        return {str(term): value for term, value in model.counterfactual(scenario, year).params.items()}
    except EstimationError as error:
        return {"reason": str(error)}


def of_last_year(record: pd.DataFrame) -> pd.DataFrame:
    """From the draws by draw and year, a row for each draw with the terms of `JointModel.params`."""
    years = record.index.get_level_values("year")
    return record[years == years.max()].droplevel("year")
