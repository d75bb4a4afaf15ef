"""How far to trust a cell: diagnostics, rival estimators, and estimates under other settings."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.bootstrap import BOOTSTRAP_DRAWS
from revprod_assets.stages.data import CLEANED_PANEL, PREPARED_PANEL
from revprod_assets.stages.steps import CONTROL_FUNCTION, DEMAND_SHOCKS, HSA_PARAMETERS, PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, panel_rows, unpacked, with_other_terms
from revprod_assets.store.tables import panel, results, steps
from revprod_core.comparators.table import compare_cell
from revprod_core.errors import RevprodError
from revprod_core.estimation.control_function import estimate_control_function
from revprod_core.estimation.demand_shocks import estimate_demand_shocks
from revprod_core.estimation.production import estimate_production
from revprod_core.estimation.supply import Supply
from revprod_core.fit import complete_model
from revprod_core.inference.ces import beta_profile, ces_test_of_draws
from revprod_core.inference.diagnostics import diagnose
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.panel.sample import Sample, select_rows
from revprod_core.spec import Spec, Step
from revprod_core.terms import TERMS

_STEPS = (DEMAND_SHOCKS, CONTROL_FUNCTION, PRODUCTION_ESTIMATES, HSA_PARAMETERS)


def diagnostics(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    draws = unpacked(inputs.tables["bootstrap_draws"], "other_terms").set_index("draw")
    fitted = [cell.fitted(step.name) for step in _STEPS]
    return Outcome({"diagnostics": diagnose(cell.sample, cell.spec, *fitted, draws=draws)})  # type: ignore[misc]


def hypothesis_tests(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    demand = cell.fitted("hsa_parameters") if cell.spec.demand == "copath" else None
    beta = demand.params()["beta"] if demand else float("nan")

    def ces() -> dict[str, float]:
        return {"statistic": beta, "p_value": ces_test_of_draws(beta, inputs.tables["bootstrap_draws"])["p_value"]}

    def overidentification() -> dict[str, float]:
        return overidentification_of_cell(cell.sample, cell.spec, cell.supply.demand_shocks).params()

    found: list[dict[str, Any]] = []
    for test in (overidentification, ces):
        try:
            found.append({"test": test.__name__, **test()})
        except RevprodError as error:
            found.append({"test": test.__name__, "reason": str(error)})
    rows = {"hypothesis_tests": pd.DataFrame(found).reindex(columns=list(results.HYPOTHESIS_TESTS.columns))}
    if demand:
        rows["beta_profile"] = beta_profile(cell.firms, cell.spec, beta).reset_index()
    return Outcome(rows)


def comparison(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    methods = compare_cell(cell.kept_rows, cell.spec, cell.fitted("production_estimates"))
    return Outcome({"comparison": methods.assign(line=range(len(methods)))})


def robustness(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    spec = cell.study.varied_specs()[unit.variant]
    try:
        model = complete_model(*_supply_under(spec, cell), spec)
    except RevprodError as error:
        return Outcome({"robustness": {"reason": str(error)}})
    return Outcome({"robustness": with_other_terms(model.params(), TERMS) | {"reason": model.reason}})


def _supply_under(spec: Spec, cell: StoredCell) -> tuple[Sample, Supply]:
    """The sample and steps 1 to 3 under another spec. The stored steps that it does not reach are reused."""

    def untouched(*steps: Step) -> bool:
        return spec.settings_of(*steps) == cell.spec.settings_of(*steps)

    sample, step_1, control = cell.sample, cell.supply.demand_shocks, cell.supply.control_function
    if not untouched("sample"):
        sample = select_rows(panel_rows(cell.tables["prepared_panel"]), cell.year, spec).sample(spec)
    if not untouched("sample", "demand_shocks"):
        step_1 = estimate_demand_shocks(sample, spec)
    shocks = step_1.of(sample)
    if not untouched("sample", "demand_shocks", "control_function"):
        control = estimate_control_function(sample, shocks, spec)
    return sample, Supply(step_1, control, estimate_production(sample, step_1, shocks, control, spec))


DIAGNOSTICS = Stage(
    tables=(results.DIAGNOSTICS,),
    group=groups.RESULTS,
    compute=diagnostics,
    needs=(CLEANED_PANEL,),
    uses=(*_STEPS, BOOTSTRAP_DRAWS),
    reads=(*SUPPLY_TABLES, steps.HSA_PARAMETERS_FITTED, results.BOOTSTRAP_DRAWS),
    settings=lambda study: {"flexible_labor": study.spec.flexible_labor},
)

HYPOTHESIS_TESTS = Stage(
    tables=(results.HYPOTHESIS_TESTS, results.BETA_PROFILE),
    group=groups.RESULTS,
    compute=hypothesis_tests,
    needs=(PRODUCTION_ESTIMATES,),
    uses=(HSA_PARAMETERS, BOOTSTRAP_DRAWS),
    reads=DIAGNOSTICS.reads,
    parallel=True,
)

COMPARISON = Stage(
    tables=(results.COMPARISON,),
    group=groups.RESULTS,
    compute=comparison,
    needs=(CLEANED_PANEL,),
    uses=(PRODUCTION_ESTIMATES,),
    reads=(panel.CLEANED_PANEL, steps.PRODUCTION_ESTIMATES_FITTED),
    # Its notes name the model's settings, also where a failed step has left no fingerprint of them.
    settings=lambda study: study.spec.settings_of("demand_shocks", "control_function", "production"),
    parallel=True,
)

ROBUSTNESS = Stage(
    tables=(results.ROBUSTNESS,),
    group=groups.RESULTS,
    compute=robustness,
    needs=(PRODUCTION_ESTIMATES,),
    reads=(PREPARED_PANEL.tables[0], *SUPPLY_TABLES),
    variant_column="variant",
    variants=lambda study: {name: asdict(spec) for name, spec in study.varied_specs().items()},
    parallel=True,
)
