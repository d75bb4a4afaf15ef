"""Each setting of `Spec` is read by the joint estimator, or is the yearly estimator's alone, or is refused."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

import revprod_core as rp
from revprod_core.joint.settings import YEARLY_ONLY, estimation_settings
from tests.joint.panels import STRICT, small

pytestmark = STRICT
READ = {
    "min_firms": 10_000,
    "demand_shifters": ["z"],
    "supply_shifters": ["z"],
    "tfp_shifters": ["z"],
    "material_price_shifters": ["z"],
    "categorical": ["z"],
    "returns_to_scale": 0.95,
    "demand": "ces",
    "aggregator": "hdia",
    "max_beta": 0.01,
    "joint_trim": 0.02,
    "flexible_labor": True,
    "technology": "by_firm",
    "technology_shifters": ["z"],
    "technology_from_wages": False,
}
IGNORED = {
    "trim": 0.2,
    "revenue_instruments": ["absent"],
    "instrument_lag": 8,
    "revenue_knots": 0,
    "quantiles": 9,
    "revenue_bandwidth": 3,
    "control_basis": "share",
    "control_knots": 4,
    "control_bandwidth": 3,
    "baseline": "observed",
}
REFUSED = {
    "production": "translog",
    "tfp_degree": 2,
    "endogenous_labor": True,
    "endogenous_shifters": ["z"],
    "external_instruments": ["w"],
}
# What a setting needs beside it to be valid.
BESIDE = {
    "technology_shifters": {"technology": "by_firm"},
    "technology_from_wages": {"technology": "by_firm"},
    "categorical": {"supply_shifters": ["z"]},
    "endogenous_shifters": {"supply_shifters": ["z"], "external_instruments": ["w"]},
    "external_instruments": {"endogenous_labor": True},
}


@cache
def outcome(spec):
    panel = small("paper").assign(z=lambda rows: np.random.default_rng(0).integers(3, size=len(rows)))
    try:
        joint = rp.estimate_joint(panel.assign(wage_bill=panel["labor"]), spec)
    except rp.EstimationError as error:
        return str(error)
    return joint.params.to_csv() + joint.firms.head(50).to_csv() + joint.summary()


def test_every_setting_is_of_exactly_one_kind():
    assert sorted([*READ, *IGNORED, *REFUSED]) == sorted(each.name for each in fields(rp.Spec))
    assert set(IGNORED) == set(YEARLY_ONLY)
    assert {*estimation_settings(rp.Spec()), "aggregator"} == {*READ, *REFUSED}


@pytest.mark.parametrize("name", READ)
def test_a_setting_that_is_read_changes_the_result(name):
    spec = rp.Spec(**BESIDE.get(name, {}))
    assert outcome(replace(spec, **{name: READ[name]})) != outcome(spec)


def test_the_yearly_estimators_settings_change_nothing():
    assert outcome(rp.Spec(**IGNORED)) == outcome(rp.Spec())


@pytest.mark.parametrize(("name", "value"), [*REFUSED.items(), ("demand", "nonparametric")])
def test_the_others_are_refused_by_name(name, value):
    with pytest.raises(rp.SpecError, match=f"Only the yearly estimator supports .*{name}="):
        rp.estimate_joint(small(), rp.Spec(**BESIDE.get(name, {}), **{name: value}))


def test_ces_holds_beta_at_zero():
    joint = rp.estimate_joint(small("paper"), rp.Spec(demand="ces"))
    assert joint.params.loc["all", "beta"] == 0
    assert joint.diagnostics["passed"].all()
