"""A cell summed up: its estimates with their errors, and how it ended."""

import pandas as pd

from revprod_assets.pipeline.stage import Inputs, Outcome, Stage, Unit
from revprod_assets.stages import bootstrap, data, groups, steps
from revprod_assets.stages.stored import unpacked
from revprod_assets.store.tables import panel, results
from revprod_assets.store.tables import steps as step_tables
from revprod_assets.study import FIRST_SCENARIO
from revprod_core.inference.draws import summarize_draws
from revprod_core.terms import TERMS, WELFARE_TERMS


def estimates(inputs: Inputs, unit: Unit) -> Outcome:
    tables = inputs.tables
    first = tables["welfare_tables"][tables["welfare_tables"]["scenario"] == FIRST_SCENARIO]
    rows = [unpacked(tables[name], "other_terms") for name in ("production_estimates", "hsa_parameters")]
    params = dict.fromkeys(TERMS, float("nan"))
    for row in (*rows, first[list(WELFARE_TERMS)]):
        if len(row):
            params |= row.drop(columns=["industry", "year", "reason"], errors="ignore").iloc[0].to_dict()
    draws = unpacked(tables["bootstrap_draws"], "other_terms")
    summary = summarize_draws(pd.Series(params, dtype=float), draws).reset_index()
    return Outcome({"estimates": summary, "estimate_history": summary})


def cell_status(inputs: Inputs, unit: Unit) -> Outcome:
    """A cell whose steps 1 to 3 stand is estimated, even with too few firms for demand. Any failure fails it."""
    account = inputs.tables["sample_account"]
    status, reason = first_setback(inputs, data.CLEANED_PANEL)
    return Outcome(
        {"cells": {"status": status, "reason": reason, "n": account["rows"].iloc[-1] if len(account) else None}}
    )


def first_setback(inputs: Inputs, first: Stage) -> tuple[str, str | None]:
    """The status and reason of work that starts with the stage `first`. To skip a later stage skips only a part."""
    # Failures first; within each kind, the earliest stage.
    for (asset, where), (status, reason) in sorted(inputs.setbacks.items(), key=lambda item: item[1][0] != "failed"):
        if status == "failed":
            part = where.variant or ("" if where.draw is None else f"draw {where.draw}")
            return "failed", f"{asset}{f' ({part})' if part else ''}: {reason}"
        return "skipped" if asset == first.name else "estimated", reason
    return "estimated", None


ESTIMATES = Stage(
    name="estimates",
    tables=(results.ESTIMATES, results.ESTIMATE_HISTORY),
    group=groups.RESULTS,
    compute=estimates,
    needs=(steps.PRODUCTION_ESTIMATES,),
    uses=(steps.HSA_PARAMETERS, bootstrap.BOOTSTRAP_DRAWS, bootstrap.WELFARE_TABLES),
    reads=(
        step_tables.PRODUCTION_ESTIMATES,
        step_tables.HSA_PARAMETERS,
        results.BOOTSTRAP_DRAWS,
        results.WELFARE_TABLES,
    ),
)


def cells_stage(by_cell: tuple[Stage, ...]) -> Stage:
    """A cell is finished once all of these stages have tried it."""
    return Stage(
        name="cells",
        tables=(results.CELLS,),
        group=groups.RESULTS,
        compute=cell_status,
        switch="yearly",
        uses=by_cell,
        reads=(panel.SAMPLE_ACCOUNT,),
    )
