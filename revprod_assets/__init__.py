"""Everything of revprod that touches the world: files, Dagster, DuckDB and the command line."""
