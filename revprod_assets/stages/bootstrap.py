"""A cell's draws, and its scenarios. A change of demand leaves each draw's steps 1 to 3 alone."""

from revprod_assets.pipeline.stage import Inputs, Outcome, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.draws import draw_stages, scenario_row, scenario_stages
from revprod_assets.stages.steps import HSA_PARAMETERS, PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell
from revprod_assets.store.tables import panel, results, steps
from revprod_core.model import YearlyEstimator
from revprod_core.panel.sample import Sample
from revprod_core.welfare.counterfactual import run_scenario


def _load(inputs: Inputs, unit: Unit) -> tuple[YearlyEstimator, Sample]:
    cell = StoredCell.of(inputs)
    return YearlyEstimator(cell.spec, cell.year), cell.sample


def scenario_of_draw(inputs: Inputs, unit: Unit) -> Outcome:
    (estimator, sample), drawn = _load(inputs, unit), StoredCell.of(inputs).fitted_draw(unit.draw)
    return Outcome({"welfare_draws": estimator.scenario_of_draw(sample, drawn, inputs.study.scenario(unit.variant))})


def scenario_of_cell(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    demand, scenario = cell.fitted("hsa_parameters"), cell.study.scenario(unit.variant)
    params = run_scenario(cell.sample, cell.firms, cell.supply.production, demand, cell.spec, scenario).params
    return Outcome({"welfare_tables": scenario_row(params, inputs.tables["welfare_draws"], unit.variant)})


BOOTSTRAP_FITTED, BOOTSTRAP_DRAWS = draw_stages(
    _load,
    fits=dict(
        name="bootstrap_fitted",
        tables=(results.BOOTSTRAP_FITTED,),
        needs=(PRODUCTION_ESTIMATES,),
        reads=(panel.CLEANED_PANEL,),
    ),
    terms=dict(
        name="bootstrap_draws",
        tables=(results.BOOTSTRAP_DRAWS, results.BOOTSTRAP_DEMAND_FITTED),
        reads=(panel.CLEANED_PANEL,),
        settings=lambda study: study.spec.settings_of("demand"),
    ),
    group=groups.BOOTSTRAP,
)

WELFARE_DRAWS, WELFARE_TABLES = scenario_stages(
    draws=dict(
        name="welfare_draws",
        tables=(results.WELFARE_DRAWS,),
        group=groups.BOOTSTRAP,
        compute=scenario_of_draw,
        needs=(BOOTSTRAP_DRAWS,),
        reads=(panel.CLEANED_PANEL, results.BOOTSTRAP_FITTED, results.BOOTSTRAP_DEMAND_FITTED),
    ),
    estimate=dict(
        name="welfare_tables",
        tables=(results.WELFARE_TABLES,),
        group=groups.RESULTS,
        compute=scenario_of_cell,
        needs=(HSA_PARAMETERS,),
        reads=(*SUPPLY_TABLES, steps.HSA_PARAMETERS_FITTED),
    ),
)
