"""Every stage, parents before children."""

from revprod_assets.stages import bootstrap, data, evidence, steps, summary, welfare

STAGES = (
    data.PREPARED_PANEL,
    data.CLEANED_PANEL,
    steps.DEMAND_SHOCKS,
    steps.CONTROL_FUNCTION,
    steps.PRODUCTION_ESTIMATES,
    steps.FIRM_ESTIMATES,
    steps.HSA_PARAMETERS,
    bootstrap.BOOTSTRAP_FITTED,
    bootstrap.BOOTSTRAP_DRAWS,
    welfare.WELFARE_DRAWS,
    welfare.WELFARE_TABLES,
    evidence.DIAGNOSTICS,
    evidence.COMPARISON,
    evidence.ROBUSTNESS,
    summary.ESTIMATES,
    summary.CELLS,
)
