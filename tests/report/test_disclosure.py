"""What rests on a few firms, or mostly on the largest, does not leave the store."""

import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.export.bundle import export
from revprod_assets.report import plots
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from revprod_assets.store.database import Store
from revprod_core.notes import encoded
from revprod_core.terms import COUNTS, DECOMPOSED, PARTS
from revprod_core.years.aggregates import Population
from revprod_core.years.notes import clipping_notes, growth_notes
from tests.assets.studies import ROOT
from tests.report.screening import CONFIG, Seen, edited, with_giant, with_rules

METHODS, WELFARE = {"joint", "yearly", "pooled"}, {"cv", "profit_change", "overall"}
A = "industry == 'a'"


@pytest.fixture(scope="module")
def seen(guarded):
    return Seen(guarded)


@pytest.fixture(scope="module")
def core_firm(guarded):
    """One that is in every sample."""
    sql = "SELECT firm FROM linked_firms WHERE in_sample GROUP BY 1 HAVING count(*) = 6 ORDER BY 1"
    return guarded.query(sql)["firm"][0]


def test_ordinary_results_are_shown(seen):
    for table in ("estimates", "joint_estimates", "decompositions", "trends"):
        assert not seen.hidden(table, A, "industry")
    assert seen.hidden("year_estimates", A, "term") <= {"clipped_sales", "floored_sales"}
    assert not seen.hidden("year_links", A, "method", column="reference_labor")
    assert not seen.hidden("robustness", A, "year", column="overall")


def test_a_dominated_year_loses_all_that_is_weighted_and_all_that_gives_it_back(guarded, core_firm, tmp_path):
    seen = Seen(with_giant(guarded, tmp_path, core_firm, 5))
    weighted = {*DECOMPOSED, *WELFARE}
    lost = seen.hidden(
        "year_estimates", f"{A} and term not in ('clipped_sales', 'floored_sales')", "method", "year", "term"
    )
    assert lost == {(method, 5, term) for method in METHODS for term in weighted}
    assert seen.hidden("year_estimates", f"{A} and year == 5 and term == 'clipped_sales'", "method") == METHODS
    assert seen.hidden("decompositions", A, "year", "part") == {(year, part) for year in (5, 6) for part in PARTS}
    assert seen.hidden("trends", A, "method", "term") == {(m, t) for m in METHODS for t in (*DECOMPOSED, "overall")}
    assert seen.hidden("estimates", f"{A} and term != 'floored_sales'", "year", "term") == {(5, t) for t in WELFARE}
    for table in ("welfare_tables", "robustness"):
        assert seen.hidden(table, A, "year", column="overall") == {5}
    assert seen.hidden("diagnostics", f"{A} and name == 'baseline_misfit'", "year", column="value") == {5}
    assert seen.hidden("year_links", A, "method", column="reference_capital") == {"yearly", "pooled"}
    for line in plots.trend(seen.results, "a", term="markup_by_cost").axes[0].lines:
        assert np.isnan(dict(line.get_xydata())[5])


def test_a_dominated_market_is_in_no_headline_page_or_file(guarded, core_firm, tmp_path):
    folder = with_giant(guarded, tmp_path, core_firm, 6)
    export(Store(folder.out), tmp_path / "to", ["latex", "csv", "stata"], aggregates_only=True)
    page = render(read_results(folder.out), "")
    latex = "".join(path.read_text(encoding="utf-8") for path in (tmp_path / "to").rglob("*.tex"))
    data = "".join(path.read_text(encoding="utf-8") for path in (tmp_path / "to").rglob("*.csv"))
    sql = "SELECT overall FROM welfare_tables WHERE year = 6 UNION ALL SELECT overall FROM joint_welfare"
    for value in folder.query(sql)["overall"]:
        assert f">{value:.2f}<" not in page and f" {value:.2f} " not in latex and str(value)[:10] not in data
    assert "Cost of market power" not in page
    for text in (page, latex):
        assert "Welfare and all scenarios (joint, yearly, pooled) in 6: dominance." in text
        assert "2 largest firms hold more than 85" in text
    listed = pd.read_csv(tmp_path / "to/csv/withheld.csv").query("table_name == 'joint_welfare'")
    assert listed[["industry", "year", "rule"]].values.tolist() == [["a", 6, "dominance"]]


@pytest.mark.parametrize(
    ("firms", "year", "parts"),
    [
        ("firm[2:]::INT < 15", 5, {"reallocation", "entry", "exit"}),
        ("firm[2:]::INT >= 215", 4, {"reallocation", "entry", "exit"}),
        ("firm[2:]::INT BETWEEN 15 AND 214", 4, {"within", "reallocation", "entry", "exit"}),
    ],
    ids=["entrants", "exiters", "continuing"],
)
def test_each_group_of_a_decomposition_meets_the_rules(guarded, tmp_path, firms, year, parts):
    """All of the group but one firm shrink, which leaves the year as a whole undominated."""
    group = f"industry = 'a' AND year = {year} AND try({firms})"
    one = f"SELECT min(firm) FROM prepared_panel WHERE {group}"
    folder = edited(
        guarded, tmp_path, f"UPDATE prepared_panel SET revenue = revenue / 1e5 WHERE {group} AND firm != ({one})"
    )
    seen = Seen(folder)
    assert seen.hidden("decompositions", f"{A} and year == 5", "method", "part") == {
        (m, p) for m in METHODS for p in parts
    }
    assert not seen.hidden("year_estimates", f"{A} and term == 'markup_by_sales'", "year")


def test_a_year_of_five_firms_is_withheld_from_every_joint_table(seen):
    thin, stored = "industry == 'thin'", seen.stored["year_estimates"]
    everything = set(stored.query(f"{thin} and year == 4").dropna(subset="estimate")["term"]) - set(COUNTS)
    assert seen.hidden("year_estimates", f"{thin} and year == 4", "term") == everything >= {"mean_markup", "tfp_mean"}
    assert seen.hidden("joint_estimates", thin, "term") == {"mean_markup"}
    assert seen.hidden("decompositions", thin, "year") == {4}
    assert seen.hidden("trends", thin, "term") >= {"mean_markup", "tfp_mean", "markup_p50", "markup_by_cost"}
    checks = {"mean_markup_in_range", "markups_below_one", "trimmed_sales", "largest_firm"}
    assert seen.hidden("joint_diagnostics", thin, "name", column="value") == checks


def test_a_few_firms_part_of_revenue_is_in_no_check(seen):
    stored, shown = (
        tables["joint_diagnostics"].query(f"{A} and name == 'trimmed_sales'").iloc[0]
        for tables in (seen.stored, seen.results.tables)
    )
    assert f"{stored['value']:.1f}%" in stored["message"]
    assert pd.isna(shown["value"]) and pd.isna(shown["passed"]) and "%" not in shown["message"]
    assert "Some checks are withheld" in render(seen.results, "")


def test_the_revenue_of_one_floored_firm_is_in_no_table(guarded, core_firm, tmp_path):
    sql = "".join(
        f"UPDATE {table} SET {column} = if(firm = '{core_firm}', 0.9, greatest({column}, 1.01));"
        for table, column in [
            ("firm_estimates", "markup"),
            ("linked_firms", "markup"),
            ("joint_firms", "markup_smoothed"),
        ]
    )
    shown = read_results(edited(guarded, tmp_path, sql).out).tables
    for table, key, column in [
        ("estimates", "term", "estimate"),
        ("year_estimates", "term", "estimate"),
        ("diagnostics", "name", "value"),
        ("joint_diagnostics", "name", "value"),
    ]:
        values = shown[table].query(f"{A} and {key} == 'floored_sales'")[column]
        assert len(values) and values.isna().all(), table
    for table in ("hsa_parameters", "robustness"):
        assert {json.loads(text)["floored_sales"] for text in shown[table]["other_terms"]} == {None}


@pytest.mark.parametrize(("pooled", "hidden"), [(30, set()), (31, {"pooled"}), (60, set())])
def test_two_parts_of_revenue_that_differ_by_one_firm_are_not_both_shown(guarded, tmp_path, pooled, hidden):
    sql = f"""
        UPDATE prepared_panel SET revenue = 1;
        CREATE TEMP TABLE ranked AS
            SELECT firm, row_number() OVER (ORDER BY firm) AS at_ FROM firm_estimates WHERE year = 5;
        UPDATE firm_estimates AS f SET markup = if(at_ <= 30, 0.9, 1.1) FROM ranked WHERE ranked.firm = f.firm;
        UPDATE linked_firms AS f SET markup = if(at_ <= if(method = 'pooled', {pooled}, 30), 0.9, 1.1)
        FROM ranked WHERE ranked.firm = f.firm"""
    where = f"{A} and year == 5 and term == 'floored_sales' and method != 'joint'"
    assert Seen(edited(guarded, tmp_path, sql)).hidden("year_estimates", where, "method") == hidden


def test_clipped_firms_are_rebuilt_as_the_library_counts_them(guarded, tmp_path):
    lenient = with_rules(guarded, tmp_path / "one", fewest_firms=1, dominance_share=1)
    where = "term == 'clipped_sales' and method != 'pooled'"
    assert not Seen(lenient).hidden("year_estimates", where, "method")
    miscounted = edited(lenient, tmp_path, "UPDATE joint_years SET n_clipped = n_clipped + 1")
    assert Seen(miscounted).hidden("year_estimates", where, "method") == {"joint"}


def test_a_note_does_not_name_a_year_whose_value_is_withheld(guarded, core_firm, tmp_path):
    clipped = Population(*[np.zeros(1)] * 5, clipped=np.ones(1, bool), clipped_sales=50)
    notes = encoded([*clipping_notes({5: clipped}), *growth_notes([4, 5], [4, 5], {4: 0.11, 5: -0.22})])
    folder = with_giant(guarded, tmp_path / "giant", core_firm, 5)
    folder = edited(folder, tmp_path, "UPDATE year_links SET codes = ?", [notes])
    page = render(read_results(folder.out), "")
    assert "in 4 (+0.11). The index" in page and "0.22)" not in page and "a large part of revenue" not in page


def test_the_configs_fewest_firms_reach_whole_cells_and_the_plots(guarded, tmp_path):
    sizes = guarded.query("SELECT year, n FROM cells WHERE industry = 'a'").set_index("year")["n"]
    small = set(sizes.index[sizes < sizes.max()])
    folder = guarded.copy(tmp_path / "copy")
    folder.write(config=f"{CONFIG}[disclosure]\nfewest_firms = {sizes.max()}")
    folder.run(draws=0)
    seen = Seen(folder)
    for table, column in {
        "production_estimates": "theta_m",
        "comparison": "mean_markup",
        "diagnostics": "value",
        "hypothesis_tests": "statistic",
    }.items():
        assert seen.hidden(table, A, "year", column=column) >= small != set(), table
    assert seen.hidden("estimates", "term == 'theta_m'", "year") == small
    assert not small & set(seen.results.tables["beta_profile"]["year"])
    # The pooled function is the mean of the years' own.
    assert seen.hidden("year_estimates", "term == 'theta_m' and method == 'pooled'", "year") == {4, 5, 6}
    with pytest.warns(rp.RevprodWarning, match="too few firms"):
        assert not plots.markups(seen.results, "a").axes[0].has_data()
    assert plots.markups(seen.results, "a", screen=False).axes[0].has_data()


def test_bins_percentiles_and_joint_estimates_follow_the_stored_rules(guarded, tmp_path):
    seen = Seen(with_rules(guarded, tmp_path, fewest_firms=40))
    assert set(re.findall(r"Each bar has (\d+)", render(seen.results, ""))) == {"40"}
    assert len(plots.revenue_fit(seen.results, "a").axes[0].lines[0].get_xdata()) <= 5
    assert seen.hidden("trends", f"{A} and method == 'yearly'", "term") - {"mean_markup"} == {
        "markup_p10",
        "markup_p90",
    }
    # More than the firms of industry thin, and fewer than its pairs of years.
    strict = Seen(with_rules(guarded, tmp_path / "strict", fewest_firms=201))
    assert strict.hidden("joint_estimates", "term == 'theta_m'", "industry") == {"thin"}


@pytest.mark.parametrize(
    ("rules", "hidden"),
    [
        ({"dominance_firms": 200}, True),
        ({"dominance_share": 0.005}, True),
        ({"dominance_firms": 999, "dominance_share": 1}, False),
    ],
)
def test_the_dominance_rule_follows_its_settings(guarded, tmp_path, rules, hidden):
    assert bool(Seen(with_rules(guarded, tmp_path, **rules)).hidden("joint_welfare", A, "year", column="cv")) == hidden


def test_a_store_of_the_released_version_is_screened_by_the_defaults(tmp_path, guarded):
    old = guarded.copy(tmp_path / "old")
    old.store.write_bytes(gzip.decompress((ROOT / "tests/assets/fixtures/format_1.duckdb.gz").read_bytes()))
    assert not Seen(old).hidden("estimates", "year > 0", "term")
    firm, year = old.query("SELECT firm, year FROM firm_estimates WHERE markup > 1 ORDER BY ALL").iloc[0]
    assert Seen(with_giant(old, tmp_path, firm, int(year))).hidden("estimates", "year > 0", "term") == WELFARE


def test_the_trend_of_a_result_of_the_library_leaves_out_a_dominated_year(guarded):
    panel = guarded.panel.query(A).copy()
    entrant = panel.iloc[[-1]].assign(firm="giant", year=5)
    entrant[["revenue", "materials", "capital", "labor"]] *= 1e5
    years = rp.estimate_years(pd.concat([panel, entrant], ignore_index=True))
    (line,) = plots.trend(years, term="markup_by_sales").axes[0].lines
    assert np.isnan(line.get_ydata()).tolist() == [False, True, False]


def test_industries_that_were_not_asked_for_do_not_make_a_study_unfinished(guarded, tmp_path):
    tables = guarded.query("SELECT DISTINCT table_name FROM duckdb_columns() WHERE column_name = 'industry'")[
        "table_name"
    ]
    never_run = "".join(
        f"DELETE FROM {table} WHERE industry = 'a'"
        + " AND asset NOT IN ('prepared_panel', 'cleaned_panel')" * (table == "lineage")
        + ";"
        for table in set(tables) - {"prepared_panel", "cleaned_panel"}
    )
    for names, unfinished in [([], True), (["a", "thin"], True), (["thin"], False)]:
        patch = json.dumps({"industries": names})
        sql = f"{never_run} UPDATE runs SET settings = json_merge_patch(settings, '{patch}')"
        assert read_results(edited(guarded, tmp_path / str(len(names)), sql).out).is_unfinished == unfinished
