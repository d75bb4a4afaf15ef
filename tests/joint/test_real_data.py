"""The real panels, against a separate implementation of the estimator in plain NumPy."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from tests.joint.panels import STRICT, failed

pytestmark = STRICT
PANEL_CHECKS = ("share_level", "jumps", "largest_firm", "copied_firms", "ids_follow_firms", "share_persistence")


both = pytest.mark.parametrize("spec", [rp.Spec(technology="common"), rp.Spec()], ids=["common", "auto"])


def assert_near(joint, pairs, common, by_firm):
    theta_m = common if joint.spec.technology == "common" else by_firm
    assert joint.params["n"].tolist() == pairs
    assert joint.params["theta_m"].tolist() == pytest.approx(theta_m, abs=0.03)
    assert not failed(joint) & {"converged", "beta_interior", "elasticities_in_range", *PANEL_CHECKS}


@both
def test_chile(chile, spec):
    joint = rp.estimate_joint(chile, spec, linking=rp.Linking(deflated=True))
    # A plant that is absent in a year has a row of zeros, in industry 0.
    assert list(joint.skipped) == ["0"]
    assert_near(joint, [6871, 3926, 3605], [0.865, 0.777, 0.692], [0.760, 0.659, 0.594])
    growth = joint.firms.groupby(["industry", "year"])["tfp_growth"].median().dropna()
    assert len(growth) == 3 * 6 and growth.abs().max() < 0.15


@both
def test_colombia(real_data, spec):
    logs = pd.read_csv(real_data / "colombia.csv")
    names = {"revenue": "RGO", "materials": "RI", "capital": "K", "labor": "L", "material_share": "share"}
    panel = logs.assign(**np.exp(logs[list(names.values())]))
    assert_near(rp.estimate_joint(panel, spec, columns=names | {"firm": "id"}), [5088], [0.912], [0.844])


@both
def test_spain_as_one_industry(real_data, spec):
    assert_near(
        rp.estimate_joint(pd.read_csv(real_data / "spain.csv").drop(columns="industry"), spec), [9090], [0.746], [0.688]
    )
