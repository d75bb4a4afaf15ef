"""Each step against a plain formula or a general optimizer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import t as student

import revprod_core as rp
from revprod_assets.store.codec import from_json, to_json
from revprod_core.estimation.student_likelihood import StudentLikelihood
from revprod_core.estimator import Draw
from revprod_core.joint.firms import firm_rows
from revprod_core.joint.histories import Histories
from revprod_core.joint.noise import ShareNoise, estimate_noise
from revprod_core.joint.production import Cubic
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import scaled_products
from revprod_core.panel.schema import checked_panel
from tests.joint.panels import AMOUNTS, STRICT, small, small_fit

pytestmark = STRICT


def sample_of(panel, **settings):
    spec = rp.Spec(**settings)
    return JointSample.of(Histories.of(checked_panel(panel), spec), spec)


def gappy():
    panel = rp.simulate(200, 8, design="census").sample(frac=0.8, random_state=0)
    return panel[panel["year"] != 5].reset_index(drop=True)


def test_scaled_products_cover_every_block_of_rows():
    random = np.random.default_rng(0)
    matrix, scales = random.normal(size=(2500, 3)), random.uniform(size=2500)
    assert scaled_products(matrix, scales) == pytest.approx(np.einsum("i,ij,ik->jk", scales**2, matrix, matrix))


def test_the_student_fit_is_the_maximum_that_an_optimizer_finds():
    random, count = np.random.default_rng(0), 600
    years = np.repeat([1, 2, 3], count // 3)
    lagged, controls = random.normal(size=(2, count, 2))
    states = 0.8 * lagged + random.normal(size=(count, 2))
    index = (states - 0.7 * lagged) @ [0.5, 0.3] + controls @ [0.4, -0.2] + 0.3 * years
    x = np.arcsinh(index + 0.3 * random.standard_t(4, count))
    basis, slopes = np.column_stack([x, x**2, x**3]), np.column_stack([np.ones(count), 2 * x, 3 * x**2])
    fit = StudentLikelihood(basis, states, lagged, controls, years).maximize(slopes, 1e-10)

    def residuals(point):
        c, theta, rho, on_controls, effects = np.split(point, [3, 5, 6, 8])
        return basis @ c - (states - rho * lagged) @ theta - controls @ on_controls - effects[years - 1]

    def maximum(weight):
        def loss(point):
            jacobian = np.log(np.maximum(slopes @ point[:3], 1e-9)).mean()
            return -weight * student.logpdf(residuals(point), 4).mean() - jacobian

        return minimize(loss, np.r_[3.0, np.zeros(10)], method="BFGS", jac="3-point", tol=1e-9).x

    def scaled(c, theta, rho, on_controls):
        return np.r_[np.r_[c, theta, on_controls] / c[0], rho]

    ours = scaled(fit.coefficients, fit.theta, fit.rho, fit.on_controls)
    assert fit.search.converged
    # The fit takes η's scale from its median, and the exact maximum from the likelihood: that moves it only a little.
    assert ours == pytest.approx(scaled(*np.split(maximum(1), [3, 5, 6, 8])[:4]), abs=0.003)
    assert fit.rho == pytest.approx(0.7, abs=0.1)

    # At its own weights, it is the exact maximum of the weighted normal likelihood.
    def weighted_loss(point):
        return np.mean(fit.weights * residuals(point) ** 2) / 2 - np.log(np.maximum(slopes @ point[:3], 1e-9)).mean()

    best = minimize(weighted_loss, np.r_[3.0, np.zeros(10)], method="BFGS", jac="3-point", tol=1e-10).x
    assert np.r_[fit.coefficients, fit.theta, fit.rho, fit.on_controls] == pytest.approx(best[:8], abs=1e-5)
    sizes = np.abs(residuals(best))
    assert fit.weights == pytest.approx(5 / (4 + (student.ppf(0.75, 4) * sizes / np.median(sizes)) ** 2), abs=1e-4)


@pytest.mark.parametrize(("noise", "persistence"), [(0.3, 0.9), (0.05, 0.5), (0.0, 0.8), (1.0, 0.0)])
def test_the_smoother_is_the_gaussian_conditional_mean_with_gaps(noise, persistence):
    sample = sample_of(gappy().query("materials < revenue"), joint_trim=0)
    rows = pd.DataFrame({"firm": sample.histories.rows.firm, "year": sample.histories.year, "v": sample.inverse_share})
    means = rows.groupby("year")["v"].transform("mean").to_numpy()
    smoothed = ShareNoise(noise, persistence).smoothed(sample)
    for own in rows.groupby("firm").indices.values():
        years = sample.histories.year[own]
        lasting = (1 - noise) * persistence ** np.abs(years[:, None] - years)
        expected = lasting @ np.linalg.solve(lasting + noise * np.eye(len(own)), sample.inverse_share[own] - means[own])
        assert smoothed[own] == pytest.approx(means[own] + expected, abs=1e-7)


@pytest.mark.parametrize("years", [3, 6])
def test_the_noise_and_persistence_of_a_known_process(years):
    random, firms = np.random.default_rng(0), 20_000
    lags = np.abs(np.subtract.outer(range(years), range(years)))
    v = 0.1 * random.multivariate_normal(np.zeros(years), 0.7 * 0.85**lags + 0.3 * np.eye(years), firms)
    panel = pd.MultiIndex.from_product([range(firms), range(years)], names=["firm", "year"]).to_frame(index=False)
    panel[AMOUNTS] = random.lognormal(size=(len(panel), 4))
    panel["material_share"] = np.exp(-1 - 0.1 * panel["year"] - v.ravel())
    sample = sample_of(panel, joint_trim=0)
    found = estimate_noise(sample, sample.inverse_share)
    assert (found.noise, found.persistence) == pytest.approx((0.3, 0.85), abs=0.03)


def test_the_cubics_slopes_are_its_derivatives_and_it_goes_on_straight():
    points, shifters = np.random.default_rng(0).normal(size=(2, 50, 2)) * [3, 0.2]
    cubic = Cubic.over(points, shifters)
    inner = (points + cubic.center) / 2
    for step, slopes in zip(1e-6 * np.eye(2), cubic.slopes(inner, shifters), strict=True):
        numerical = (cubic.values(inner + step, shifters) - cubic.values(inner - step, shifters)) / 2e-6
        assert slopes == pytest.approx(numerical, abs=1e-6)
    edge = np.column_stack([np.full(50, cubic.high[0]), inner[:, 1]])
    straight = cubic.values(edge, shifters) + 5 * cubic.slopes(edge, shifters)[0]
    assert cubic.values(edge + np.array([5, 0]), shifters) == pytest.approx(straight)


def test_pairs_triples_and_trimming_match_a_merge():
    panel = gappy()
    sample = sample_of(panel, joint_trim=0.03)
    share = (panel["materials"] / panel["revenue"]).where(lambda share: share < 1)
    low, high = (share.groupby(panel["year"]).transform("quantile", part) for part in (0.03, 0.97))
    row_of = {key: row for row, key in enumerate(zip(panel["firm"], panel["year"], strict=True))}
    kept = set(np.flatnonzero(share.between(low, high)))
    back = [tuple(row_of.get((firm, year - lag)) for lag in range(3)) for firm, year in row_of]
    source = sample.histories.source
    assert set(source[sample.kept]) == kept
    assert set(zip(source[sample.now], source[sample.before], strict=True)) == {
        rows[:2] for rows in back if kept.issuperset(rows[:2])
    }
    assert set(map(tuple, source[np.column_stack(sample.triples)])) == {
        rows for rows in back if None not in rows and rows[2] in kept
    }


def test_entrants_do_not_move_the_revenue_of_continuing_firms():
    panel = small().query("materials < revenue")
    entrants = panel[panel["year"] > 2].assign(firm=lambda rows: -rows["firm"])
    entrants[AMOUNTS] /= 50
    before, after = (sample_of(each, joint_trim=0) for each in (panel, pd.concat([panel, entrants])))
    old = after.revenue[np.argsort(after.histories.source)][: len(panel)]
    assert np.ptp(old - before.revenue[np.argsort(before.histories.source)]) < 1e-9


def test_a_draw_is_the_estimate_on_a_panel_of_the_drawn_firms():
    panel = gappy()
    joint = rp.estimate_joint(panel, draws=2, seed=5, jobs=1, price_index="price_index")
    ids = joint.industries["all"].model.sample.histories.ids
    drawn = pd.DataFrame({"old": ids[Draw(5, "all", None, 1).positions(len(ids))]}).rename_axis("firm").reset_index()
    again = rp.estimate_joint(drawn.merge(panel.rename(columns={"firm": "old"})), price_index="price_index").by_year
    pd.testing.assert_frame_equal(joint.draws.loc[("all", 1), again.columns], again.loc["all"], atol=1e-6)
    assert joint.se.loc["all", "theta_m"] == pytest.approx(joint.draws["theta_m"].xs(8, level="year").std())


def test_firms_follow_from_the_parameters():
    joint, panel = small_fit(), small().set_index(["firm", "year"])
    params, firms, logs = joint.params.loc["all"], joint.firms, np.log(panel[AMOUNTS])
    assert params[["theta_m", "theta_k", "theta_l"]].sum() == pytest.approx(1)
    assert firms["markup"].to_numpy() == pytest.approx(params["theta_m"] * panel["revenue"] / panel["materials"])
    assert (firms["price"] + firms["output"]).to_numpy() == pytest.approx(logs["revenue"])
    from_inputs = logs[AMOUNTS[1:]] @ params[["theta_m", "theta_k", "theta_l"]].to_numpy()
    assert np.ptp(firms["output"] - firms["tfp"] - from_inputs) < 1e-9
    assert params["mean_markup"] == pytest.approx(firms.xs(5, level="year").query("in_sample")["markup"].mean())


def test_steps_with_shifters_survive_json():
    panel = small().assign(z=lambda rows: np.where(rows["firm"] % 3, "a", "b"), w=lambda rows: np.sin(rows.index))
    industry = rp.estimate_joint(panel, rp.Spec(demand_shifters=["z"], tfp_shifters=["w"])).industries["all"]
    loaded = replace(industry.model, steps=from_json(to_json(industry.model.steps)))
    assert loaded.params() == industry.model.params()
    pd.testing.assert_frame_equal(firm_rows(loaded, industry.panel), firm_rows(industry.model, industry.panel))
