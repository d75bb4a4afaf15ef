"""The HTML report and the plots. Both show aggregates only, and neither needs Dagster."""
