"""Errors in revenue, materials, capital and labor, from every triple of consecutive years of a firm.

The true w = (r, v, k, l) follows a VAR(1), and each amount is recorded with an independent error that lasts one year.
Let S be the second moments of w in years 0, -1 and -2, and N the errors' covariance. The law is
A = S₀,₋₁·(S₋₁,₋₁ - N)⁻¹, and the four variances bring S₀,₋₂ - A·S₋₁,₋₂ nearest to 0.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from revprod_core.errors import EstimationError, SampleTooSmallError
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array

# With fewer, the errors cannot be told from chance.
FEWEST_TRIPLES = 100
# A row for the error of each amount, with what it adds to w. One in revenue is in v too.
_LOADINGS = np.array([[1.0, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
# Of the variance of the amount's surprise.
_LARGEST_ERROR = 0.4
_FREEDOM, _PASSES, _FOLDS = 4, 10, 20
_NOW, _BEFORE, _EARLIEST, FIXED_INPUTS = slice(0, 4), slice(4, 8), slice(8, 12), slice(2, 4)


@dataclass(frozen=True, eq=False)
class Errors:
    """`variances` are those of r, m, k and l. The surprises in k and l, times `reliability`, are net of errors."""

    variances: Array
    reliability: Array


def amounts(sample: JointSample) -> Array:
    """For every row, w."""
    rows = sample.histories.rows
    return np.column_stack([sample.revenue, sample.inverse_share, rows.capital[:, 0], rows.labor[:, 0]])


def student_weights(values: Array, weights: Array | None = None, passes: int = _PASSES) -> Array:
    """(4 + p)/(4 + d²), where d is the Mahalanobis distance of a row of p values, at their weighted scatter."""
    weights = np.ones(len(values)) if weights is None else weights
    for _ in range(passes):
        scatter = values.T @ (values * weights[:, None]) / weights.sum()
        whitened = values @ np.linalg.inv(np.linalg.cholesky(scatter)).T
        distances = np.einsum("ij,ij->i", whitened, whitened)
        weights = (_FREEDOM + values.shape[1]) / (_FREEDOM + distances)
    return weights


class ErrorProblem:
    """The errors on a sample. `shifters` has a row for each of the sample's, and is taken out of w."""

    def __init__(self, sample: JointSample, shifters: Array, weighted: bool) -> None:
        previous = np.full(len(sample.histories), -1)
        previous[sample.now] = sample.before
        whole = previous[sample.before] >= 0
        triples = sample.now[whole], sample.before[whole], previous[sample.before[whole]]
        if whole.sum() < FEWEST_TRIPLES:
            raise SampleTooSmallError(
                f"Elasticities by firm need {FEWEST_TRIPLES} cases of a firm in the sample for three years in a "
                f"row, and there are {whole.sum()}. Add years, or use a broader industry."
            )
        # The means are those of the triples. With those of all rows, entry and exit would pass for surprises.
        w, others = (
            sample.net_of_years(np.hstack([each[rows] for rows in triples]), triples[0])
            for each in (amounts(sample), shifters)
        )
        w -= others @ np.linalg.lstsq(others, w)[0]
        if weighted:
            w *= np.sqrt(student_weights(w[:, :8] - w[:, 4:]))[:, None]
        self._weighted, self._firm = w, sample.histories.rows.firm[triples[0]]

    def solve(self, among: NDArray | slice = slice(None)) -> Errors:
        rows = self._weighted[among]
        return _errors(rows.T @ rows / len(rows))

    def left_out(self) -> list[Errors]:
        """For a jackknife: each estimate leaves out a part of the firms."""
        return [self.solve(self._firm % _FOLDS != fold) for fold in range(_FOLDS)]


def _errors(moments: Array) -> Errors:
    lagged, near, far = moments[_BEFORE, _BEFORE], moments[_NOW, _BEFORE], moments[_BEFORE, _EARLIEST]
    surprises = moments[_NOW, _NOW] - near @ np.linalg.solve(lagged, near.T)
    backward = moments[_EARLIEST, _EARLIEST] - far.T @ np.linalg.solve(lagged, far)
    left, right = (np.linalg.inv(np.linalg.cholesky(each)) for each in (surprises, backward))
    largest = _LARGEST_ERROR * np.diag(surprises)

    def noise(parts: Array) -> Array:
        return _LOADINGS.T * (parts * largest) @ _LOADINGS

    def gaps(parts: Array) -> Array:
        return (
            left @ (moments[_NOW, _EARLIEST] - near @ np.linalg.solve(lagged - noise(parts), far)) @ right.T
        ).ravel()

    def slopes(parts: Array) -> Array:
        through = np.linalg.solve(lagged - noise(parts), _LOADINGS.T)
        return -np.einsum("ie,je->ije", left @ near @ through, right @ far.T @ through).reshape(-1, 4) * largest

    parts = scipy.optimize.least_squares(gaps, np.zeros(4), slopes, (0, 1), "dogbox", 1e-12, 1e-12, 1e-12).x
    innovations = moments[_NOW, _NOW] - noise(parts) - near @ np.linalg.solve(lagged - noise(parts), near.T)
    reliability = np.linalg.solve(surprises[FIXED_INPUTS, FIXED_INPUTS], innovations[FIXED_INPUTS, FIXED_INPUTS])
    if not np.linalg.eigvals(reliability).real.min() > 0.1:
        raise EstimationError(
            "Nearly all changes in capital or labor seem to be errors, so they say nothing of the elasticities. Check "
            "how those two are measured."
        )
    return Errors(parts * largest, reliability)
