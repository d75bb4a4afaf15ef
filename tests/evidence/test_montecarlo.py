from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.report.montecarlo import figures
from revprod_core.simulation.montecarlo import montecarlo

THETAS = ["theta_m", "theta_k", "theta_l"]


@pytest.fixture(scope="module")
def result():
    return montecarlo(replications=6, draws=0, spec=rp.Spec(trim=0, control_basis="share"), jobs=1)


def test_the_papers_design_is_recovered(result):
    summary = result.summary()
    assert summary.loc[[*THETAS, "rho", "beta", "delta"], "truth"].tolist() == pytest.approx(
        [0.4, 0.3, 0.3, 0.8, 0.21, -6.5], abs=0.01
    )
    assert (summary.loc[THETAS, "rmse"] < 0.012).all()
    assert summary.loc["overall", "rmse"] < 1.2
    assert result.accuracy().loc["tfp", "correlation"] > 0.96
    assert summary["coverage"].isna().all()


def test_the_summary_follows_its_definitions(result):
    error = result.estimates["overall"] - result.truth["overall"]
    row = result.summary().loc["overall"]
    np.testing.assert_allclose(row[["bias", "sd", "rmse"]], [error.mean(), error.std(), np.sqrt(np.mean(error**2))])
    first = result.firms.loc[0]
    assert result.statistics.loc[0, "tfp_correlation"] == pytest.approx(
        np.corrcoef(first["tfp"], first["true_tfp"])[0, 1]
    )


def test_coverage_counts_the_intervals_that_hold_the_truth(result):
    shift = np.where(result.terms.index.get_level_values("replication") < 2, 2, 0)
    truth = result.terms["truth"]
    terms = result.terms.assign(se=1.0, ci_low=truth + shift - 1, ci_high=truth + shift + 1)
    np.testing.assert_allclose(replace(result, terms=terms).summary()["coverage"], 4 / 6)


def test_a_replication_depends_on_neither_the_jobs_nor_the_others():
    done = []
    settings = {"firms": 200, "years": 4, "draws": 2, "design": rp.Design(theta_m=0.5, theta_k=0.2)}
    two, one = montecarlo(2, **settings, jobs=2, progress=done.append), montecarlo(1, **settings, jobs=1)
    pd.testing.assert_frame_equal(two.terms.loc[[0]], one.terms)
    assert done == [1, 2]
    assert two.terms["se"].notna().all()
    assert two.summary().loc["theta_m", "truth"] == 0.5
    assert (two.flags == "sample_size").sum() == 2


def test_failed_replications_are_counted():
    # Trimming leaves about 100 of these firms, so some replications fall under min_firms.
    with pytest.warns(rp.RevprodWarning, match="of 6 replications failed"):
        result = montecarlo(6, firms=115, draws=0, spec=rp.Spec(), jobs=1)
    assert sorted([*result.failures.index, *result.estimates.index]) == list(range(6))
    assert result.failures.str.contains("min_firms").all()
    with pytest.raises(rp.EstimationError, match="2 of 2 replications failed"):
        montecarlo(2, firms=100, draws=0, spec=rp.Spec(), jobs=1)


@pytest.mark.parametrize("setting", [{"replications": 0}, {"firms": 50}, {"years": 3}, {"draws": 1}, {"seed": -1}])
def test_impossible_settings_are_refused(setting):
    with pytest.raises(rp.SpecError, match=next(iter(setting))):
        montecarlo(**setting)


def test_the_figures_show_every_replication_and_firm(result):
    found = figures(result)
    for name in ("estimates", "acf"):
        assert [sum(bar.get_height() for bar in axes.patches) for axes in found[name].axes] == [6] * 6
    assert [len(axes.collections[0].get_offsets()) for axes in found["firms"].axes] == [6 * 600] * 2
