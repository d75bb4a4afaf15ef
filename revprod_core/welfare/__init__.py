"""Equilibria and counterfactuals, for any demand system."""
