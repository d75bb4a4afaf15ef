"""A cell's checks and hypothesis tests."""

from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.bootstrap import BOOTSTRAP_DRAWS
from revprod_assets.stages.data import CLEANED_PANEL
from revprod_assets.stages.steps import CONTROL_FUNCTION, DEMAND_SHOCKS, HSA_PARAMETERS, PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, unpacked
from revprod_assets.store.tables import results, steps
from revprod_core.checks import as_frame
from revprod_core.demand import has_beta
from revprod_core.errors import RevprodError
from revprod_core.inference.ces import beta_profile, ces_test_of_draws
from revprod_core.inference.diagnostics import CHECKS, Steps
from revprod_core.inference.draws import DRAW_CHECKS, Record
from revprod_core.inference.overidentification import overidentification_of_cell

_STEPS = (DEMAND_SHOCKS, CONTROL_FUNCTION, PRODUCTION_ESTIMATES, HSA_PARAMETERS)


def diagnostics(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    draws = unpacked(inputs.tables["bootstrap_draws"], "other_terms").set_index("draw")
    fitted = [cell.fitted(step.name) for step in _STEPS]
    found = [*CHECKS.run(Steps.of(cell.sample, cell.spec, *fitted)), *DRAW_CHECKS.run(Record(draws))]
    return Outcome({"diagnostics": as_frame(found, codes=True)})


def hypothesis_tests(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    demand = cell.fitted("hsa_parameters") if has_beta(cell.spec) else None
    beta = demand.params()["beta"] if demand else float("nan")

    def ces() -> dict[str, float]:
        return {"statistic": beta, "p_value": ces_test_of_draws(beta, inputs.tables["bootstrap_draws"])["p_value"]}

    def overidentification() -> dict[str, float]:
        return overidentification_of_cell(cell.sample, cell.spec, cell.supply.demand_shocks).params()

    found: list[dict[str, Any]] = []
    for name, test in {"overidentification": overidentification, "ces": ces}.items():
        try:
            found.append({"test": name, **test()})
        except RevprodError as error:
            found.append({"test": name, "reason": str(error)})
    rows = {"hypothesis_tests": pd.DataFrame(found).reindex(columns=list(results.HYPOTHESIS_TESTS.columns))}
    if demand:
        rows["beta_profile"] = beta_profile(cell.firms, cell.spec, beta).reset_index()
    return Outcome(rows)


DIAGNOSTICS = Stage(
    name="diagnostics",
    tables=(results.DIAGNOSTICS,),
    group=groups.RESULTS,
    compute=diagnostics,
    needs=(CLEANED_PANEL,),
    uses=(*_STEPS, BOOTSTRAP_DRAWS),
    reads=(*SUPPLY_TABLES, steps.HSA_PARAMETERS_FITTED, results.BOOTSTRAP_DRAWS),
    settings=lambda study: {"flexible_labor": study.spec.flexible_labor},
)

HYPOTHESIS_TESTS = Stage(
    name="hypothesis_tests",
    tables=(results.HYPOTHESIS_TESTS, results.BETA_PROFILE),
    group=groups.RESULTS,
    compute=hypothesis_tests,
    needs=(PRODUCTION_ESTIMATES,),
    uses=(HSA_PARAMETERS, BOOTSTRAP_DRAWS),
    reads=DIAGNOSTICS.reads,
    parallel=True,
)
