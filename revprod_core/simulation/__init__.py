"""Panels whose truth is known."""
