"""Step 2: the control function, in which TFP is ω = λ(m, x, u) - θ'W for states W such as capital and labor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_sieves import ControlSieve, States
from revprod_core.estimation.demand_shocks import revenue_slope
from revprod_core.estimation.endogeneity import LABOR, FirstStages
from revprod_core.estimation.profile_likelihood import ProfileLikelihood, Transformation
from revprod_core.estimation.regressors import Regressors, require_distinct, standardized
from revprod_core.estimation.tfp_process import TrialProcess
from revprod_core.numerics.arrays import Array, rule_of_thumb, whitener
from revprod_core.numerics.newton import Convergence
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import Spec

_MAX_ROUNDS = 40
# The rounds end when expected TFP moves by less than this part of the innovation's sd.
_ROUND_TOLERANCE = 1e-3
_STEP_LENGTHS = (0.1, 2.0)


@dataclass(frozen=True, eq=False)
class ControlFunction:
    """λ, θ and the TFP process, at the scale that gives its innovation a variance of 1. Step 3 sets the true one.

    E[ω] is a polynomial in ω₋₁, with a mean slope of ρ and `bends` on ω₋₁² and ω₋₁³, plus tfp_effects·z₋₁.
    `strengths` has the F statistic of the instruments of each endogenous state.
    """

    sieve: ControlSieve
    coefficients: Array
    states: States
    theta: Array
    rho: float
    search: Convergence
    bends: Array
    tfp_shifters: Regressors
    tfp_effects: Array
    strengths: tuple[tuple[str, float], ...]

    @property
    def theta_k(self) -> float:
        return float(self.theta[0])

    @property
    def theta_l(self) -> float:
        return float(self.theta[1])

    def value(self, section: CrossSection, shock: Array) -> Array:
        """λ."""
        return self.sieve.values(section, shock) @ self.coefficients

    def slope(self, section: CrossSection, shock: Array, revenue_slope: Array) -> Array:
        """∂λ/∂m at fixed u, given ∂φ/∂m."""
        return self.sieve.slopes(section, shock, revenue_slope) @ self.coefficients

    def tfp(self, section: CrossSection, shock: Array) -> Array:
        return self.value(section, shock) - self.states.values(section) @ self.theta


def estimate_control_function(sample: Sample, shocks: Array, spec: Spec) -> ControlFunction:
    """Maximize the profile likelihood of λₜ = θ'(W - ρ·W₋₁) + ρ·λₜ₋₁ + further controls + η.

    `shocks` holds u in t and t-1. λₜ₋₁ has free coefficients, so ρ is identified by the lagged states. The further
    controls are the TFP shifters, the control variables of endogenous shifters, and the powers of ω₋₁.
    """
    now, before, shock = sample.at(0), sample.at(1), shocks[:, 0]
    states, tfp_shifters = States.over(sample, spec), Regressors.over(sample, spec.tfp_shifters, [1])
    current, lagged = states.values(now), states.centered_on(before).values(before)
    shifters = tfp_shifters.values(before)
    _require_variation(current[:, :2], lagged[:, :2])
    if current.shape[1] + shifters.shape[1] > 2:
        # Any ρ short of 1 shows which regressors are collinear.
        require_distinct(np.hstack([current - lagged / 2, shifters]), [*states.names, *tfp_shifters.names])
    # The shifters' units must not reach the solvers.
    units = np.concatenate([[1, 1], np.hypot(current[:, 2:].std(axis=0), lagged[:, 2:].std(axis=0))])
    current, lagged = current / units, lagged / units

    sieve = ControlSieve.over(sample, 0, shock, spec)
    basis = sieve.values(now, shock)
    slopes = sieve.slopes(now, shock, None if sieve.splines else revenue_slope(sample, shock, spec))
    past = ControlSieve.over(sample, 1, shocks[:, 1], spec).values(before, shocks[:, 1])
    bandwidth = spec.control_bandwidth * rule_of_thumb(1.0, len(sample))

    def fit(process: TrialProcess | None) -> _Fit:
        own, weighted = process.linearized(past, lagged) if process else (past, lagged)
        controls = np.hstack([own, standardized(shifters)])
        stages = FirstStages.over(sample, shock, states, current, weighted, controls, spec)
        likelihood = ProfileLikelihood(basis, slopes, stages.states, weighted, stages.controls, bandwidth)
        found = likelihood.maximize(LABOR if spec.endogenous_labor else None)
        strengths = stages.strengths(basis @ found.coefficients, weighted, found.theta, found.rho)
        if spec.tfp_degree == 1 and not shifters.size:
            return _Fit(found, strengths, np.empty(0))
        left = basis @ found.coefficients - (stages.states - found.rho * weighted) @ found.theta
        loadings = np.linalg.lstsq(stages.controls - stages.controls.mean(axis=0), left - left.mean(), 1e-9)[0]
        on_past, on_powers, on_shifters, _ = np.split(loadings, [each.shape[1] for each in (past, own, controls)])
        expected = past @ on_past - found.rho * lagged @ found.theta
        expected -= expected.mean()
        first = TrialProcess(expected, np.zeros(spec.tfp_degree - 1))
        return _Fit(found, strengths, on_shifters, process.refitted(expected, on_powers) if process else first)

    last, settled = _settle(fit) if spec.tfp_degree > 1 else (fit(None), True)
    found = last.found
    rho, bends = last.process.polynomial(found.rho) if last.process else (found.rho, np.empty(0))
    return ControlFunction(
        sieve,
        found.coefficients,
        states,
        found.theta / units,
        rho,
        replace(found.search, converged=found.search.converged and settled),
        bends,
        tfp_shifters,
        last.on_shifters / shifters.std(axis=0),
        last.strengths,
    )


class _Fit(NamedTuple):
    found: Transformation
    strengths: tuple[tuple[str, float], ...]
    on_shifters: Array
    process: TrialProcess | None = None


def _settle(fit: Callable[[TrialProcess | None], _Fit]) -> tuple[_Fit, bool]:
    """Refit from the linear process until the polynomial stops moving, with Aitken's length for each step."""
    last = fit(None)
    trial, part, step = last.process, 1.0, None
    for _ in range(_MAX_ROUNDS):
        last = fit(trial)
        assert trial and last.process
        before, step = step, trial.step_to(last.process)
        if np.linalg.norm(step) < _ROUND_TOLERANCE:
            return last, True
        if before is not None:
            fall = before - step
            part = float(np.clip(part * abs(before @ fall) / (fall @ fall), *_STEP_LENGTHS))
        trial = trial.towards(last.process, part)
    return last, False


def _require_variation(states: Array, lagged_states: Array) -> None:
    both = np.hstack([states, lagged_states])
    if np.ptp(both, axis=0).min() == 0 or whitener(both - both.mean(axis=0)).shape[1] < both.shape[1]:
        raise EstimationError(
            "Capital, labor and their values a year earlier are collinear: one is constant, never changes within "
            "firms, or is proportional to another. Their elasticities cannot be told apart. Check those columns."
        )
