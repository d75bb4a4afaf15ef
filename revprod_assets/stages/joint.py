"""The joint estimator: an industry with all its years, its draws and its scenarios."""

from dataclasses import replace
from functools import partial
from typing import Any

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.data import PREPARED_PANEL, PRICE_INDEX, WAGE_SHARES
from revprod_assets.stages.draws import draw_of, draw_stages, scenario_row, scenario_stages
from revprod_assets.stages.stored import fitted_row, industry_rows, noted, packed_years, stored_fit, unpacked
from revprod_assets.stages.summary import first_setback
from revprod_assets.store.codec import from_json
from revprod_assets.store.tables import joint, panel
from revprod_assets.study import Study
from revprod_core.checks import as_frame
from revprod_core.errors import SpecError
from revprod_core.estimator import FittedDraw
from revprod_core.joint import model as core
from revprod_core.joint.firms import firm_rows
from revprod_core.joint.histories import Histories
from revprod_core.joint.industry import JointIndustry
from revprod_core.joint.model import JointEstimator, JointModel
from revprod_core.joint.notes import technology_notes
from revprod_core.joint.settings import estimation_settings, reads_wages, require_supported
from revprod_core.years.linking import DEFAULT_LINKING, Linking

_DATA = (panel.PREPARED_PANEL, panel.WAGE_SHARES)
_MODEL = (*_DATA, joint.JOINT_FITTED)


def steps(inputs: Inputs, unit: Unit) -> Outcome:
    try:
        require_supported(inputs.study.spec)
    except SpecError as error:
        return Outcome(status="skipped", reason=str(error))
    estimator, histories = _prepared(inputs)
    return Outcome({"joint_fitted": fitted_row(estimator.fit(histories))})


def firms(inputs: Inputs, unit: Unit) -> Outcome:
    model = model_of(inputs)
    by_year = packed_years(model.by_year(), joint.JOINT_YEARS.columns)
    choice = model.steps.choice
    chosen = {"technology": model.steps.technology, "p_value": choice and choice.p_value}
    rows = {"joint_firms": firm_rows(model, industry_rows(inputs)), "joint_years": by_year}
    return Outcome({**rows, "joint_technology": chosen | noted(technology_notes(model))})


def scenario_of_draw(inputs: Inputs, unit: Unit) -> Outcome:
    def rebuilt() -> JointModel | str:
        estimator, histories = _prepared(inputs)
        return estimator.model_of_draw(histories, fitted_draw(inputs, unit))

    model, scenario = inputs.once((JointModel, unit.draw), rebuilt), inputs.study.scenario(unit.variant)
    return Outcome({"joint_welfare_draws": core.scenario_of_draw(model, scenario, model_of(inputs).last_year)})


def scenario(inputs: Inputs, unit: Unit) -> Outcome:
    model = model_of(inputs)
    params = model.counterfactual(inputs.study.scenario(unit.variant), model.last_year).params
    row = scenario_row(params, inputs.tables["joint_welfare_draws"], unit.variant)
    return Outcome({"joint_welfare": {"year": model.last_year, **row}})


def estimates(inputs: Inputs, unit: Unit) -> Outcome:
    """An industry with too few firms for a market is still estimated, and its notes say so."""
    status, reason = first_setback(inputs, JOINT_FITTED)
    ended: dict[str, Any] = {"status": status, "reason": None if status == "estimated" else reason}
    if inputs.tables["joint_years"].empty:
        return Outcome({"joint_industries": ended})
    found = industry_of(inputs)
    summary, years = found.tidy(), {"first_year": min(found.model.firms), "last_year": found.model.last_year}
    return Outcome(
        {
            "joint_estimates": summary,
            "joint_estimate_history": summary,
            "joint_diagnostics": as_frame(found.checks, codes=True),
            "joint_industries": ended | years | noted(found.notes),
        }
    )


def industry_of(inputs: Inputs) -> JointIndustry:
    """The stored estimate, with the terms of its draws."""
    record = unpacked(inputs.tables["joint_bootstrap_draws"], "other_terms").drop(columns="industry")
    return JointIndustry(
        inputs.cell.industry, industry_rows(inputs), model_of(inputs), record.set_index(["draw", "year"])
    )


def model_of(inputs: Inputs) -> JointModel:
    def rebuilt() -> JointModel:
        estimator, histories = _prepared(inputs)
        return estimator.model(histories, from_json(inputs.tables["joint_fitted"]["fitted"].iloc[0]))

    return inputs.once(JointModel, rebuilt)


def fitted_draw(inputs: Inputs, unit: Unit) -> FittedDraw:
    return FittedDraw(draw_of(inputs, unit), stored_fit(inputs.tables["joint_bootstrap_fitted"], unit.draw))


def _prepared(inputs: Inputs) -> tuple[JointEstimator, Histories]:
    estimator = JointEstimator(inputs.study.spec, _linking(inputs))
    return estimator, inputs.once(Histories, lambda: estimator.prepare(industry_rows(inputs)))


def _load(inputs: Inputs, unit: Unit) -> tuple[JointEstimator, Histories]:
    """A draw keeps the technology of the estimate. Only its terms need the years, and they alone read the index."""
    (estimator, histories), model = _prepared(inputs), model_of(inputs)
    years = list(model.firms) if "price_index" in inputs.tables else []
    return replace(estimator, spec=model.chosen_spec, years=years), histories


def _linking(inputs: Inputs) -> Linking:
    """Scenarios compare no years. Their stages read neither the index nor [trends], so that neither outdates them."""
    return levels_of(inputs.study) if "price_index" in inputs.tables else DEFAULT_LINKING


def levels_of(study: Study) -> Linking:
    """One production function leaves no scale or reference inputs to choose."""
    return replace(study.trends or DEFAULT_LINKING, scale=DEFAULT_LINKING.scale, reference_inputs=None)


def _market_settings(study: Study) -> dict[str, Any]:
    return {"aggregator": study.spec.aggregator}


def _year_settings(study: Study) -> dict[str, Any]:
    levels = levels_of(study)
    return _market_settings(study) | {"deflated": levels.deflated, "index_formula": levels.index_formula}


_SHARED: dict[str, Any] = {"group": groups.JOINT, "switch": "joint", "spans_years": True}
_stage = partial(Stage, **_SHARED)

JOINT_FITTED = _stage(
    name="joint_fitted",
    tables=(joint.JOINT_FITTED,),
    compute=steps,
    needs=(PREPARED_PANEL,),
    uses=(WAGE_SHARES,),
    ignores=lambda study, variant: () if reads_wages(study.spec) else (WAGE_SHARES,),
    reads=_DATA,
    settings=lambda study: estimation_settings(study.spec),
    parallel=True,
)

JOINT_FIRMS = _stage(
    name="joint_firms",
    tables=(joint.JOINT_FIRMS, joint.JOINT_YEARS, joint.JOINT_TECHNOLOGY),
    compute=firms,
    needs=(JOINT_FITTED,),
    uses=(PRICE_INDEX,),
    reads=(*_MODEL, panel.PRICE_INDEX),
    settings=_year_settings,
)

JOINT_BOOTSTRAP_FITTED, JOINT_BOOTSTRAP_DRAWS = draw_stages(
    _load,
    fits=dict(
        name="joint_bootstrap_fitted", tables=(joint.JOINT_BOOTSTRAP_FITTED,), needs=(JOINT_FITTED,), reads=_MODEL
    ),
    terms=dict(
        name="joint_bootstrap_draws",
        tables=(joint.JOINT_BOOTSTRAP_DRAWS,),
        needs=(JOINT_FIRMS,),
        reads=JOINT_FIRMS.reads,
    ),
    **_SHARED,
)

JOINT_WELFARE_DRAWS, JOINT_WELFARE = scenario_stages(
    draws=dict(
        name="joint_welfare_draws",
        tables=(joint.JOINT_WELFARE_DRAWS,),
        compute=scenario_of_draw,
        needs=(JOINT_BOOTSTRAP_FITTED,),
        reads=(*_MODEL, joint.JOINT_BOOTSTRAP_FITTED),
    ),
    estimate=dict(
        name="joint_welfare", tables=(joint.JOINT_WELFARE,), compute=scenario, needs=(JOINT_FITTED,), reads=_MODEL
    ),
    settings=_market_settings,
    **_SHARED,
)

_BEFORE_ESTIMATES = (
    JOINT_FITTED,
    JOINT_FIRMS,
    JOINT_BOOTSTRAP_FITTED,
    JOINT_BOOTSTRAP_DRAWS,
    JOINT_WELFARE_DRAWS,
    JOINT_WELFARE,
)

JOINT_ESTIMATES = _stage(
    name="joint_estimates",
    tables=(joint.JOINT_ESTIMATES, joint.JOINT_DIAGNOSTICS, joint.JOINT_INDUSTRIES, joint.JOINT_ESTIMATE_HISTORY),
    compute=estimates,
    uses=_BEFORE_ESTIMATES,
    reads=(*JOINT_FIRMS.reads, joint.JOINT_YEARS, joint.JOINT_BOOTSTRAP_DRAWS),
)

STAGES = (*_BEFORE_ESTIMATES, JOINT_ESTIMATES)
