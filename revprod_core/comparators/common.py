"""What the estimators share: the forms of their results, and least squares."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from revprod_core.comparators.observations import Observations
from revprod_core.comparators.polynomials import Polynomial, complete
from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array, whitener

_ROWS_PER_BLOCK = 4096


class Technology(NamedTuple):
    """Log output is `function` of the centered log inputs, plus `effects` times the controls, plus TFP.

    `point` is where a search found it, if one did.
    """

    function: Polynomial
    effects: Array
    point: Array

    @classmethod
    def cobb_douglas(cls, slopes: Array, inputs: int, point: Array | None = None) -> "Technology":
        """From the slopes of the inputs and then of the controls."""
        return cls(Polynomial.linear(slopes[:inputs]), slopes[inputs:], np.empty(0) if point is None else point)

    def tfp(self, data: Observations) -> Array:
        return data.output - self.function(data.inputs) - data.controls @ self.effects


class Found(NamedTuple):
    """Every distinct solution of a method, and the residual of its first stage if it has one.

    With `roots` they all solve the method's moments. If it has moments and none does, it has not `converged`.
    `terms` are any further estimates, by the names of their records in `terms.py`.
    """

    technologies: list[Technology]
    noise: Array | None = None
    roots: bool = False
    converged: bool = True
    terms: Mapping[str, float] = {}


class Solution(NamedTuple):
    """A row of the comparison: mean output elasticities, and the mean of elasticity over share, in a cell's year."""

    theta_m: float
    theta_k: float
    theta_l: float
    mean_markup: float

    @classmethod
    def of(cls, theta: Array, markups: Array) -> "Solution":
        return cls._make([*theta.tolist(), float(markups.mean())])


def triangle(columns: Array) -> Array:
    """R of the QR decomposition. It replaces the rows in least squares, and is built in blocks that fit a cache."""
    blocks = range(0, len(columns), _ROWS_PER_BLOCK)
    parts = np.vstack([np.linalg.qr(columns[at : at + _ROWS_PER_BLOCK], mode="r") for at in blocks])
    return np.asarray(np.linalg.qr(parts, mode="r"))


def slopes(outcome: Array, regressors: Array) -> Array:
    """Least squares without a constant. The regressors may be collinear."""
    small = triangle(np.column_stack([regressors, outcome]))
    found = np.linalg.lstsq(small[:, : regressors.shape[1]], small[:, regressors.shape[1] :], rcond=1e-11)[0]
    return found[:, 0] if outcome.ndim == 1 else found


def residuals(outcome: Array, regressors: Array) -> Array:
    return outcome - regressors @ slopes(outcome, regressors)


def output_noise(data: Observations, degree: int) -> Array:
    """What a polynomial in the inputs and the proxy leaves of output, as in ACF's first stage."""
    terms = np.hstack([complete(np.hstack([data.inputs, data.proxy]), degree), data.controls])
    data.require_rows(terms.shape[1])
    return residuals(data.demeaned(data.output), data.demeaned(terms))


def require_rank(columns: Array, names: str) -> None:
    if not columns.any() or whitener(triangle(columns)).shape[1] < columns.shape[1]:
        raise EstimationError(f"{names} are collinear. Check that each varies across firms, apart from the others.")


def control_names(data: Observations, controls: Sequence[str]) -> list[str]:
    """A name for each of their columns, for messages. A control that is text can have several."""
    count = data.controls.shape[1]
    return list(controls) if count == len(controls) else [f"one of the controls ({', '.join(controls)})"] * count


def collinear(columns: Array, names: Sequence[str]) -> str:
    """The names of the columns, of order 1 and demeaned, that are constant or a combination of others; or nothing."""
    _, singular, right = np.linalg.svd(triangle(columns))
    lost = right[np.sum(singular > RANK_TOLERANCE * np.sqrt(len(columns))) :]
    involved = (name for name, weights in zip(names, lost.T, strict=True) if np.any(np.abs(weights) > 1e-4))
    return ", ".join(dict.fromkeys(involved))
