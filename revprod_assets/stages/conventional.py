"""The conventional estimators that a study lists: each on an industry with all its years, and its draws."""

import json
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from revprod_assets.errors import ConfigError
from revprod_assets.pipeline.source import Source
from revprod_assets.pipeline.stage import Cut, Inputs, Outcome, Stage, Unit
from revprod_assets.readers.panel import read_panel
from revprod_assets.readers.settings import MONEY
from revprod_assets.readers.units import to_levels
from revprod_assets.stages import groups
from revprod_assets.stages.data import PREPARED_PANEL, WAGE_SHARES
from revprod_assets.stages.draws import draw_stages
from revprod_assets.stages.stored import industry_rows, noted, packed, unpacked
from revprod_assets.store.tables import conventional, panel
from revprod_assets.study import Study
from revprod_core.comparators.columns import MethodPanel
from revprod_core.comparators.industry import ConventionalEstimator, draw_notes
from revprod_core.comparators.specification import VALUE_ADDED, Specification
from revprod_core.errors import PanelError
from revprod_core.inference.draws import summarize_draws
from revprod_core.notes import Message, Note, decoded
from revprod_core.panel.schema import LEVELS
from revprod_core.terms import Basis

_KEYS = ["industry", "year", "firm"]
_PREPARED = (*LEVELS, "year", "material_share", "wage_share", "quantity", VALUE_ADDED)
_DATA = (panel.PREPARED_PANEL, panel.WAGE_SHARES, conventional.CONVENTIONAL_COLUMNS)
_UNCONVERTED = Note(
    code="unconverted",
    text="[panel.{section}] does not apply to {items}.",
    item="{column!r}",
    advice="If such a column is in money, convert it in the file, so that it has the prices and units of the other "
    "amounts.",
    rests_on=Basis.COUNTS,
    public=("section", "column"),
)


def cut_columns(source: Source, study: Study) -> Cut:
    """The file is read again for these columns, so that a study without them pays nothing."""
    frame, names = source.panel.frame, _all_own_columns(study)
    if not names:
        return Cut(frame[_KEYS][:0].assign(characteristics=""))
    if not set(names) <= set(frame):
        try:
            frame = read_panel(study.panel, names).frame
        except PanelError as error:
            raise ConfigError(str(error).replace("[spec]", "[conventional]")) from None
    amounts = {
        name: (role, name)
        for model in study.conventional_methods().values()
        for name, role in _own_amounts(model).items()
        if pd.api.types.is_numeric_dtype(frame[name])
    }
    frame = to_levels(frame, amounts, study.panel)[0]
    return Cut(frame[_KEYS].assign(characteristics=packed(frame, names)))


def firms(inputs: Inputs, unit: Unit) -> Outcome:
    estimator, data = _prepared(inputs, unit)
    solved = estimator.estimate(data)
    rows = solved.firms().reset_index()
    varying = rows.filter(regex="^elasticity_").rename(columns=lambda name: name.removeprefix("elasticity_"))
    rows = rows.filter(conventional.CONVENTIONAL_FIRMS.columns).assign(elasticities=packed(varying, varying.columns))
    fitted = {
        "fitted": json.dumps({"params": solved.common_params, "point": solved.technology.point.tolist()}),
        **solved.counts,
        "solutions": len(solved.found.technologies),
        "converged": solved.found.converged,
        **noted([*data.doubts(), *_unconverted(inputs.study, solved.model), *solved.notes()]),
    }
    return Outcome({"conventional_firms": rows, "conventional_fitted": fitted})


def estimates(inputs: Inputs, unit: Unit) -> Outcome:
    ended: dict[str, Any] = {"output": inputs.study.conventional_methods()[unit.variant].output}
    if setback := inputs.setbacks.get((CONVENTIONAL_FIRMS.name, unit)):
        return Outcome({"conventional_methods": ended | {"status": setback[0], "reason": setback[1]}})
    fitted = _own(inputs, "conventional_fitted", unit).drop(columns=["industry", "method"]).iloc[0].to_dict()
    params = pd.Series(json.loads(fitted.pop("fitted"))["params"], dtype=float)
    draws = unpacked(_own(inputs, "conventional_draws", unit), "other_terms")
    notes = decoded(fitted["codes"])
    assert notes is not None
    return Outcome(
        {
            "conventional_estimates": summarize_draws(params, draws).reset_index(),
            "conventional_methods": {**ended, **fitted, "status": "estimated", **noted([*notes, *draw_notes(draws)])},
        }
    )


def _own(inputs: Inputs, table: str, unit: Unit) -> pd.DataFrame:
    return inputs.tables[table][inputs.tables[table]["method"] == unit.variant]


def _load(inputs: Inputs, unit: Unit) -> tuple[ConventionalEstimator, MethodPanel]:
    def started() -> ConventionalEstimator:
        point = json.loads(_own(inputs, "conventional_fitted", unit)["fitted"].iloc[0])["point"]
        return ConventionalEstimator(data.model, np.array(point))

    data = _prepared(inputs, unit)[1]
    return inputs.once((ConventionalEstimator, unit.variant), started), data


def _prepared(inputs: Inputs, unit: Unit) -> tuple[ConventionalEstimator, MethodPanel]:
    def read() -> tuple[ConventionalEstimator, MethodPanel]:
        model, rows = inputs.study.conventional_methods()[unit.variant], industry_rows(inputs)
        has_wages = _reads_wages(model) and rows["wage_share"].notna().any()
        rows = rows.filter(["firm", *_PREPARED]).drop(columns=[VALUE_ADDED], errors="ignore")
        rows = rows if has_wages else rows.drop(columns="wage_share")
        if names := _own_columns(model):
            own = unpacked(inputs.tables["conventional_columns"], "characteristics")
            rows = rows.merge(own[["firm", "year", *names]], how="left", on=["firm", "year"])
        estimator = ConventionalEstimator(model)
        return estimator, estimator.prepare(rows)

    return inputs.once((MethodPanel, unit.variant), read)


def _own_columns(model: Specification) -> list[str]:
    """Those that the method reads, and that the prepared panel lacks."""
    return [name for name in model.columns if name not in _PREPARED]


def _own_amounts(model: Specification) -> dict[str, str]:
    """Each with the role by which `logs` and `scale` under [panel] know it. Only investment has one of theirs."""
    own = (name for name in model.amounts if name not in _PREPARED)
    return {name: "investment" if (model.method, model.proxy) == ("op", name) else "[conventional]" for name in own}


def _unconverted(study: Study, model: Specification) -> list[Message]:
    """Warnings of money that may be in other prices or units than the prepared panel's."""
    own = {name: role for name, role in _own_amounts(model).items() if name != model.share}
    missed = {"deflators": list(own), "scale_by_year": [name for name, role in own.items() if role not in MONEY]}
    return [
        _UNCONVERTED(section=section, items=[{"column": name} for name in names])
        for section, names in missed.items()
        if names and getattr(study.panel, section)
    ]


def _all_own_columns(study: Study) -> list[str]:
    return sorted({name for model in study.conventional_methods().values() for name in _own_columns(model)})


def _reads_wages(model: Specification) -> bool:
    """Labor gives the markups if it is asked to, or if materials are no input."""
    on_labor = model.flexible == "labor" or (model.flexible is None and "materials" not in model.free)
    return on_labor or model.method == "cost_shares" or "wage_share" in model.columns


def _unread(study: Study, method: str) -> tuple[Stage, ...]:
    model = study.conventional_methods().get(method)
    read = {WAGE_SHARES: model and _reads_wages(model), CONVENTIONAL_COLUMNS: model and _own_columns(model)}
    return tuple(stage for stage, is_read in read.items() if not is_read)


_SHARED: dict[str, Any] = {
    "group": groups.CONVENTIONAL,
    "spans_years": True,
    "variant_column": "method",
    "variants": lambda study: {method: {} for method in study.conventional_methods()},
}
_stage = partial(Stage, **_SHARED)

CONVENTIONAL_COLUMNS = Stage(
    name="conventional_columns",
    tables=(conventional.CONVENTIONAL_COLUMNS,),
    group=groups.DATA,
    cut=cut_columns,
    settings=lambda study: {"columns": _all_own_columns(study)},
)

CONVENTIONAL_FIRMS = _stage(
    name="conventional_firms",
    tables=(conventional.CONVENTIONAL_FIRMS, conventional.CONVENTIONAL_FITTED),
    compute=firms,
    needs=(PREPARED_PANEL,),
    uses=(WAGE_SHARES, CONVENTIONAL_COLUMNS),
    ignores=_unread,
    reads=_DATA,
    variants=lambda study: {
        method: asdict(model) | {"unconverted": [each.fields for each in _unconverted(study, model)]}
        for method, model in study.conventional_methods().items()
    },
    parallel=True,
)

(CONVENTIONAL_DRAWS,) = draw_stages(
    _load,
    terms=dict(
        name="conventional_draws",
        tables=(conventional.CONVENTIONAL_DRAWS,),
        needs=(CONVENTIONAL_FIRMS,),
        reads=(*_DATA, conventional.CONVENTIONAL_FITTED),
    ),
    **_SHARED,
)

CONVENTIONAL_ESTIMATES = _stage(
    name="conventional_estimates",
    tables=(conventional.CONVENTIONAL_ESTIMATES, conventional.CONVENTIONAL_METHODS),
    compute=estimates,
    uses=(CONVENTIONAL_FIRMS, CONVENTIONAL_DRAWS),
    reads=(conventional.CONVENTIONAL_FITTED, conventional.CONVENTIONAL_DRAWS),
)

STAGES = (CONVENTIONAL_FIRMS, CONVENTIONAL_DRAWS, CONVENTIONAL_ESTIMATES)
