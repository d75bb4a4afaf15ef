"""The report, as the last asset of the graph."""

import dagster as dg

from revprod_assets.interrupts import deferring_interrupts
from revprod_assets.pipeline.run import Run
from revprod_assets.report.file import update_report
from revprod_assets.stages import groups
from revprod_assets.stages.graph import STAGES

_LAST_STAGES = [stage.name for stage in STAGES if not any(stage in other.ancestors for other in STAGES)]


@dg.asset(
    group_name=groups.REPORT,
    description="The findings, warnings, tables and plots as one HTML file, with aggregates only.",
    deps=_LAST_STAGES,
    kinds={"html"},
    required_resource_keys={"study"},
)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    run: Run = context.resources.study
    with deferring_interrupts():
        run.require_upstream(frozenset(STAGES))
        version, drawn = update_report(run.store)
    path = run.store.report_path
    return dg.MaterializeResult(
        metadata={"path": dg.MetadataValue.path(path), "bytes": path.stat().st_size, "redrawn": drawn},
        data_version=dg.DataVersion(version),
    )
