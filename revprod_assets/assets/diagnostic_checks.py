"""The diagnostics as Dagster checks, each on the asset that holds the results that it concerns."""

from collections.abc import Iterator, Mapping

import dagster as dg

from revprod_assets.assets.text_tables import place
from revprod_assets.interrupts import deferring_interrupts
from revprod_assets.pipeline.run import Run
from revprod_assets.pipeline.stage import Stage
from revprod_assets.stages import bootstrap, data, diagnostics, joint, steps, verdicts
from revprod_core.checks import Checklist
from revprod_core.inference.diagnostics import CHECKS
from revprod_core.inference.draws import DRAW_CHECKS
from revprod_core.joint.checks import JOINT_CHECKS
from revprod_core.verdicts.cross_checks import CROSS_CHECKS
from revprod_core.verdicts.technology_checks import TECHNOLOGY_CHECKS

# By a check's step, the asset that shows it, if that is not the one which makes it.
_YEARLY = {
    "sample": data.CLEANED_PANEL,
    "demand_shocks": steps.DEMAND_SHOCKS,
    "control_function": steps.CONTROL_FUNCTION,
    "production": steps.PRODUCTION_ESTIMATES,
    "firms": steps.FIRM_ESTIMATES,
    "demand": steps.HSA_PARAMETERS,
    "welfare": bootstrap.WELFARE_TABLES,
    "draws": bootstrap.BOOTSTRAP_DRAWS,
}
_JOINT = {"firms": joint.JOINT_FIRMS, "welfare": joint.JOINT_WELFARE, "draws": joint.JOINT_BOOTSTRAP_DRAWS}
_MOST_CELLS = 50


def diagnostic_checks() -> list[dg.AssetChecksDefinition]:
    return [
        _checks(diagnostics.DIAGNOSTICS, "diagnostics", _YEARLY, CHECKS, DRAW_CHECKS),
        _checks(joint.JOINT_ESTIMATES, "joint_diagnostics", _JOINT, JOINT_CHECKS, DRAW_CHECKS),
        _checks(verdicts.VERDICTS, "cross_checks", {}, CROSS_CHECKS, TECHNOLOGY_CHECKS),
    ]


def _checks(source: Stage, table: str, homes: Mapping[str, Stage], *checklists: Checklist) -> dg.AssetChecksDefinition:
    """The stage `source` makes the checks and stores them in `table`. These only show them."""
    specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=homes.get(check.step, source).name,
            description=f"{check.description} It is skipped if it applies to no stored result.",
            additional_deps=[source.name] if check.step in homes else [],
        )
        for checklist in checklists
        for check in checklist.checks.values()
    ]

    @dg.multi_asset_check(name=f"show_{table}", specs=specs, can_subset=True)
    def show(context: dg.AssetCheckExecutionContext, study: dg.ResourceParam[Run]) -> Iterator[dg.AssetCheckResult]:
        with deferring_interrupts(), study.store.reading() as session:
            by_name = dict(list(session.query(f"FROM {table} WHERE passed IS NOT NULL ORDER BY ALL").groupby("name")))
        for key in sorted(context.selected_asset_check_keys):
            # Dagster shows a check that gives no result as skipped.
            if (rows := by_name.get(key.name)) is not None:
                failed = rows[~rows["passed"]]
                warnings = {place(row): row["message"] for row in failed.head(_MOST_CELLS).to_dict("records")}
                yield dg.AssetCheckResult(
                    asset_key=key.asset_key,
                    check_name=key.name,
                    passed=failed.empty,
                    severity=dg.AssetCheckSeverity.WARN,
                    metadata={
                        "cells checked": len(rows),
                        "cells flagged": len(failed),
                        "warnings": dg.MetadataValue.json(warnings),
                    },
                )

    return show
