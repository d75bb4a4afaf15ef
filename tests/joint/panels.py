"""Small panels that the tests share, and ways to compare their estimates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp

AMOUNTS = ["revenue", "materials", "capital", "labor"]
FLEXIBLE = rp.Spec(flexible_labor=True)
# A warning of NumPy or pandas is a fault.
STRICT = pytest.mark.filterwarnings("error", "ignore::revprod_core.RevprodWarning")


def small(design="census"):
    return _simulated(design).copy()


@cache
def small_fit(design="census"):
    spec = FLEXIBLE if design == "flexible_labor" else rp.Spec()
    return rp.estimate_joint(small(design), spec, price_index="price_index")


@cache
def _simulated(design):
    return rp.simulate(250, 5, seed=0, design=design)


def with_truth(joint, panel):
    """The estimates for the firms of the sample, beside the panel's columns."""
    rows = joint.firms.join(panel.set_index(["firm", "year"]))
    return rows[rows["in_sample"]]


def within_years(values):
    return values - values.groupby("year").transform("mean")


def failed(joint):
    return set(joint.diagnostics.query("not passed")["name"])


def assert_close(first, second, tolerance=1e-6):
    """The same numbers, and the same missing ones, whatever the labels."""
    first, second = (pd.DataFrame(each).select_dtypes("number").to_numpy() for each in (first, second))
    np.testing.assert_allclose(first, second, rtol=tolerance, atol=tolerance)
