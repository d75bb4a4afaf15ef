"""What the comparators share: their result, and the arrays that they work on.

Their arrays have a row a firm and column j for j years back, as in `Sample`, and variables on a third axis.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array, whitener
from revprod_core.panel.sample import Sample


class Solution(NamedTuple):
    """Mean output elasticities, and the mean of elasticity over share, in the cell's year."""

    theta_m: float
    theta_k: float
    theta_l: float
    mean_markup: float

    @classmethod
    def cobb_douglas(cls, theta: Array, sample: Sample) -> "Solution":
        return cls(*map(float, (*theta, np.mean(theta[0] / sample.material_share[:, 0]))))


class Solutions(NamedTuple):
    """Every distinct solution that a method found, the preferred one first."""

    found: list[Solution]
    note: str = ""


def within_years(values: Array) -> Array:
    """Less each year's mean, so that no deflator can change a result."""
    return values - values.mean(axis=0)


def log_inputs(sample: Sample) -> Array:
    """m, k and l, less each year's mean."""
    return within_years(np.stack([sample.materials, sample.capital, sample.labor], axis=-1))


def stacked(values: Array) -> Array:
    """A row a firm and year."""
    return values.reshape(-1, *values.shape[2:])


def require_rank(columns: Array, names: str) -> None:
    if not columns.any() or whitener(columns).shape[1] < columns.shape[1]:
        raise EstimationError(f"{names} are collinear. Check that each varies across firms, apart from the others.")


def exponents(variables: int, degree: int) -> NDArray[np.int_]:
    """A row a term of the complete polynomial, the constant first."""
    terms = (term for size in range(degree + 1) for term in combinations_with_replacement(range(variables), size))
    return np.array([[term.count(variable) for variable in range(variables)] for term in terms])


def monomials(values: Array, powers: NDArray[np.int_]) -> Array:
    """The terms that `powers` lists, of the variables on the last axis."""
    terms = np.ones((len(powers), *values.shape[:-1]))
    variables = np.ascontiguousarray(np.moveaxis(values, -1, 0))
    for term, row in zip(terms, powers, strict=True):
        for variable in np.repeat(np.arange(len(row)), row):
            term *= variables[variable]
    return np.moveaxis(terms, 0, -1)
