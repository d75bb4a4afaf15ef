"""The DuckDB store: its tables, and safe reading and writing."""
