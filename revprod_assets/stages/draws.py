"""The stages of any estimator's bootstrap, and of the scenarios on its estimate and its draws."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages.stored import fitted_row, stored_fit, with_other_terms
from revprod_assets.store.tables.results import SPREAD
from revprod_assets.study import FIRST_SCENARIO, Study
from revprod_core.estimator import Draw, Estimator, fit_draw, terms_of_draw
from revprod_core.inference.draws import summarize_draws
from revprod_core.terms import COUNTS

# A unit's estimator, and the sample that it prepared.
Load = Callable[[Inputs, Unit], tuple[Estimator, Any]]
# What a stage has of its own, as keywords of `Stage`.
Own = Mapping[str, Any]


def draw_stages(load: Load, *, fits: Own | None = None, terms: Own, **shared: Any) -> list[Stage]:
    """The stage of each draw's `terms`; and before it that of its `fits`, if later settings are to leave those alone.

    A second table of `terms` gets the demand systems that the draws fit.
    """
    shared |= {"by_draw": True, "parallel": True}
    names, columns = [table.name for table in terms["tables"]], list(terms["tables"][0].columns)
    if fits is None:
        return [Stage(compute=partial(draw_terms, load, None, names, columns), settings=_seed, **terms, **shared)]
    first = Stage(compute=partial(draw_fits, load, fits["name"]), settings=_seed, **fits, **shared)
    after = {"needs": (first, *terms.get("needs", ())), "reads": (*terms["reads"], *first.tables)}
    return [first, Stage(compute=partial(draw_terms, load, first.name, names, columns), **{**terms, **after}, **shared)]


def draw_fits(load: Load, table: str, inputs: Inputs, unit: Unit) -> Outcome:
    estimator, data = load(inputs, unit)
    fitted = fit_draw(estimator, estimator.resample(data, draw_of(inputs, unit)))
    return Outcome({table: {"reason": fitted} if isinstance(fitted, str) else fitted_row(fitted)})


def draw_terms(
    load: Load, fits: str | None, tables: Sequence[str], columns: Sequence[str], inputs: Inputs, unit: Unit
) -> Outcome:
    estimator, data = load(inputs, unit)
    resample = estimator.resample(data, draw_of(inputs, unit))
    fitted = stored_fit(inputs.tables[fits], unit.draw) if fits else fit_draw(estimator, resample)
    found, demand = terms_of_draw(estimator, resample, fitted)
    rows = [with_other_terms(row, columns) for row in found]
    of_demand = {tables[1]: fitted_row(demand)} if demand else {}
    return Outcome({tables[0]: pd.DataFrame(rows) if estimator.keys else rows[0], **of_demand})


def draw_of(inputs: Inputs, unit: Unit) -> Draw:
    assert unit.draw is not None
    return Draw(inputs.study.seed, unit.industry, unit.year, unit.draw)


def scenario_stages(*, draws: Own, estimate: Own, **shared: Any) -> list[Stage]:
    """Each scenario in each of the `draws`, and then in the `estimate`, which reads them for its errors."""
    shared |= {"variant_column": "scenario", "variants": _scenarios}
    first = Stage(by_draw=True, parallel=True, **draws, **shared)
    return [first, Stage(uses=(first,), **{**estimate, "reads": (*estimate["reads"], *first.tables)}, **shared)]


def scenario_row(params: pd.Series, draws: pd.DataFrame, scenario: str) -> dict[Any, Any]:
    """A scenario's terms, each with its standard error and interval."""
    draws = draws[draws["scenario"] == scenario]
    spread: pd.Series = summarize_draws(params, draws)[list(SPREAD)].stack()
    errors = {f"{term}_{name}": value for (term, name), value in spread.items() if term not in COUNTS}
    failed = int(draws["reason"].notna().sum())
    return {**params, **errors, "draws": len(draws) - failed, "failed_draws": failed}


def _scenarios(study: Study) -> Mapping[str, Mapping[str, Any]]:
    return {name: study.scenario(name).settings() for name in (FIRST_SCENARIO, *study.scenarios)}


def _seed(study: Study) -> dict[str, int]:
    return {"seed": study.seed}
