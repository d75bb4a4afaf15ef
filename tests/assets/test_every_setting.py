"""Whatever setting changes, a rerun ends with the store that a run from scratch gives.

A stage that reads a setting and leaves it out of its fingerprint fails here. So does a new setting with no case.
"""

from dataclasses import fields

import numpy as np
import pytest

import revprod_core as rp
from revprod_assets.study import Study
from tests.assets.studies import Folder

BASE = "trends = true\njoint = true\n[scenarios.levy]\ntax = 0.1\n[robustness]\ncontrol_knots = [0]"
SHIFTER = {"demand_shifters": ["size_class"]}
# Each case is the settings of the first run and of the second.
SPEC = {
    name: ({"spec": before}, {"spec": before | {name: value}})
    for name, value, before in [
        ("trim", 0.05, {}),
        ("min_firms", 400, {}),
        ("demand_shifters", ["size_class"], {}),
        ("supply_shifters", ["size_class"], {}),
        ("tfp_shifters", ["size_class"], {}),
        ("material_price_shifters", ["size_class"], {}),
        ("categorical", ["size_class"], SHIFTER),
        ("endogenous_labor", True, {}),
        (
            "endogenous_shifters",
            ["size_class"],
            SHIFTER | {"endogenous_labor": True, "external_instruments": ["outside"]},
        ),
        ("external_instruments", ["outside"], {"endogenous_labor": True}),
        ("revenue_instruments", ["capital"], {}),
        ("instrument_lag", 3, {}),
        ("revenue_knots", 1, {}),
        ("quantiles", 20, {}),
        ("revenue_bandwidth", 2.0, {}),
        ("control_basis", "share", {}),
        ("control_knots", 2, {}),
        ("control_bandwidth", 2.0, {}),
        ("production", "separable", {}),
        ("tfp_degree", 2, {}),
        ("returns_to_scale", 0.95, {}),
        ("demand", "ces", {}),
        ("aggregator", "hdia", {}),
        ("max_beta", 0.05, {}),
        ("baseline", "observed", {}),
        ("joint_trim", 0.05, {}),
        ("flexible_labor", True, {}),
        ("technology", "by_firm", {}),
        ("technology_shifters", ["size_class", "year"], {"technology": "by_firm"}),
        ("technology_from_wages", False, {"technology": "by_firm"}),
    ]
}
INDEXED = {"trends": {"deflated": True}}
LINKING = {
    "scale": ({}, {"trends": {"scale": "theta_m"}}),
    "deflated": ({}, INDEXED),
    "index_formula": (INDEXED, {"trends": {"deflated": True, "index_formula": "laspeyres"}}),
    "reference_inputs": (
        INDEXED,
        {"trends": {"deflated": True, "reference_inputs": {"materials": 2, "capital": 2, "labor": 2}}},
    ),
}
STUDY = {
    "panel": ({}, {"panel": {"columns": {"price_index": "index"}, "scale": {"capital": 2}}}),
    "years": ({"years": [4]}, {}),
    "industries": ({"industries": ["tiny"]}, {}),
    "draws": ({}, {"draws": 3}),
    "seed": ({}, {"seed": 1}),
    "joint": ({}, {"joint": False}),
    "yearly": ({}, {"yearly": False}),
    "conventional": ({"conventional": ["ols", "acf"]}, {"conventional": {"methods": ["lp", "acf"], "translog": True}}),
    "scenarios": ({}, {"scenarios": {"levy": {"tax": 0.2}, "cap": {"markup_cap": 1.1}}}),
    "robustness": ({}, {"robustness": {"control_knots": [2]}}),
    "trends": ({}, {"trends": False}),
}
WITHOUT_EFFECT = {"jobs": {"jobs": 2}, "disclosure": {"disclosure": {"fewest_firms": 5}}}
CASES = SPEC | LINKING | STUDY


def test_every_setting_has_a_case():
    assert set(SPEC) == {each.name for each in fields(rp.Spec)}
    assert set(LINKING) == {each.name for each in fields(rp.Linking)}
    # Every scratch run has another `out`, and test_cluster has the scheduler.
    assert {*STUDY, *WITHOUT_EFFECT, "spec", "out", "scheduler"} == set(Study.model_fields)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    panel, random = rp.simulate(160, 5).rename(columns={"price_index": "index"}), np.random.default_rng(0)
    panel = panel.drop(columns=[name for name in panel if name.startswith("true_")]).assign(
        industry=np.where(panel["firm"] > 150, "tiny", "a"),
        size_class=random.integers(3, size=len(panel)),
        outside=np.log(panel["labor"]) + random.normal(size=len(panel)),
        wage_bill=panel["materials"] * random.uniform(0.1, 0.2, len(panel)),
    )
    folder = Folder(tmp_path_factory.mktemp("base"), panel, BASE)
    folder.run()
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_rerun_gives_the_store_of_a_run_from_scratch(base, tmp_path, name):
    before, after = CASES[name]
    narrows = name in ("years", "industries")
    folder = Folder(tmp_path / "rerun", base.panel, BASE) if narrows else base.copy(tmp_path / "rerun")
    folder.run(**before)
    first = folder.contents()
    folder.run(**after)
    scratch = Folder(tmp_path / "scratch", base.panel, BASE)
    scratch.run(**after)
    found = folder.contents()
    assert found == scratch.contents()
    assert any(found[table] != first[table] for table in found.keys() - {"lineage"}), "the case changes no result"


@pytest.mark.slow
@pytest.mark.parametrize("name", WITHOUT_EFFECT)
def test_a_setting_that_changes_no_result_computes_nothing(base, tmp_path, name):
    assert not any(work.computed for work in base.copy(tmp_path / "rerun").run(**WITHOUT_EFFECT[name]).work.values())
    scratch = Folder(tmp_path / "scratch", base.panel, BASE)
    scratch.run(**WITHOUT_EFFECT[name])
    assert scratch.contents() == base.contents()
