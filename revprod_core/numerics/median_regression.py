"""Least absolute deviations."""

import numpy as np
import scipy

from revprod_core.errors import EstimationError
from revprod_core.numerics.arrays import Array


def median_regression(outcome: Array, regressors: Array) -> Array:
    """The b that minimizes Σ|y - Xb|: the multipliers of the dual, max y'd subject to X'd = 0 and |d| ≤ 1."""
    zeros = np.zeros(regressors.shape[1])
    found = scipy.optimize.linprog(
        -outcome, A_eq=regressors.T, b_eq=zeros, bounds=(-1, 1), method="highs-ipm", options={"presolve": False}
    )
    if not found.success:
        raise EstimationError(f"A median regression found no solution ({found.message}). Try a larger cell.")
    return -found.eqlin.marginals
