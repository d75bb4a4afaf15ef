"""Markups, productivity, demand and welfare from revenue data."""
