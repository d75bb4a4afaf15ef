"""The stages as Dagster assets, with their checks, metadata and sensor."""
