"""The ranges against separate estimates under each assumption, and the errors by formula against simulation."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_core.joint.steps import sampling_errors
from tests.joint.panels import FLEXIBLE, STRICT, small, small_fit

pytestmark = STRICT


def test_the_range_spans_the_estimates_under_each_assumption():
    panel = small("flexible_labor")
    joint = rp.estimate_joint(panel, FLEXIBLE)
    alternatives = joint.alternatives.set_index(["estimator", "returns_to_scale", "flexible_labor", "weighted"])
    assert len(alternatives) == 8
    for scale in (0.9, 1):
        separately = {
            ("joint", scale, flexible, True): rp.estimate_joint(
                panel, rp.Spec(returns_to_scale=scale, flexible_labor=flexible)
            ).params.iloc[0]
            for flexible in (False, True)
        }
        separately["yearly", scale, False, False] = rp.estimate(panel, spec=rp.Spec(returns_to_scale=scale)).params
        for key, params in separately.items():
            terms = ["theta_m", "mean_markup", "overall"]
            np.testing.assert_allclose(alternatives.loc[key, terms].astype(float), params[terms], rtol=1e-6)
    # Labor is flexible here, so both estimates that take it as fixed are unreliable.
    counted = pd.concat([alternatives.xs(True, level="flexible_labor"), joint.robustness])
    for term, row in joint.ranges.set_index("term").iterrows():
        assert row["estimate"] == joint.params.loc["all", term] and row["left_out"] == "yearly, flexible_labor"
        assert (row["low"], row["high"]) == (counted[term].min(), counted[term].max())


def test_a_variant_is_the_estimate_with_that_setting():
    variants = small_fit().robustness.query("returns_to_scale == 1").set_index("variant")
    by_firm = {"technology": "by_firm"}
    settings = {"technology": by_firm, "year": by_firm | {"technology_shifters": "year"}, "trim": {"joint_trim": 0}}
    for variant, changes in settings.items():
        params = rp.estimate_joint(small(), rp.Spec(**changes)).params.iloc[0][["theta_m", "mean_markup", "overall"]]
        np.testing.assert_allclose(variants.loc[variant, params.index].astype(float), params, rtol=1e-6)


def test_where_the_model_holds_only_the_returns_to_scale_move_the_markup(paper_fit):
    row = paper_fit.ranges.set_index("term").loc["mean_markup"]
    assert row["moved_most_by"] == "returns_to_scale" and row["estimate"] == paper_fit.params["mean_markup"]
    assert row["low"] / row["high"] == pytest.approx(0.9, abs=0.02)


def test_other_returns_to_scale_widen_the_range():
    joint = rp.estimate_joint(small("paper"), rp.Spec(returns_to_scale=1.1))
    assert set(joint.alternatives["returns_to_scale"]) == {0.9, 1, 1.1}


@pytest.mark.slow
def test_errors_by_formula_match_the_spread_over_panels():
    estimates, errors = [], []
    for seed in range(40):
        model = rp.estimate_joint(rp.simulate(300, 4, seed)).industries["all"].model
        estimates.append([model.steps.params()[term] for term in ("theta_m", "theta_k", "theta_l", "beta")])
        errors.append(np.append(*sampling_errors(model.sample, model.steps, model.spec)))
    # The sd of 40 estimates has a relative error of 11%.
    assert np.median(errors, axis=0) == pytest.approx(np.std(estimates, axis=0, ddof=1), rel=0.35)
