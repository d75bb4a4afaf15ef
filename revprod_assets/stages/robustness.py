"""A cell's estimates under other settings, and by other estimators."""

from dataclasses import asdict

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.data import CLEANED_PANEL, PREPARED_PANEL
from revprod_assets.stages.steps import PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, panel_rows, with_other_terms
from revprod_assets.store.tables import panel, results, steps
from revprod_core.comparators.table import compare_cell
from revprod_core.errors import RevprodError
from revprod_core.estimation.supply import Supply, estimate_supply
from revprod_core.model import complete_model
from revprod_core.panel.sample import Sample, select_rows
from revprod_core.spec import Spec, Step
from revprod_core.terms import TERMS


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

    def untouched(*names: Step) -> bool:
        return spec.settings_of(*names) == cell.spec.settings_of(*names)

    sample = cell.sample
    if not untouched("sample"):
        sample = select_rows(panel_rows(cell.tables["prepared_panel"]), cell.year, spec).sample(spec)
    step_1 = cell.supply.demand_shocks if untouched("sample", "demand_shocks") else None
    control = cell.supply.control_function if untouched("sample", "demand_shocks", "control_function") else None
    return sample, estimate_supply(sample, spec, step_1, control)


def comparison(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    methods = compare_cell(cell.kept_rows, cell.spec, cell.fitted("production_estimates"))
    return Outcome({"comparison": methods.assign(line=range(len(methods)))})


COMPARISON = Stage(
    name="comparison",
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
    name="robustness",
    tables=(results.ROBUSTNESS,),
    group=groups.RESULTS,
    compute=robustness,
    needs=(PRODUCTION_ESTIMATES,),
    reads=(PREPARED_PANEL.tables[0], *SUPPLY_TABLES),
    variant_column="variant",
    variants=lambda study: {name: asdict(spec) for name, spec in study.varied_specs().items()},
    parallel=True,
)
