"""Every stage, parents before children."""

from revprod_assets.stages import (
    bootstrap,
    conventional,
    data,
    diagnostics,
    joint,
    robustness,
    steps,
    summary,
    verdicts,
    years,
)
from revprod_assets.store.tables.provenance import PROVENANCE

_BY_CELL = (
    data.CLEANED_PANEL,
    steps.DEMAND_SHOCKS,
    steps.CONTROL_FUNCTION,
    steps.PRODUCTION_ESTIMATES,
    steps.FIRM_ESTIMATES,
    steps.ALL_FIRMS,
    steps.HSA_PARAMETERS,
    bootstrap.BOOTSTRAP_FITTED,
    bootstrap.BOOTSTRAP_DRAWS,
    bootstrap.WELFARE_DRAWS,
    bootstrap.WELFARE_TABLES,
    diagnostics.DIAGNOSTICS,
    diagnostics.HYPOTHESIS_TESTS,
    robustness.COMPARISON,
    robustness.ROBUSTNESS,
    summary.ESTIMATES,
)
CELLS = summary.cells_stage(_BY_CELL)

STAGES = (
    data.PREPARED_PANEL,
    data.PRICE_INDEX,
    data.WAGE_SHARES,
    data.ENTERPRISES,
    conventional.CONVENTIONAL_COLUMNS,
    *joint.STAGES,
    *_BY_CELL,
    CELLS,
    *verdicts.STAGES,
    years.LINKED_FIRMS,
    years.YEAR_BOOTSTRAP_FITTED,
    years.YEAR_BOOTSTRAP_DRAWS,
    years.YEAR_ESTIMATES,
    *conventional.STAGES,
)
TABLES = {str(table.name): table for table in (*(table for stage in STAGES for table in stage.tables), *PROVENANCE)}
