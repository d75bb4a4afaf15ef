"""Least squares of log output on log inputs, with year effects."""

import numpy as np

from revprod_core.comparators.common import Solution, Solutions, log_inputs, require_rank, stacked, within_years
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample


def least_squares(sample: Sample, output: Array) -> Array:
    inputs = stacked(log_inputs(sample))
    require_rank(inputs, "Materials, capital and labor")
    return np.linalg.lstsq(inputs, stacked(within_years(output)))[0]


def ols(sample: Sample, output: Array) -> Solutions:
    return Solutions([Solution.cobb_douglas(least_squares(sample, output), sample)])
