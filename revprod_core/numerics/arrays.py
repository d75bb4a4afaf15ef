"""Small operations on arrays that several steps share."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

# Singular values under this part of the largest count as zero.
RANK_TOLERANCE = 1e-7
_BLOCK_ROWS = 1024


@dataclass(frozen=True, eq=False)
class Rows:
    """A dataclass whose arrays have the same rows."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: NDArray | slice) -> Self:
        """The rows at these positions, or where this mask is true."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        taken: dict[str, Any] = {name: each[rows] for name, each in values.items() if isinstance(each, np.ndarray)}
        return replace(self, **taken)


def matched(left: NDArray, right: NDArray) -> tuple[NDArray, NDArray]:
    """The positions in each of two arrays of distinct keys, of the keys that both have."""
    _, in_left, in_right = np.intersect1d(left, right, assume_unique=True, return_indices=True)
    return in_left, in_right


def whitener(matrix: Array) -> Array:
    """W such that the columns of `matrix @ W` are orthonormal and span those of `matrix`."""
    _, singular, right = np.linalg.svd(np.linalg.qr(matrix, mode="r"), full_matrices=False)
    kept = singular > RANK_TOLERANCE * singular.max(initial=0)
    return right[kept].T / singular[kept]


def orthonormal_span(matrix: Array) -> Array:
    """An orthonormal basis of the span of the columns, which may be collinear."""
    return matrix @ whitener(matrix)


def fitted(outcome: Array, regressors: Array) -> Array:
    """The fitted values of least squares on a constant and the regressors, which may be collinear."""
    span, mean = orthonormal_span(regressors - regressors.mean(axis=0)), outcome.mean(axis=0)
    return mean + span @ (span.T @ (outcome - mean))


def row_products(left: Array, right: Array) -> Array:
    """The Kronecker product of each row of `left` with the same row of `right`."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])


def scaled_products(matrix: Array, scales: Array) -> Array:
    """X'X, where X is the matrix with each row times its scale. It goes by blocks of rows that stay in the cache."""
    products = np.zeros((matrix.shape[1],) * 2)
    for start in range(0, len(matrix), _BLOCK_ROWS):
        rows = matrix[start : start + _BLOCK_ROWS] * scales[start : start + _BLOCK_ROWS, None]
        products += rows.T @ rows
    return products


def log_sum_exp(values: Array) -> float:
    """ln Σ exp(values), without overflow; SciPy's costs more than the sum in a solver's loop."""
    top = values.max()
    return float(top + np.log(np.exp(values - top).sum()))


def quantiles(values: Array, parts: Array) -> Array:
    """As `np.quantile`, whose overhead is several times the work on a cell's firms."""
    return np.interp(parts * (len(values) - 1), np.arange(len(values)), np.sort(values))


def uniform_ranks(values: Array) -> Array:
    """(rank - ½)/n, with tied values at their mean rank."""
    order = np.argsort(values)
    ordered = values[order]
    edges = np.flatnonzero(np.concatenate(([True], ordered[1:] != ordered[:-1], [True])))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(edges[:-1] + edges[1:], edges[1:] - edges[:-1]) / (2 * len(values))
    return ranks


def rule_of_thumb(spread: float, count: int) -> float:
    """Silverman's bandwidth, 1.06·sd·n^(-1/5)."""
    return 1.06 * spread * count**-0.2
