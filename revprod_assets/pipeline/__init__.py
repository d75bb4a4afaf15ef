"""Deciding what is outdated, and computing only that. Nothing here knows of Dagster or of economics."""
