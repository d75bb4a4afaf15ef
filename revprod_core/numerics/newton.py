"""A damped Newton search under linear inequality constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import daqp
import numpy as np
import scipy

from revprod_core.numerics.arrays import Array


@dataclass(frozen=True)
class Convergence:
    """How a search ended."""

    converged: bool
    iterations: int
    objective: float


class Expansion(Protocol):
    """An objective at a point. The derivatives are asked for only where the search stays."""

    value: float

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient and the Hessian."""


def minimize(
    expand: Callable[[Array], Expansion],
    start: Array,
    constraints: Array,
    bounds: Array,
    *,
    damping: float = 1.0,
    least_damping: float = 1e-9,
    tolerance: float = 1e-11,
    max_iterations: int = 400,
) -> tuple[Array, Convergence]:
    """Minimize from a feasible start, subject to `constraints @ x >= bounds`.

    Each step solves a small QP on the Hessian, made convex and damped as in Levenberg-Marquardt. The damping
    is a multiple of the identity, so the caller scales x; it never falls under the part `least_damping` of its first
    value. The search has converged when a step with little damping promises to lower the objective by less than
    the part `tolerance` of it.
    """
    point, here = start, expand(start)
    gradient, hessian = here.derivatives()
    norms = np.linalg.norm(constraints, axis=1)
    constraints, bounds = np.ascontiguousarray(constraints / norms[:, None]), bounds / norms
    identity = np.eye(len(start))
    little = damping
    convex = _convex(hessian, constraints[:0])
    for iteration in range(1, max_iterations + 1):
        slack = np.minimum(bounds - constraints @ point, 0)
        step, active = _constrained_step(convex + damping * identity, gradient, constraints, slack)
        if step is None:
            damping *= 10
            continue
        promised = -(gradient @ step + step @ convex @ step / 2)
        if promised < tolerance * (1 + abs(here.value)):
            return point + step, Convergence(damping <= 1e3 * little, iteration, here.value)
        there = expand(point + step)
        gain = float((here.value - there.value) / promised)
        if gain > 1e-4:
            point, here = point + step, there
            gradient, hessian = here.derivatives()
            convex = _convex(hessian, active)
            damping = max(damping * max(0.2, 1 - (2 * gain - 1) ** 3), least_damping * little)
        else:
            damping *= 4
    return point, Convergence(False, max_iterations, here.value)


def _constrained_step(hessian: Array, gradient: Array, constraints: Array, bounds: Array) -> tuple[Array | None, Array]:
    """The minimum of the quadratic, or None; and the constraints that hold it. Most steps meet none, and need no QP."""
    _, step, status = scipy.linalg.lapack.dposv(hessian, -gradient)
    if status == 0 and (constraints @ step >= bounds).all():
        return step, constraints[:0]
    step, _, status, info = daqp.solve(
        hessian, gradient, constraints, np.full(len(bounds), 1e30), bounds, primal_tol=1e-10
    )
    return step if status >= 1 else None, constraints[info["lam"] != 0]


def _convex(hessian: Array, active: Array) -> Array:
    """The Hessian with its negative curvature turned round.

    Along the active constraints it is kept apart from the directions that leave them. So it is exact on the
    face where a constrained minimum lies, and the last steps converge quadratically.
    """
    # Cholesky's factorization succeeds only without negative curvature, at a small part of the cost of eigenvalues.
    if scipy.linalg.lapack.dpotrf(hessian)[1] == 0:
        return hessian
    if len(active):
        normal = np.linalg.qr(active.T)[0]
        across = normal @ normal.T
        along = np.eye(len(hessian)) - across
        hessian = along @ hessian @ along + across @ hessian @ across
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.abs(values)) @ vectors.T
