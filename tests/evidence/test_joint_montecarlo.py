"""The joint estimator and the census designs in the Monte Carlo, from the library and from the command line."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import revprod_core as rp
from revprod_assets.cli import main
from revprod_assets.report.montecarlo import figures

pytestmark = pytest.mark.filterwarnings("ignore::revprod_core.RevprodWarning")


def joint(replications, firms, years, draws=0, **others):
    return rp.montecarlo(replications, firms, years, draws=draws, estimator="joint", jobs=1, **others)


def revprod(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main([str(each) for each in arguments])
    return stopped.value.code


@pytest.fixture(autouse=True)
def empty_pictures(monkeypatch):
    """Drawing takes seconds, and the command's own test does it."""
    monkeypatch.setattr(Figure, "savefig", lambda _, path, **__: path.touch())


@pytest.fixture(scope="module")
def census():
    return joint(5, 1000, 8, design="census")


def test_the_census_design_is_recovered(census):
    summary, accuracy = census.summary(), census.accuracy()["correlation"]
    assert summary.loc[["theta_m", "beta", "rho_demand"], "truth"].tolist() == pytest.approx([0.75, 0.1, 0.93])
    assert summary.loc["overall", "truth"] == pytest.approx(7.4, abs=0.4)
    assert summary.loc["share_noise", "truth"] == pytest.approx(0.28, abs=0.04)
    # Five replications: the bias that the evidence allows, and twice the error of their mean.
    assert abs(summary.loc["theta_m", "bias"]) < 0.02 + 2 * 0.009 / np.sqrt(5)
    assert abs(summary.loc["overall", "bias"]) < 0.4
    assert accuracy["markup_smoothed"] > 0.89 > accuracy["markup"]


def test_a_replication_holds_what_the_estimator_gives_on_its_panel():
    design = rp.Design(tfp_trend=0.1)
    result = joint(1, 200, 3, draws=3, design=design, seed=4)
    seed = int(np.random.SeedSequence([4, 0]).generate_state(1, np.uint64)[0])
    panel = rp.simulate(200, 3, seed, design=design)
    fit = rp.estimate_joint(panel, draws=3, seed=seed, jobs=1)
    columns = ["estimate", "se", "ci_low", "ci_high"]
    pd.testing.assert_frame_equal(result.terms.loc[0, columns], fit.tidy().set_index("term").drop("n")[columns])

    last = panel.join(fit.firms, on=["firm", "year"]).query("year == 3")
    kept = last[last["in_sample"]]
    assert len(result.firms) == len(kept) < len(last)
    found = result.statistics.loc[0]
    # The true TFP has a mean of 0.2 by then, which revenue cannot show.
    assert found["tfp_rmse"] == pytest.approx((kept["tfp"] - kept["true_tfp"]).std(ddof=0))
    assert found["markup_smoothed_correlation"] == pytest.approx(kept["markup_smoothed"].corr(kept["true_markup"]))
    truth = result.truth.loc[0, ["mean_markup", "overall"]]
    assert truth.tolist() == pytest.approx([kept["true_markup"].mean(), last["true_overall"].iloc[0]])
    assert "sample_size" in result.flags.tolist()
    assert result.rejections().isna().all()


def test_the_papers_estimator_is_the_default_and_sees_the_same_panels(census):
    yearly = rp.montecarlo(2, 1000, 8, draws=0, design=rp.CensusDesign(), jobs=1, rivals=False)
    assert (yearly.estimator, census.estimator) == ("yearly", "joint")
    assert yearly.truth["overall"].equals(census.truth["overall"].iloc[:2])
    assert list(yearly.methods().index) == ["revprod"]
    assert yearly.firms.loc[0, ["tfp", "true_tfp"]].mean().abs().max() < 1e-12
    assert set(figures(yearly)) == {"estimates", "firms"}


def test_flexible_labor_is_taken_as_such_unless_a_spec_is_given():
    right, wrong = (joint(1, 1000, 8, design="flexible_labor", **given) for given in ({}, {"spec": rp.Spec(trim=0)}))
    assert (right.spec.flexible_labor, wrong.spec.flexible_labor) == (True, False)
    assert abs(right.summary().loc["theta_m", "bias"]) < 0.04
    assert wrong.summary().loc["theta_m", "bias"] < -0.1


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"estimator": "pooled"}, "'yearly' or 'joint'"),
        ({"design": "chile"}, "one of the names"),
        ({"years": 2}, "years is 2. Make it at least 3"),
        ({"spec": rp.Spec(production="translog")}, "Only the yearly estimator supports production"),
        ({"spec": rp.Spec(flexible_labor=True)}, "needs a wage bill, and this design has none"),
    ],
)
def test_impossible_settings_are_refused(setting, message):
    with pytest.raises(rp.SpecError, match=message):
        rp.montecarlo(**{"replications": 1, "estimator": "joint", "jobs": 1} | setting)


def test_the_figures_show_welfare_and_the_smoothed_markups(census):
    found = figures(census)
    assert set(found) == {"estimates", "firms"}
    assert [sum(bar.get_height() for bar in axes.patches) for axes in found["estimates"].axes] == [5] * 6
    assert found["estimates"].axes[-1].patches[0].get_x() == pytest.approx(
        min(0, (census.estimates["overall"] - census.truth["overall"]).min())
    )
    points = found["firms"].axes[2].collections[0].get_offsets()
    np.testing.assert_array_equal(points, census.firms[["true_markup", "markup_smoothed"]])


def test_the_command_shows_the_papers_estimator_beside_the_joint_one(tmp_path, capsys):
    flags = ["--replications", 1, "--draws", 0, "--jobs", 1, "--out", tmp_path, "--firms", 150, "--years", 4]
    assert revprod("montecarlo", *flags, "--design", "beta=0.3", "--design", "flexible_labor") == 0
    saved = pd.read_csv(tmp_path / "parameters.csv", index_col=["estimator", "term"])
    printed = [line for line in capsys.readouterr().out.splitlines() if line.startswith("theta_m")]
    design = rp.CensusDesign(beta=0.3, flexible_labor=True)
    for (estimator, label), line in zip({"joint": "joint", "yearly": "the paper's"}.items(), printed, strict=True):
        expected = rp.montecarlo(1, 150, 4, draws=0, design=design, estimator=estimator, rivals=False, jobs=1).summary()
        pd.testing.assert_frame_equal(saved.loc[estimator], expected)
        assert label in line
        assert f"{expected.loc['theta_m', 'mean']:.4f}" in line
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert pictures == {"estimates", "firms", "estimates_yearly", "firms_yearly", "acf"}


def test_the_command_says_why_the_papers_estimator_is_missing(tmp_path, capsys):
    flags = ["--replications", 1, "--draws", 0, "--jobs", 1, "--out", tmp_path, "--years", 3]
    assert revprod("montecarlo", *flags, "--design", "flexible_labor", "--spec", "flexible_labor=false") == 0
    printed = capsys.readouterr().out
    assert "The paper's estimator has no result to show beside it: years is 3" in printed
    assert "1000 firms and 3 years" in printed
    assert pd.read_csv(tmp_path / "parameters.csv", index_col="term").loc["theta_m", "bias"] < -0.1


@pytest.mark.parametrize(
    ("flags", "size", "design"),
    [
        ([], (600, 5), "paper"),
        (["--design", "census"], (1000, 8), "census"),
        (["--design", "flexible_labor", "--firms", 50], (50, 8), "flexible_labor"),
        (
            ["--design", "census", "--design", "material_error=0", "--years", 2],
            (1000, 2),
            rp.CensusDesign(material_error=0),
        ),
    ],
)
def test_simulate_writes_the_design_at_its_own_size(flags, size, design, tmp_path):
    assert revprod("simulate", tmp_path / "panel.parquet", *flags) == 0
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "panel.parquet"), rp.simulate(*size, design=design))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["beta"], "Choose one of paper, census, flexible_labor, diverse"),
        (["census", "paper"], "names both census and paper"),
        (["material_error=0"], "choose --design census"),
        (["census", "betta=0"], "unknown key 'betta'"),
    ],
)
def test_a_wrong_design_is_named(words, message, tmp_path, capsys):
    assert revprod("simulate", tmp_path / "panel.csv", *(f"--design={word}" for word in words)) == 2
    assert message in capsys.readouterr().err
