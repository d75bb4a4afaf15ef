"""Steps A to C in a row."""

from dataclasses import dataclass

import numpy as np

from revprod_core.demand import has_beta
from revprod_core.demand.observed import LEAST_MARKUP
from revprod_core.errors import EstimationError
from revprod_core.joint.curvature import LEAST_BETA, Curvature, CurvatureProblem
from revprod_core.joint.noise import ShareNoise, estimate_noise
from revprod_core.joint.production import JointProduction, ProductionProblem
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array
from revprod_core.spec import Spec

_MAX_ROUNDS = 30
_TOLERANCE = 1e-6
_BETA_STEP = 0.02
_PROFILE_POINTS = 61


@dataclass(frozen=True, eq=False)
class JointSteps:
    """The fitted functions of steps A to C. With their sample, they give back every result."""

    pairs: int
    production: JointProduction
    curvature: Curvature
    noise: ShareNoise
    markup_effects: tuple[tuple[str, float], ...]
    rounds: int
    converged: bool

    def params(self) -> dict[str, float]:
        function = self.production.function
        own = {name: getattr(function, name) for name in ("theta_m", "theta_k", "theta_l", "rho")}
        own |= {"beta": self.curvature.beta, "rho_demand": self.curvature.rho_demand, "share_noise": self.noise.noise}
        return own | dict(function.terms) | dict(self.markup_effects)


def estimate_steps(sample: JointSample, spec: Spec, weighted: bool = True) -> JointSteps:
    """Step C needs only the shares, so it comes first. Steps A and B then take turns from β = 0, until θm settles.

    Unless it is `weighted`, step A gives a large change in TFP as much weight as any other.
    """
    noise = estimate_noise(sample, sample.inverse_share)
    smoothed = noise.smoothed(sample)
    try:
        production, curvature, rounds, converged = _alternate(sample, smoothed, spec, weighted)
    except np.linalg.LinAlgError:
        raise EstimationError(
            "The production function cannot be estimated, because its regressors are collinear. Check that capital "
            "and labor change over time within firms, and not in step with each other or with revenue."
        ) from None
    effects = _markup_effects(smoothed[sample.kept], production, curvature)
    return JointSteps(len(sample.now), production, curvature, noise, effects, rounds, converged)


def sampling_errors(sample: JointSample, steps: JointSteps, spec: Spec) -> tuple[Array, float]:
    """Standard errors by formula, which need no draws: those of `ProductionProblem.errors`, and that of β.

    The elasticities' include what one standard error of β does to them.
    """
    smoothed, flexible, beta = steps.noise.smoothed(sample), steps.production.flexible, steps.curvature.in_production
    step_a = ProductionProblem(sample, smoothed, spec)
    step_b = CurvatureProblem(sample, smoothed, steps.production.in_demand, spec)
    beta_error = step_b.beta_error(steps.curvature, flexible) if has_beta(spec) else 0.0
    here = step_a.solve(beta, flexible, _TOLERANCE)
    errors, there = step_a.errors(beta, flexible), step_a.solve(beta + _BETA_STEP, flexible, _TOLERANCE)
    moved = np.append(there.flexible - here.flexible, there.effects - here.effects)[: len(errors)]
    return np.hypot(errors, moved * beta_error / _BETA_STEP), beta_error


def curvature_profile(sample: JointSample, steps: JointSteps, spec: Spec) -> tuple[Array, Array]:
    """Values of β over its search, with the estimate among them, and step B's objective at each."""
    betas = np.union1d(np.linspace(LEAST_BETA, spec.max_beta, _PROFILE_POINTS), [steps.curvature.beta])
    step_b = CurvatureProblem(sample, steps.noise.smoothed(sample), steps.production.in_demand, spec)
    return betas, step_b.profile(steps.production.flexible, betas)


def _alternate(
    sample: JointSample, smoothed: Array, spec: Spec, weighted: bool
) -> tuple[JointProduction, Curvature, int, bool]:
    step_a = ProductionProblem(sample, smoothed, spec, weighted)
    # An early round needs no more digits than the next will keep.
    moved, beta = 0.1, 0.0
    production = step_a.solve(beta, 1.0, moved / 100)
    step_b = CurvatureProblem(sample, smoothed, production.in_demand, spec)
    for rounds in range(1, _MAX_ROUNDS + 1):  # noqa: B007
        before, curvature = production.flexible, step_b.solve(production.flexible)
        tolerance = _TOLERANCE if curvature.at_bound else max(moved / 100, _TOLERANCE)
        production = step_a.solve(curvature.in_production, before, tolerance)
        moved = 0 if curvature.at_bound else abs(production.flexible - before)
        if moved < _TOLERANCE and tolerance == _TOLERANCE:
            break
    assert step_a.latest
    return production, curvature, rounds, moved < _TOLERANCE and step_a.latest.search.converged


def _markup_effects(smoothed: Array, production: JointProduction, curvature: Curvature) -> tuple:
    """A shifter raises ln L by g at given revenue, so by g + β·a at given output, and ln(μ - 1) by μ times that.

    Step B is in the level of L, where a firm counts by its L. So the mean of 1/μ has those weights too.
    """
    in_demand, terms = production.in_demand, dict(production.function.terms)
    in_share = np.array([terms[f"demand[{name}]"] for name in in_demand.names])
    inverse_markup = np.minimum(np.exp(-smoothed) / production.flexible, 1 / LEAST_MARKUP)
    markup = 1 / np.average(inverse_markup, weights=1 - inverse_markup)
    effects = markup * (np.array(curvature.shifter_effects) + curvature.beta * in_share)
    return tuple(in_demand.effects("markup", effects).items())
