"""Step 2: the control function λ(m, u), in which TFP is ω = λ(m, u) - θk·k - θl·l."""

from dataclasses import dataclass

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_sieves import SIEVES, ShareSieve, SplineSieve
from revprod_core.estimation.demand_shocks import revenue_slope
from revprod_core.estimation.profile_likelihood import ProfileLikelihood
from revprod_core.numerics.arrays import Array, rule_of_thumb, whitener
from revprod_core.numerics.newton import Convergence
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import Spec


@dataclass(frozen=True, eq=False)
class ControlFunction:
    """λ, θk, θl and ρ, at the scale that gives the TFP innovation a variance of 1. Step 3 sets the true one."""

    sieve: SplineSieve | ShareSieve
    coefficients: Array
    theta_k: float
    theta_l: float
    rho: float
    search: Convergence

    def value(self, section: CrossSection, shock: Array) -> Array:
        return self.sieve.values(section, shock) @ self.coefficients

    def slope(self, section: CrossSection, shock: Array, revenue_slope: Array) -> Array:
        """∂λ/∂m at fixed u, given ∂φ/∂m."""
        return self.sieve.slopes(section, shock, lambda: revenue_slope) @ self.coefficients


def estimate_control_function(sample: Sample, shocks: Array, spec: Spec) -> ControlFunction:
    """Maximize the profile likelihood of λₜ = θk·(k - ρ·k₋₁) + θl·(l - ρ·l₋₁) + ρ·λₜ₋₁ + η.

    `shocks` holds u in t and t-1. λₜ₋₁ has free coefficients, so ρ is identified by lagged capital and labor.
    """
    now, before = ((sample.at(lag), shocks[:, lag]) for lag in (0, 1))
    states, lagged_states = (np.column_stack([sample.capital[:, lag], sample.labor[:, lag]]) for lag in (0, 1))
    _require_variation(states, lagged_states)
    sieve = SIEVES[spec.control_basis].over(*now, spec)
    found = ProfileLikelihood(
        sieve.values(*now),
        sieve.slopes(*now, lambda: revenue_slope(*now, spec)),
        states,
        lagged_states,
        controls=SIEVES[spec.control_basis].over(*before, spec).values(*before),
        bandwidth=spec.control_bandwidth * rule_of_thumb(1.0, len(sample)),
    ).maximize()
    theta_k, theta_l = map(float, found.theta)
    return ControlFunction(sieve, found.coefficients, theta_k, theta_l, found.rho, found.search)


def _require_variation(states: Array, lagged_states: Array) -> None:
    both = np.hstack([states, lagged_states])
    if np.ptp(both, axis=0).min() == 0 or whitener(both - both.mean(axis=0)).shape[1] < both.shape[1]:
        raise EstimationError(
            "Capital, labor and their values a year earlier are collinear: one is constant, never changes within "
            "firms, or is proportional to another. Their elasticities cannot be told apart. Check those columns."
        )
