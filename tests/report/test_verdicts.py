"""Verdicts and ranges reach every output as they are stored, and give nothing away that is withheld."""

import html
import re
from types import SimpleNamespace

import pandas as pd
import pytest

from revprod_assets.cli.results import print_results
from revprod_assets.export.bundle import export
from revprod_assets.export.latex import escape
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from revprod_assets.store.database import Store
from revprod_core.notes import NOTES, Note, encoded
from revprod_core.terms import Basis
from tests.release import recorded
from tests.report.screening import Seen, edited, with_giant, with_rules

TABLES = {"verdicts", "ranges", "cross_checks", "joint_alternatives", "yearly_alternatives"}
A, WELFARE = "industry == 'a'", {"cv", "profit_change", "overall"}
CORE_FIRM = "SELECT min(firm) FROM (SELECT firm FROM linked_firms WHERE in_sample GROUP BY 1 HAVING count(*) = 6)"


SAID = Note(code="test.reason", text="{words}", advice="Try that.", rests_on=Basis.COUNTS, public=("words",))


def with_reason(folder, path, message, estimator, result="welfare", first=""):
    """The stored text is left as it is, since the report writes its own from the codes."""
    sql = f"""{first} UPDATE verdicts SET verdict = 'unreliable', codes = ?
        WHERE industry = 'a' AND year = 6 AND estimator = '{estimator}' AND result = '{result}'"""
    return edited(folder, path, sql, [encoded([message])])


def shown_verdict(folder, estimator, result="welfare"):
    rows = read_results(folder.out).tables["verdicts"]
    return rows.query(f"{A} and year == 6 and estimator == '{estimator}' and result == '{result}'").iloc[0]


def test_the_console_the_first_screen_and_every_export_have_them(guarded, tmp_path, capsys):
    reason = "The column <b>R&D_5%</b> is [red]odd."
    folder = with_reason(guarded, tmp_path, SAID(words=reason), "joint")
    stored = folder.query("FROM verdicts WHERE industry = 'a' AND estimator = 'joint'").set_index("result")["verdict"]
    words = stored[["elasticities", "markup_level", "markups", "tfp", "curvature", "welfare"]].tolist()
    row = folder.query("FROM ranges WHERE industry = 'a' AND estimator = 'joint' AND term = 'mean_markup'").iloc[0]
    span = f"{row['low']:.2f} to {row['high']:.2f}"

    print_results(folder.run(draws=0))
    console = capsys.readouterr().out
    assert re.search(rf"^a +6 +{' +'.join(words)}$", console, re.MULTILINE) and span in console and reason in console

    screen = render(read_results(folder.out), "").partition('id="findings"')[2].partition("<nav>")[0]
    assert re.findall(r'<td class="words"><span class="tag (\w+)', screen)[:6] == words
    assert span in screen and html.escape(reason) in screen and screen.count("<svg") == 1

    for name, safe in [("all", False), ("safe", True)]:
        export(
            Store(folder.out), tmp_path / name, ["latex", "csv", "parquet", "stata", "excel"], sorted(TABLES), (), safe
        )
        for kind in ("csv", "parquet", "stata"):
            assert {path.stem for path in (tmp_path / name / kind).iterdir()} >= TABLES
        assert set(pd.read_excel(tmp_path / name / "results.xlsx", None, engine="calamine")) >= TABLES
        latex = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / name / "tables").iterdir()}
        assert " & ".join(words) in latex["summary_verdicts"] and span in latex["summary_ranges"]
        assert escape(reason) in latex["joint_verdicts"] and "lack the test against wages" in latex["joint_verdicts"]
        for table in ("summary", "joint", "joint_parameters"):
            assert re.search(r"verdict is unreliable for .*welfare( in a|\.)", latex[table]), table
        assert {
            f"{estimator}_{part}"
            for estimator in ("joint", "yearly")
            for part in ("ranges", "alternatives", "cross_checks")
        } <= set(latex)
    # A table with a markup or a figure of welfare says what the returns to scale are.
    for name, text in latex.items():
        if re.search("[Mm]arkup|Overall", text) and name not in ("summary_verdicts", "verdicts_by_year"):
            assert re.search(r"eturns to scale (of|are assumed to be) \d|& Returns to scale &", text), name


def test_nothing_is_withheld_from_ordinary_results(guarded):
    seen = Seen(guarded)
    for table, column in [("verdicts", "verdict"), ("ranges", "low"), ("cross_checks", "value")]:
        assert len(seen.stored[table].query(A).dropna(subset=column)) and not seen.hidden(
            table, A, "year", column=column
        )
    # Industry thin has 5 firms in its last year, but its elasticities are from all years.
    thin = seen.hidden("verdicts", "industry == 'thin'", "result", column="verdict")
    assert thin == {"markup_level", "markups", "welfare"}
    assert seen.hidden("joint_alternatives", "industry == 'thin'", "year", column="mean_markup") == {4}


def test_a_dominated_market_takes_its_ranges_alternatives_and_verdict_along(guarded, tmp_path):
    seen = Seen(with_giant(guarded, tmp_path, guarded.query(CORE_FIRM).iloc[0, 0], 6))
    for column in ("estimate", "low", "high", "moved_most_by"):
        lost = seen.hidden("ranges", A, "estimator", "year", "term", column=column)
        assert lost == {(estimator, 6, term) for estimator in ("joint", "yearly") for term in WELFARE}
    for table in ("joint_alternatives", "yearly_alternatives"):
        assert seen.hidden(table, A, "year", column="overall") == {6}
        assert not seen.hidden(table, A, "year", column="mean_markup")
    assert seen.hidden("verdicts", A, "year", "result", column="verdict") == {(6, "welfare")}
    reasons = seen.results.tables["verdicts"].query(f"{A} and year == 6 and result == 'welfare'")["reason"]
    assert set(reasons) == {"The reason rests on a result that is withheld."}


def test_a_market_that_lower_returns_to_scale_shrink_to_a_few_firms_is_withheld(guarded, tmp_path):
    """Five firms keep a markup above 1 when all markups fall by a tenth."""
    sql = """UPDATE firm_estimates SET markup = if(firm IN (
        SELECT firm FROM firm_estimates WHERE year = 6 ORDER BY firm LIMIT 5), 1.5, 1.05) WHERE year = 6;
        UPDATE lineage SET settings = replace(settings, 'observed', 'model')"""
    seen = Seen(edited(guarded, tmp_path, sql))
    assert seen.hidden("yearly_alternatives", A, "year", "returns_to_scale", column="overall") == {(6, 0.9)}
    assert seen.hidden("ranges", A, "year", "term", column="low") == {(6, term) for term in WELFARE}
    assert not seen.hidden("ranges", A, "term")


def test_flexible_labor_is_withheld_where_few_firms_have_wages(guarded, tmp_path):
    sql = """
        INSERT INTO wage_shares SELECT industry, year, firm, 0.2 FROM prepared_panel WHERE firm LIKE 'a10_';
        DELETE FROM wage_shares WHERE firm = 'a100';
        UPDATE joint_alternatives SET flexible_labor = true WHERE industry = 'a' AND NOT weighted;
        UPDATE cross_checks SET name = 'wage_ratio' WHERE industry = 'a' AND name = 'weights'"""
    seen = Seen(edited(guarded, tmp_path, sql))
    assert seen.hidden("joint_alternatives", A, "flexible_labor", column="theta_m") == {True}
    assert seen.hidden("cross_checks", A, "name", column="value") == {"wage_ratio"}
    assert "mean_markup" in seen.hidden("ranges", A, "term", column="high")


@pytest.mark.parametrize("estimator", ["joint", "yearly"])
def test_a_reason_does_not_quote_a_withheld_check_but_the_verdict_stays(guarded, tmp_path, estimator):
    """Fewer than 10 firms are outside the joint sample."""
    reason = NOTES["joint.trimmed_sales.reason"](value=37, limit=10)
    reason = reason if estimator == "joint" else NOTES["in_joint"](cause=reason)
    folder = with_reason(guarded, tmp_path, reason, estimator)
    row = shown_verdict(folder, estimator)
    assert row["verdict"] == "unreliable" and "withheld" in row["reason"] and row["advice"] != reason.advice
    assert "have 37%" not in render(read_results(folder.out), "")
    assert (
        shown_verdict(with_rules(folder, tmp_path / "lenient", fewest_firms=1, dominance_share=1), estimator)["reason"]
        == reason.text
    )


def test_a_yearly_reason_does_not_give_back_the_joint_estimate(guarded, tmp_path):
    """A giant that only the joint sample has."""
    only_joint = """UPDATE prepared_panel SET revenue = revenue * 1e4 WHERE year = 6 AND firm = (
        SELECT min(firm) FROM joint_firms ANTI JOIN firm_estimates USING (year, firm) WHERE year = 6 AND in_sample);"""
    folder = with_reason(guarded, tmp_path, NOTES["gap.welfare"](gap=0.61), "yearly", first=only_joint)
    row = shown_verdict(folder, "yearly")
    assert row["verdict"] == "unreliable" and "61%" not in row["reason"]
    assert pd.isna(shown_verdict(folder, "joint")["verdict"])


def test_a_range_whose_end_is_not_in_the_store_is_withheld(guarded, tmp_path):
    seen = Seen(edited(guarded, tmp_path, "UPDATE ranges SET low = low - 1 WHERE term = 'cv' AND estimator = 'joint'"))
    assert seen.hidden("ranges", A, "estimator", "term", column="low") == {("joint", "cv")}


def test_the_text_of_an_older_store_gives_way_and_its_numbers_and_verdicts_stay(tmp_path):
    seen = Seen(SimpleNamespace(out=recorded.as_released("every_estimator", tmp_path) / "results"))
    assert not seen.hidden("verdicts", "year > 0", "result", column="verdict")
    assert not seen.hidden("cross_checks", "year > 0", "name", column="value")
    for table, column in [("verdicts", "advice"), ("cross_checks", "message"), ("conventional_methods", "notes")]:
        assert not seen.stored[table][column].str.contains("study again").any()
        assert seen.results.tables[table][column].str.contains("Run the study again").all()
