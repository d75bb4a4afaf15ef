"""The estimates under other assumptions, and the verdicts and ranges that follow. None of them waits for draws."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import groups
from revprod_assets.stages.data import PREPARED_PANEL, WAGE_SHARES
from revprod_assets.stages.joint import JOINT_FITTED, model_of
from revprod_assets.stages.steps import HSA_PARAMETERS, PRODUCTION_ESTIMATES
from revprod_assets.stages.stored import SUPPLY_TABLES, StoredCell, industry_rows
from revprod_assets.store.tables import joint, panel, steps, verdicts
from revprod_assets.study import Study
from revprod_core.verdicts.alternatives import joint_alternatives, yearly_alternatives
from revprod_core.verdicts.assessment import Assessment, Assessor, Cell
from revprod_core.verdicts.technology_checks import TechnologyTests

_OF_JOINT = (panel.PREPARED_PANEL, panel.WAGE_SHARES, joint.JOINT_FITTED)
_OF_CELL = (*SUPPLY_TABLES, steps.HSA_PARAMETERS_FITTED)
_TABLES = (verdicts.VERDICTS, verdicts.RANGES, verdicts.CROSS_CHECKS)


def alternatives_of_industry(inputs: Inputs, unit: Unit) -> Outcome:
    rows = joint_alternatives(TechnologyTests(industry_rows(inputs), model_of(inputs)))
    plain, varied = rows[rows["variant"].isna()], rows.dropna(subset="variant")
    varied = varied.drop(columns=["flexible_labor", "weighted"])
    return Outcome({"joint_alternatives": plain.drop(columns="variant"), "joint_robustness": varied})


def alternatives_of_cell(inputs: Inputs, unit: Unit) -> Outcome:
    cell = StoredCell.of(inputs)
    return Outcome({"yearly_alternatives": yearly_alternatives(cell.year, cell.sample, cell.model)})


def judge_industry(inputs: Inputs, unit: Unit) -> Outcome:
    if not (found := list(_assessments(inputs))):
        return Outcome(status="skipped", reason="The industry has no estimate.")
    tables = {
        "verdicts": [each.verdicts.assign(**key) for key, each in found],
        "ranges": [each.ranged().ranges.assign(**key) for key, each in found],
        "cross_checks": [each.cross_checks.assign(**key) for key, each in found],
    }
    return Outcome({name: pd.concat(rows, ignore_index=True) for name, rows in tables.items()})


def _assessments(inputs: Inputs) -> Iterator[tuple[dict[str, Any], Assessment]]:
    varied = inputs.tables["joint_robustness"].assign(flexible_labor=inputs.study.spec.flexible_labor, weighted=True)
    of_joint = pd.concat([inputs.tables["joint_alternatives"], varied], ignore_index=True)
    joint_parts = (model_of(inputs), of_joint) if len(of_joint) else (None, None)
    assessor, cells = Assessor(industry_rows(inputs), inputs.study.spec, *joint_parts), {}
    for _, alternatives in inputs.tables["yearly_alternatives"].groupby("year"):
        stored = StoredCell.in_industry(inputs, int(alternatives["year"].iloc[0]))
        cells[stored.year] = Cell(stored.year, stored.sample, stored.model, alternatives)
        yield {"estimator": "yearly", "year": stored.year}, assessor.of_yearly(cells[stored.year])
    if assessor.joint:
        # A run that leaves out the last year must not change the joint verdicts.
        year = assessor.joint.last_year
        last = (cells.get(year) or assessor.last_cell()) if inputs.study.yearly else None
        yield {"estimator": "joint", "year": year}, assessor.of_joint(last)


def _settings(study: Study) -> dict[str, Any]:
    return study.model_dump(mode="json", include={"spec", "yearly"})


JOINT_ALTERNATIVES = Stage(
    name="joint_alternatives",
    tables=(verdicts.JOINT_ALTERNATIVES, verdicts.JOINT_ROBUSTNESS),
    group=groups.VERDICTS,
    compute=alternatives_of_industry,
    needs=(JOINT_FITTED,),
    uses=(WAGE_SHARES,),
    reads=_OF_JOINT,
    switch="joint",
    settings=lambda study: {"aggregator": study.spec.aggregator},
    spans_years=True,
    parallel=True,
)

YEARLY_ALTERNATIVES = Stage(
    name="yearly_alternatives",
    tables=(verdicts.YEARLY_ALTERNATIVES,),
    group=groups.VERDICTS,
    compute=alternatives_of_cell,
    needs=(PRODUCTION_ESTIMATES,),
    uses=(HSA_PARAMETERS,),
    reads=_OF_CELL,
    settings=lambda study: study.spec.settings_of("demand"),
    parallel=True,
)

VERDICTS = Stage(
    name="verdicts",
    tables=_TABLES,
    group=groups.VERDICTS,
    compute=judge_industry,
    needs=(PREPARED_PANEL,),
    uses=(WAGE_SHARES, JOINT_ALTERNATIVES, YEARLY_ALTERNATIVES),
    reads=(*_OF_JOINT, *_OF_CELL, *JOINT_ALTERNATIVES.tables, verdicts.YEARLY_ALTERNATIVES),
    settings=_settings,
    spans_years=True,
    takes_any_cells=True,
    parallel=True,
)

STAGES = (JOINT_ALTERNATIVES, YEARLY_ALTERNATIVES, VERDICTS)
