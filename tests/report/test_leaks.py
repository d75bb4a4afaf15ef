"""Ways in which a published number could give a firm away, each from the data to the export."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import revprod_core as rp
from revprod_assets import merge_results
from revprod_assets.errors import ConfigError
from revprod_assets.export.bundle import export
from revprod_assets.report import plots
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from revprod_assets.stages import groups
from revprod_assets.stages.graph import STAGES
from revprod_assets.store.database import Store
from tests.assets.studies import Folder
from tests.report.screening import AMOUNTS, Seen

JOINT_ONLY = "joint = true\nyearly = false\ntrends.deflated = true\n"
WITHOUT_VERDICTS = [stage for stage in STAGES if stage.group != groups.VERDICTS]
MONEY = ["revenue", "materials", "capital", "labor"]

pytestmark = pytest.mark.filterwarnings("ignore::revprod_core.RevprodWarning")


def plain(firms=120, years=4, seed=0):
    panel = rp.simulate(firms, years, seed)[AMOUNTS]
    return panel.assign(firm=panel["firm"] - panel["firm"].min())


def with_share_of_revenue(panel, firms, year, share):
    own = panel["firm"].isin(firms) & (panel["year"] == year)
    others = panel.loc[~own & (panel["year"] == year), "revenue"].sum()
    panel.loc[own, MONEY] *= others * share / (1 - share) / panel.loc[own, "revenue"].sum()
    return panel


def study(path, panel, config, enterprise=False, stages=WITHOUT_VERDICTS):
    folder = Folder(path, panel, config)
    if enterprise:
        folder.config.write_text(folder.config.read_text() + 'columns.enterprise = "group"\n')
    folder.run(stages, draws=0)
    return folder


def published(folder):
    """All the text that leaves the secure room."""
    export(Store(folder.out), to := folder.out / "aggregates", ["latex", "csv"], aggregates_only=True)
    files = (path.read_text(encoding="utf-8") for path in to.rglob("*.*"))
    return "\n".join([render(read_results(folder.out), ""), *files])


@pytest.mark.parametrize(("shifters", "years"), [("supply_shifters", 12), ("demand_shifters", 32)])
def test_a_category_of_one_firm_is_withheld_with_its_name_however_many_years_it_has(tmp_path, shifters, years):
    panel = plain(80, years)
    panel["owner"] = np.where(panel["firm"] == 7, "statefirm", np.where(panel["firm"] % 2, "foreign", "local"))
    folder = study(tmp_path, panel, f'{JOINT_ONLY}spec.{shifters} = ["owner"]')
    assert folder.query("FROM joint_estimates WHERE term LIKE '%statefirm%'")["estimate"].notna().any()
    text = published(folder)
    assert "statefirm" not in text and "owner=local" in text and "The effects of categories" in text


def test_a_dummy_of_one_firm_is_withheld_and_so_is_a_category_against_one_firm(tmp_path):
    panel = plain(80, 12)
    panel = panel.assign(state=(panel["firm"] == 7) * 1.0, region=np.where(panel["firm"] == 8, "alone", "rest"))
    folder = study(tmp_path, panel, f'{JOINT_ONLY}spec.supply_shifters = ["state", "region"]')
    assert len(folder.query("FROM joint_estimates WHERE term LIKE 'supply[%' AND estimate IS NOT NULL")) == 2
    shown = read_results(folder.out).tables["joint_estimates"].dropna(subset="estimate")["term"]
    assert "theta_m" in set(shown) and not shown.str.startswith("supply").any()


def test_an_estimator_of_pairs_is_withheld_when_three_firms_have_all_the_pairs(tmp_path):
    panel = plain(60, 30)
    panel = panel[(panel["firm"] < 3) | (panel["year"] % 2 == 0)]
    seen = Seen(study(tmp_path, panel, 'yearly = false\nconventional = ["ols", "acf", "lp"]'))
    assert seen.hidden("conventional_estimates", "term == 'theta_m'", "method") == {"acf", "lp"}


def test_a_plot_leaves_out_the_year_that_the_export_withholds(tmp_path):
    panel = with_share_of_revenue(plain(), [7], 3, 0.95)
    joint, folder = rp.estimate_joint(panel), study(tmp_path, panel, JOINT_ONLY)
    assert Seen(folder).hidden("year_estimates", "term == 'markup_by_sales'", "year") == {3}
    for draw in (
        lambda **options: joint.plot("trend", term="markup_by_sales", **options),
        lambda **options: plots.trend(joint, term="markup_by_sales", **options),
        lambda **options: plots.trend(folder.out, term="markup_by_sales", **options),
        lambda **options: plots.trend(read_results(folder.out, screen=False), term="markup_by_sales", **options),
    ):
        with pytest.warns(rp.RevprodWarning, match="leaves out"):
            assert np.isnan(draw().axes[0].lines[0].get_ydata()).tolist() == [False, False, True, False]
        with warnings.catch_warnings(action="error", category=rp.RevprodWarning):
            assert np.isfinite(draw(screen=False).axes[0].lines[0].get_ydata()).all()


def test_dominance_is_tested_on_reported_revenue_even_if_the_aggregates_cut_it(tmp_path):
    panel = plain()
    panel.loc[(panel["firm"] == 7) & (panel["year"] == 3), "revenue"] *= 1e4
    assert Seen(study(tmp_path, panel, JOINT_ONLY)).hidden("year_estimates", "term == 'markup_by_sales'", "year") == {3}


def test_of_two_conventional_samples_that_differ_by_one_row_one_mean_markup_is_shown(tmp_path):
    panel = plain()
    panel["investment"] = np.where(np.arange(len(panel)) == 5, 0, panel["capital"] * panel["revenue"] ** 0.3)
    seen = Seen(study(tmp_path, panel, 'yearly = false\nconventional = ["ols", "op"]'))
    assert np.ptp(seen.stored["conventional_methods"]["n"]) == 1
    assert seen.hidden("conventional_estimates", "term == 'mean_markup'", "method") == {"op"}
    assert not seen.hidden("conventional_estimates", "term == 'theta_m'", "method")


@pytest.mark.parametrize(("shares_over_1", "hidden"), [(0, set()), (1, {"ols"}), (10, set())])
def test_a_conventional_mean_markup_gives_way_to_the_joint_ones(tmp_path, shares_over_1, hidden):
    panel = plain()
    panel.loc[(panel["firm"] < shares_over_1) & (panel["year"] == 2), "materials"] *= 10
    seen = Seen(study(tmp_path, panel, f'{JOINT_ONLY}conventional = ["ols"]\nspec.joint_trim = 0'))
    assert seen.hidden("conventional_estimates", "term == 'mean_markup'", "method") == hidden
    assert not seen.hidden("year_estimates", "term == 'mean_markup'", "year")


def test_nothing_says_that_one_firm_has_over_half_of_a_year(tmp_path):
    panel = plain(300)
    panel.loc[panel["firm"] == 7, MONEY] *= 600
    folder = study(tmp_path, panel, f"{JOINT_ONLY}spec.joint_trim = 0", stages=STAGES)
    (check,) = folder.query("FROM joint_diagnostics WHERE name = 'largest_firm'").itertuples()
    assert not check.passed and folder.query("FROM verdicts")["reason"].str.contains("One firm").any()
    assert "One firm" not in published(folder)
    assert "largest_firm" in Seen(folder).hidden("joint_diagnostics", "industry == 'all'", "name", column="passed")


def test_firms_data_does_not_get_into_a_folder_of_aggregates(tmp_path):
    folder = study(tmp_path, plain(), JOINT_ONLY)
    published(folder)
    safe = folder.out / "aggregates"
    for to in (safe, safe / "csv", safe / "mine.csv"):
        with pytest.raises(ConfigError, match="export of aggregates"):
            merge_results(folder.out, to)
    with pytest.raises(ConfigError, match="export of aggregates"):
        export(Store(folder.out), safe / "all", ["csv"])

    (safe / "results.pdf").write_bytes(b"")
    (safe / "report.html").write_text(render(read_results(folder.out), ""), encoding="utf-8")
    published(folder)
    merge_results(folder.out).paths[0].rename(safe / "copied.csv")
    with pytest.raises(ConfigError, match=r"copied\.csv"):
        published(folder)


def test_the_rules_count_enterprises_if_they_are_named(tmp_path):
    panel = with_share_of_revenue(plain(), range(12), 3, 0.9)
    panel["group"] = np.where(panel["firm"] < 12, "big", "own" + panel["firm"].astype(str))
    where = "term == 'markup_by_sales'"
    unnamed = study(tmp_path / "unnamed", panel.rename(columns={"group": "enterprise"}), JOINT_ONLY)
    named = study(tmp_path / "named", panel, JOINT_ONLY, enterprise=True)
    assert not Seen(unnamed).hidden("year_estimates", where, "year")
    assert Seen(named).hidden("year_estimates", where, "year") == {3}
    assert named.contents()["joint_estimates"] == unnamed.contents()["joint_estimates"]
    assert "fewer than 10 enterprises" in published(named)

    joint = rp.estimate_joint(panel, columns={"enterprise": "group"})
    with pytest.warns(rp.RevprodWarning, match="leaves out"):
        joint.plot("trend", term="markup_by_sales")
    few = rp.estimate_joint(panel.assign(group=panel["firm"] % 4), columns={"enterprise": "group"})
    for kind in ("markups", "elasticities", "trend"):
        with pytest.warns(rp.RevprodWarning, match="empty"):
            few.plot(kind)


def test_a_column_of_enterprises_without_values_is_refused(tmp_path):
    panel = plain().assign(group=np.nan)
    with pytest.raises(rp.PanelError, match="would count plants"):
        rp.estimate_joint(panel, columns={"enterprise": "group"})
    with pytest.raises(rp.PanelError, match="would count plants"):
        study(tmp_path, panel, JOINT_ONLY, enterprise=True)


@pytest.mark.parametrize(("firms", "share", "hidden"), [([7], 0.55, {3}), ([7, 8], 0.7, {3}), ([7], 0.4, set())])
def test_each_of_several_rules_of_dominance_applies(tmp_path, firms, share, hidden):
    panel = plain()
    panel.loc[panel["firm"] == 8, MONEY] = panel.loc[panel["firm"] == 7, MONEY].to_numpy() * 1.01
    rules = "disclosure = { dominance_firms = [1, 2], dominance_share = [0.5, 0.67] }"
    folder = study(tmp_path, with_share_of_revenue(panel, firms, 3, share), JOINT_ONLY + rules)
    assert Seen(folder).hidden("year_estimates", "term == 'markup_by_sales'", "year") == hidden
    assert "largest firm holds more than 50% or the 2 largest firms hold more than 67%" in published(folder)


@pytest.mark.slow
@settings(
    max_examples=10,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(
    seed=st.integers(0, 100),
    rare=st.integers(2, 14),
    giants=st.integers(1, 3),
    share=st.sampled_from([0.95, 0.7, 0.3]),
    odd_shares=st.integers(0, 12),
    no_investment=st.integers(0, 12),
    plants=st.integers(1, 3),
)
def test_no_published_number_rests_on_too_few_firms(
    tmp_path_factory, seed, rare, giants, share, odd_shares, no_investment, plants
):
    """The firms behind each number are counted here from the stored rows, without the screen's own code."""
    panel = with_share_of_revenue(plain(120, 5, seed), range(50, 50 + giants), 3, share)
    firm, year = panel["firm"], panel["year"]
    panel.loc[(firm >= 120 - odd_shares) & (year == 2), "materials"] *= 10
    panel = panel.assign(
        group=firm // plants,
        owner=np.where(firm < rare, "rare", np.where(firm % 2, "foreign", "local")),
        investment=np.where((firm >= 120 - no_investment) & (year == 2), 0, panel["capital"] * panel["revenue"] ** 0.3),
    )
    config = f'{JOINT_ONLY}conventional = ["ols", "op"]\nspec = {{ joint_trim = 0, supply_shifters = ["owner"] }}'
    folder = study(tmp_path_factory.mktemp("panel"), panel, config, enterprise=True)
    shown = {
        name: rows.dropna(subset="estimate") for name, rows in read_results(folder.out).tables.items() if "se" in rows
    }

    def sample(sql):
        return folder.query(f"SELECT firm::INT AS firm, year FROM {sql}").merge(panel)

    joint, by_year = sample("joint_firms WHERE in_sample"), shown["year_estimates"]
    assert {"theta_m", "mean_markup", "supply[owner=local]"} <= set(shown["joint_estimates"]["term"])
    has_enough = joint.query("owner == 'rare'")["group"].nunique() >= 10
    for rows in (shown["joint_estimates"], by_year):
        assert has_enough or not rows["term"].str.contains("rare").any()

    for year, rows in sample("joint_firms WHERE tfp IS NOT NULL").groupby("year"):
        held = rows.groupby("group")["revenue"].sum()
        terms = set(by_year.query("year == @year")["term"])
        assert held.nlargest(2).sum() <= 0.85 * held.sum() or not terms & {"markup_by_sales", "tfp_by_sales", "overall"}
        assert len(held) >= 10 or not terms
        ranked = sample(f"joint_firms WHERE year = {year} AND tfp IS NOT NULL ORDER BY markup DESC LIMIT 12")
        assert ranked["group"].nunique() >= 10 or "markup_p90" not in terms

    assert len(by_year.query("term == 'mean_markup'")) == 5
    methods = shown["conventional_estimates"].query("term == 'mean_markup'")["method"]
    samples = [joint, *(sample(f"conventional_firms WHERE in_sample AND method = '{each}'") for each in methods)]
    for position, one in enumerate(samples):
        for other in samples[:position]:
            differing = pd.concat([one, other]).drop_duplicates(["firm", "year"], keep=False)["group"].nunique()
            assert differing == 0 or differing >= 10
