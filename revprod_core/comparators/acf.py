"""Ackerberg, Caves and Frazer's (2015) estimator, for gross output and a Cobb-Douglas technology.

    y = Φ(m, k, l) + e,   ω = Φ - θm·m - θk·k - θl·l,   ω = g(ω₋₁) + ξ,   E[ξ·(m₋₁, k, l)] = 0

Capital and labor are set a year ahead, as in the paper.
"""

import numpy as np

from revprod_core.comparators.common import (
    Solution,
    Solutions,
    exponents,
    log_inputs,
    monomials,
    stacked,
    within_years,
)
from revprod_core.comparators.markov import NO_ROOT, MarkovMoments
from revprod_core.comparators.ols import least_squares
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample

_FIRST_STAGE_DEGREE = 2
_MARKOV_DEGREE = 3
_STARTS_OF_THETA_M = (0.1, 0.3, 0.5, 0.7, 0.9)


def acf(sample: Sample, output: Array, *, constant_returns: bool) -> Solutions:
    """Search from the OLS estimate, and from constant returns with θm from 0.1 to 0.9."""
    starts = [least_squares(sample, output), *(np.array([m, (1 - m) / 2, (1 - m) / 2]) for m in _STARTS_OF_THETA_M)]
    inputs = log_inputs(sample)
    terms = within_years(monomials(inputs, exponents(3, _FIRST_STAGE_DEGREE)[1:]))
    fitted = terms @ np.linalg.lstsq(stacked(terms), stacked(within_years(output)))[0]

    # θ = fixed + loadings·(the free elasticities).
    fixed, loadings = (np.eye(3)[2], np.eye(3, 2) - np.eye(3)[:, 2:]) if constant_returns else (np.zeros(3), np.eye(3))
    columns = np.dstack([fitted - inputs @ fixed, inputs @ loadings])
    instruments = stacked(np.dstack([inputs[:, 1:, 0], inputs[:, :-1, 1:]]))
    moments = MarkovMoments(stacked(columns[:, :-1]), stacked(columns[:, 1:]), instruments, _MARKOV_DEGREE)
    minima = moments.minima(start[: loadings.shape[1]] for start in starts)
    return Solutions(
        [Solution.cobb_douglas(fixed + loadings @ each.theta, sample) for each in minima],
        "" if constant_returns or minima[0].is_root else NO_ROOT,
    )
