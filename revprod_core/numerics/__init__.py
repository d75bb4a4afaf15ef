"""Splines, kernels and solvers. No economics here."""
