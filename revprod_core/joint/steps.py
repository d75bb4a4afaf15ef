"""Steps A to C in a row."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from revprod_core.demand import has_beta
from revprod_core.demand.observed import LEAST_MARKUP
from revprod_core.errors import EstimationError
from revprod_core.joint.by_firm import FirmProduction
from revprod_core.joint.choice import BY_FIRM, COMMON, Choice
from revprod_core.joint.curvature import LEAST_BETA, Curvature, CurvatureProblem
from revprod_core.joint.noise import ShareNoise, estimate_noise
from revprod_core.joint.production import JointProduction, ProductionProblem
from revprod_core.joint.sample import JointSample
from revprod_core.joint.technology import Regression, TechnologyProblem, TypeBasis, Types
from revprod_core.numerics.arrays import Array
from revprod_core.spec import Spec

_MAX_ROUNDS = 30
_TOLERANCE = 1e-6
_TOLERANCE_BY_FIRM = 1e-4
_BETA_STEP = 0.02
_PROFILE_POINTS = 61


@dataclass(frozen=True, eq=False)
class JointSteps:
    """The fitted functions of steps A to C. With their sample, they give back every result."""

    pairs: int
    production: JointProduction | FirmProduction
    curvature: Curvature
    noise: ShareNoise
    markup_effects: tuple[tuple[str, float], ...]
    rounds: int
    converged: bool
    # Only if the technology was chosen from the data.
    choice: Choice | None = None

    @property
    def technology(self) -> str:
        return BY_FIRM if isinstance(self.production, FirmProduction) else COMMON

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

    def steps(
        production: JointProduction | FirmProduction, curvature: Curvature, rounds: int, converged: bool
    ) -> JointSteps:
        effects = _markup_effects(sample, smoothed, production, curvature) if spec.demand_shifters else ()
        return JointSteps(len(sample.now), production, curvature, noise, effects, rounds, converged, choice)

    choice, by_firm = None, None
    if spec.technology == BY_FIRM:
        by_firm = fit_by_firm(sample, smoothed, spec, weighted)
    elif spec.technology == "auto" and not spec.flexible_labor:
        choice, by_firm = tested(sample, smoothed, spec, weighted)
    with _refusing_collinear():
        if by_firm and (choice is None or choice.technology == BY_FIRM):
            return steps(FirmProduction.of(by_firm.problem, by_firm.found), *by_firm[2:])
        del by_firm
        return steps(*_alternate(sample, smoothed, spec, weighted))


class FitByFirm(NamedTuple):
    problem: TechnologyProblem
    found: Regression
    curvature: Curvature
    rounds: int
    converged: bool


def fit_by_firm(sample: JointSample, smoothed: Array, spec: Spec, weighted: bool = True) -> FitByFirm:
    """The elasticities and step B in turns, with each firm's own Lerner index."""
    with _refusing_collinear():
        problem = TechnologyProblem(sample, smoothed, spec, weighted)
        found = problem.settled(TypeBasis.over(sample, problem.types, spec), 0.0)
        for rounds in range(1, _MAX_ROUNDS + 1):  # noqa: B007
            before, own = problem.means(found)[0], problem.elasticities(found)[:, 0]
            curvature = CurvatureProblem(sample, smoothed, problem.shifters.in_demand, spec, own).solve(1.0)
            found = problem.regress(found.basis, curvature.in_production, found)
            if settled := abs(problem.means(found)[0] - before) < _TOLERANCE_BY_FIRM:
                break
    return FitByFirm(problem, found, curvature, rounds, bool(settled))


def tested(sample: JointSample, smoothed: Array, spec: Spec, weighted: bool = True) -> tuple[Choice, FitByFirm | None]:
    """The evidence on one technology, and the fit by firm that gave it."""
    try:
        fit = fit_by_firm(sample, smoothed, spec, weighted)
        with _refusing_collinear():
            return Choice.of(fit.problem, fit.found, fit.curvature.in_production), fit
    except EstimationError as error:
        return Choice(failure=str(error)), None


def own_flexible(sample: JointSample, smoothed: Array, production: JointProduction | FirmProduction) -> Array:
    """For every row, the elasticity that goes with its share."""
    if isinstance(production, FirmProduction):
        return production.elasticities(sample, Types.of(sample, smoothed))[:, 0]
    return np.full(len(smoothed), production.flexible)


@contextmanager
def _refusing_collinear() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise EstimationError(
            "The production function cannot be estimated, because its regressors are collinear. Check that capital "
            "and labor change over time within firms, and not in step with each other or with revenue."
        ) from None


def _step_b(sample: JointSample, steps: JointSteps, spec: Spec) -> CurvatureProblem:
    """At the estimate. Its `flexible` is 1."""
    smoothed, production = steps.noise.smoothed(sample), steps.production
    return CurvatureProblem(sample, smoothed, production.in_demand, spec, own_flexible(sample, smoothed, production))


def sampling_errors(sample: JointSample, steps: JointSteps, spec: Spec) -> tuple[Array, float]:
    """Standard errors by formula, which need no draws: those of `ProductionProblem.errors`, and that of β.

    The elasticities' include what one standard error of β does to them.
    """
    smoothed, flexible, beta = steps.noise.smoothed(sample), steps.production.flexible, steps.curvature.in_production
    beta_error = _step_b(sample, steps, spec).beta_error(steps.curvature, 1.0) if has_beta(spec) else 0.0
    if isinstance(steps.production, FirmProduction):
        problem = TechnologyProblem(sample, smoothed, spec)
        found = problem.settled(steps.production.basis, beta)
        moved = problem.means(problem.regress(found.basis, beta + _BETA_STEP, found)) - problem.means(found)
        return np.hypot(problem.sampling_errors(found), moved * beta_error / _BETA_STEP), beta_error
    step_a = ProductionProblem(sample, smoothed, spec)
    here = step_a.solve(beta, flexible, _TOLERANCE)
    errors, there = step_a.errors(beta, flexible), step_a.solve(beta + _BETA_STEP, flexible, _TOLERANCE)
    moved = np.append(there.flexible - here.flexible, there.effects - here.effects)[: len(errors)]
    return np.hypot(errors, moved * beta_error / _BETA_STEP), beta_error


def curvature_profile(sample: JointSample, steps: JointSteps, spec: Spec) -> tuple[Array, Array]:
    """Values of β over its search, with the estimate among them, and step B's objective at each."""
    betas = np.union1d(np.linspace(LEAST_BETA, spec.max_beta, _PROFILE_POINTS), [steps.curvature.beta])
    return betas, _step_b(sample, steps, spec).profile(1.0, betas)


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


def _markup_effects(
    sample: JointSample, smoothed: Array, production: JointProduction | FirmProduction, curvature: Curvature
) -> tuple:
    """A shifter raises ln L by g at given revenue, so by g + β·a at given output, and ln(μ - 1) by μ times that.

    Step B is in the level of L, where a firm counts by its L. So the mean of 1/μ has those weights too.
    """
    in_demand, terms = production.in_demand, dict(production.function.terms)
    in_share = np.array([terms[f"demand[{name}]"] for name in in_demand.names])
    inverse_markup = (np.exp(-smoothed) / own_flexible(sample, smoothed, production))[sample.kept]
    inverse_markup = np.minimum(inverse_markup[np.isfinite(inverse_markup)], 1 / LEAST_MARKUP)
    markup = 1 / np.average(inverse_markup, weights=1 - inverse_markup)
    effects = markup * (np.array(curvature.shifter_effects) + curvature.beta * in_share)
    return tuple(in_demand.effects("markup", effects).items())
