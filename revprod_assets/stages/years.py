"""An industry over time: its yearly cells linked, with draws of their own; and every method's trends."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.data import CLEANED_PANEL, PRICE_INDEX
from revprod_assets.stages.draws import draw_stages
from revprod_assets.stages.joint import JOINT_BOOTSTRAP_DRAWS, JOINT_FIRMS
from revprod_assets.stages.steps import CONTROL_FUNCTION, DEMAND_SHOCKS, PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, industry_rows, noted, packed_years, unpacked
from revprod_assets.store.tables import joint, panel, steps, years
from revprod_assets.study import Study
from revprod_core.years.industry import Industry
from revprod_core.years.linking import DEFAULT_LINKING, Linking
from revprod_core.years.model import YearsEstimator
from revprod_core.years.notes import year_notes
from revprod_core.years.summary import tidy_decomposition, tidy_trends, tidy_years

_INDUSTRY_TABLES = (panel.PREPARED_PANEL, steps.PRODUCTION_ESTIMATES)
_CELL_TABLES = (years.YEAR_PARAMETERS, years.YEAR_BOOTSTRAP_DRAWS)
_JOINT_TABLES = (joint.JOINT_YEARS, joint.JOINT_BOOTSTRAP_DRAWS)


def linked_firms(inputs: Inputs, unit: Unit) -> Outcome:
    estimator, industry = _load(inputs, unit)
    model = estimator.model(
        industry, tuple((year, StoredCell.in_industry(inputs, year).supply) for year in industry.years)
    )
    left_out = [(cell.year, reason) for (_, cell), (_, reason) in inputs.setbacks.items()]
    links = {
        "scale": "the production function" if estimator.pooled else estimator.linking.scale,
        "linked_years": len(model.linked_years),
        **{f"reference_{name}": level for name, level in model.reference_inputs.items()},
        **noted(year_notes(model, left_out)),
    }
    by_year = packed_years(model.by_year(), years.YEAR_PARAMETERS.columns)
    return Outcome({"linked_firms": model.by_firm().reset_index(), "year_parameters": by_year, "year_links": links})


def year_estimates(inputs: Inputs, unit: Unit) -> Outcome:
    def of_method(table: str, key: list[str]) -> pd.DataFrame:
        rows = inputs.tables[table]
        rows = unpacked(rows[rows["method"] == unit.variant] if "method" in rows else rows, "other_terms")
        return rows.set_index(key).drop(columns=["industry", "method", "converged", "reason"], errors="ignore")

    by_year, draws = _JOINT_TABLES if unit.variant == years.JOINT else _CELL_TABLES
    found = of_method(str(by_year.name), ["year"]), of_method(str(draws.name), ["draw", "year"])
    tidy = {"year_estimates": tidy_years, "decompositions": tidy_decomposition, "trends": tidy_trends}
    return Outcome({table: summarize(*(each.astype(float) for each in found)) for table, summarize in tidy.items()})


def _load(inputs: Inputs, unit: Unit) -> tuple[YearsEstimator, Industry]:
    """For the years whose steps 1 to 3 stand."""
    study, estimated = inputs.study, inputs.tables["production_estimates"]["year"].tolist()
    estimator = YearsEstimator(study.spec, _linking(study, unit.variant), unit.variant == years.POOLED, estimated)
    return estimator, inputs.once(Industry, lambda: estimator.prepare(industry_rows(inputs)))


def _linking(study: Study, method: str) -> Linking:
    assert study.trends
    return replace(study.trends, scale=DEFAULT_LINKING.scale) if method == years.POOLED else study.trends


def _methods(study: Study) -> dict[str, dict[str, Any]]:
    return {method: asdict(_linking(study, method)) for method in years.CELL_METHODS}


def _of_other_estimator(study: Study, method: str) -> tuple[Stage, ...]:
    return (LINKED_FIRMS, YEAR_BOOTSTRAP_DRAWS) if method == years.JOINT else (JOINT_FIRMS, JOINT_BOOTSTRAP_DRAWS)


_SHARED: dict[str, Any] = {"group": groups.TRENDS, "switch": "trends", "spans_years": True}
_stage = partial(Stage, **_SHARED)

LINKED_FIRMS = _stage(
    name="linked_firms",
    tables=(years.LINKED_FIRMS, years.YEAR_PARAMETERS, years.YEAR_LINKS),
    compute=linked_firms,
    needs=(PRODUCTION_ESTIMATES,),
    # The earlier steps are used for their reasons, when a year is left out.
    uses=(PRICE_INDEX, CLEANED_PANEL, DEMAND_SHOCKS, CONTROL_FUNCTION),
    reads=(*_INDUSTRY_TABLES, panel.PRICE_INDEX, *SUPPLY_TABLES[1:]),
    settings=lambda study: study.spec.settings_of("demand"),
    fewest_cells=2,
    variant_column="method",
    variants=_methods,
    parallel=True,
)

YEAR_BOOTSTRAP_FITTED, YEAR_BOOTSTRAP_DRAWS = draw_stages(
    _load,
    fits=dict(
        name="year_bootstrap_fitted",
        tables=(years.YEAR_BOOTSTRAP_FITTED,),
        needs=(PRODUCTION_ESTIMATES,),
        reads=_INDUSTRY_TABLES,
        fewest_cells=2,
    ),
    terms=dict(
        name="year_bootstrap_draws",
        tables=(years.YEAR_BOOTSTRAP_DRAWS,),
        needs=(LINKED_FIRMS,),
        reads=(*_INDUSTRY_TABLES, panel.PRICE_INDEX),
        variant_column="method",
        variants=_methods,
    ),
    **_SHARED,
)

YEAR_ESTIMATES = _stage(
    name="year_estimates",
    tables=(years.YEAR_ESTIMATES, years.DECOMPOSITIONS, years.TRENDS),
    compute=year_estimates,
    needs=(LINKED_FIRMS, JOINT_FIRMS),
    uses=(YEAR_BOOTSTRAP_DRAWS, JOINT_BOOTSTRAP_DRAWS),
    ignores=_of_other_estimator,
    reads=(*_CELL_TABLES, *_JOINT_TABLES),
    variant_column="method",
    variants=lambda study: {years.JOINT: {}, **_methods(study)},
)
