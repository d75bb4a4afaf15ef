"""Gandhi, Navarro and Rivers's (2020) estimator, which takes firms to be price takers.

    ln s = ln D(m, k, l) - e,   ∂f/∂m = D/E[exp e],   ω = y - e - ∫ ∂f/∂m dm - C(k, l),   ω = g(ω₋₁) + ξ

D, C and g are complete cubic polynomials, and the terms of C are their own instruments.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from revprod_core.comparators.common import (
    Solution,
    Solutions,
    exponents,
    log_inputs,
    monomials,
    require_rank,
    stacked,
    within_years,
)
from revprod_core.comparators.markov import NO_ROOT, MarkovMoments
from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample

_DEGREE = 3
_SHARE_POWERS = exponents(3, _DEGREE)
CONSTANT_POWERS = np.pad(exponents(2, _DEGREE)[1:], ((0, 0), (1, 0)))
_MATERIALS, _CAPITAL, _LABOR = range(3)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A polynomial in (m, k, l), with a row of `powers` for each coefficient."""

    powers: NDArray[np.int_]
    coefficients: Array

    def __call__(self, inputs: Array) -> Array:
        return monomials(inputs, self.powers) @ self.coefficients

    def derivative(self, variable: int) -> "Polynomial":
        lowered = np.maximum(self.powers - np.eye(3, dtype=int)[variable], 0)
        return Polynomial(lowered, self.coefficients * self.powers[:, variable])

    def integral(self, variable: int) -> "Polynomial":
        raised = self.powers + np.eye(3, dtype=int)[variable]
        return Polynomial(raised, self.coefficients / raised[:, variable])


def share_regression(log_share: Array, inputs: Array) -> tuple[Polynomial, Array]:
    """The first stage, by Gauss-Newton on a row a firm and year: the elasticity of materials, and e."""
    terms = monomials(inputs, _SHARE_POWERS)
    coefficients = np.exp(log_share.mean()) * np.eye(terms.shape[1])[0]
    noise = np.log(terms @ coefficients) - log_share
    for _ in range(200):
        jacobian = terms / (terms @ coefficients)[:, None]
        step = -np.linalg.lstsq(jacobian.T @ jacobian, jacobian.T @ noise)[0]
        change = jacobian @ step
        if change @ change <= 1e-12 * (noise @ noise) + 1e-24:
            return Polynomial(_SHARE_POWERS, coefficients / np.exp(noise).mean()), noise
        # The step keeps every fitted share positive, and is halved until it lowers the sum of squares.
        length = 0.9 / max(0.9, -change.min())
        while np.sum((noise + np.log1p(length * change)) ** 2) > noise @ noise:
            length /= 2
        coefficients, noise = coefficients + length * step, noise + np.log1p(length * change)
    raise EstimationError("The share regression did not converge. Look for outliers in the material share.")


def gnr(sample: Sample, output: Array) -> Solutions:
    """The second stage is searched from the least-squares estimate of C, from 0 and from twice that estimate."""
    inputs = log_inputs(sample)
    require_rank(stacked(inputs), "Materials, capital and labor")
    elasticity, noise = share_regression(stacked(np.log(sample.material_share)), stacked(inputs))
    flexible = elasticity.integral(_MATERIALS)
    level = output - noise.reshape(output.shape) - flexible(inputs)
    columns = within_years(np.dstack([level, monomials(inputs, CONSTANT_POWERS)]))
    now, before = stacked(columns[:, :-1]), stacked(columns[:, 1:])
    require_rank(now[:, 1:], "Capital, labor and their powers")
    start = np.linalg.lstsq(now[:, 1:], now[:, 0])[0]
    minima = MarkovMoments(now, before, now[:, 1:], _DEGREE).minima(start * times for times in (1, 0, 2))

    def solution(constant: Polynomial) -> Solution:
        latest = inputs[:, 0]
        fixed = [flexible.derivative(each)(latest) + constant.derivative(each)(latest) for each in (_CAPITAL, _LABOR)]
        by_firm = [elasticity(latest), *fixed, elasticity(latest) / sample.material_share[:, 0]]
        return Solution(*(float(values.mean()) for values in by_firm))

    found = [solution(Polynomial(CONSTANT_POWERS, each.theta)) for each in minima]
    return Solutions(found, "" if minima[0].is_root else NO_ROOT)
