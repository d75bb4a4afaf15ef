"""The real panels, against a separate implementation of the estimator in plain NumPy."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from tests.joint.panels import STRICT, failed

pytestmark = STRICT
PANEL_CHECKS = ("share_level", "jumps", "largest_firm", "copied_firms", "ids_follow_firms", "share_persistence")


def assert_near(joint, pairs, theta_m):
    assert joint.params["n"].tolist() == pairs
    assert joint.params["theta_m"].tolist() == pytest.approx(theta_m, abs=0.03)
    assert not failed(joint) & {"converged", "beta_interior", "elasticities_in_range", *PANEL_CHECKS}


def test_chile(chile):
    joint = rp.estimate_joint(chile, linking=rp.Linking(deflated=True))
    # A plant that is absent in a year has a row of zeros, in industry 0.
    assert list(joint.skipped) == ["0"]
    assert_near(joint, [6871, 3926, 3605], [0.865, 0.777, 0.692])
    growth = joint.firms.groupby(["industry", "year"])["tfp_growth"].median().dropna()
    assert len(growth) == 3 * 6 and growth.abs().max() < 0.15


def test_colombia(real_data):
    logs = pd.read_csv(real_data / "colombia.csv")
    names = {"revenue": "RGO", "materials": "RI", "capital": "K", "labor": "L", "material_share": "share"}
    panel = logs.assign(**np.exp(logs[list(names.values())]))
    assert_near(rp.estimate_joint(panel, columns=names | {"firm": "id"}), [5088], [0.912])


def test_spain_as_one_industry(real_data):
    assert_near(rp.estimate_joint(pd.read_csv(real_data / "spain.csv").drop(columns="industry")), [9090], [0.746])
