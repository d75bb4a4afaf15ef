import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_core.panel.sample import cell_years, require_consecutive_years, select_cell

UNTRIMMED = rp.Spec(trim=0)


def spoiled(panel, firm, year, **values):
    panel = panel.copy()
    panel.loc[(panel["firm"] == firm) & (panel["year"] == year), list(values)] = list(values.values())
    return panel


def test_each_dropped_row_keeps_the_first_rule_that_dropped_it(paper_panel):
    panel = spoiled(paper_panel, 1, 5, capital=0.0)
    panel = spoiled(panel, 2, 3, revenue=np.nan, labor=-1.0)
    panel = spoiled(panel, 3, 2, materials=1e12)
    panel = spoiled(panel, 4, 1, revenue=0.0)  # before the window
    selection = select_cell(panel, 5, UNTRIMMED)
    reasons = selection.dropped.set_index(["firm", "year"])["reason"]
    assert reasons[1, 5] == "missing or non-positive capital"
    assert reasons[2, 3] == "missing or non-positive revenue"
    assert reasons[3, 2] == "material share of 1 or more"
    assert reasons[1, 4].startswith("firm lacks")
    assert (len(reasons), selection.firms, len(selection.kept)) == (12, 597, 4 * 597)


def test_trimming_pools_the_four_years_and_keeps_the_bounds(paper_panel):
    rows = paper_panel[paper_panel["year"] >= 2]
    share = rows["materials"] / rows["revenue"]
    inside = share.between(share.quantile(0.05), share.quantile(0.95)).groupby(rows["firm"]).all()
    assert set(select_cell(paper_panel, 5, rp.Spec(trim=0.05)).kept["firm"]) == set(inside[inside].index)


def test_lags_go_by_calendar_year_and_never_across_a_gap(paper_panel):
    panel = paper_panel[(paper_panel["firm"] != 7) | (paper_panel["year"] != 3)].sample(frac=1, random_state=0)
    sample = select_cell(panel, 5, UNTRIMMED).sample(UNTRIMMED)
    assert 7 not in sample.firm
    expected = paper_panel.pivot(index="firm", columns="year", values="materials").loc[sample.firm, [5, 4, 3, 2]]
    np.testing.assert_array_equal(sample.materials, np.log(expected))


def test_a_cell_needs_four_years():
    assert cell_years([90, 91, 93, 94, 96], rp.Spec()) == [93, 94, 96]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda panel: panel.rename(columns={"labor": "labour"}), "no column 'labor'. Did you mean 'labour'"),
        (lambda panel: pd.concat([panel, panel.iloc[[7]]]), "Firm 2 has more than one row for 3"),
        (lambda panel: panel.assign(industry=panel["firm"] % 2), "2 industries"),
        (lambda panel: panel[panel["year"] < 4], "needs 4 years"),
        (lambda panel: panel.assign(capital="many"), "'capital' holds 'many'"),
        (lambda panel: panel.assign(year=panel["year"] + 0.5), "1.5, which is not a year"),
        (lambda panel: panel.assign(firm=panel["firm"].where(panel["firm"] > 1)), "5 rows have no firm"),
        (lambda panel: panel[:0], "no rows"),
    ],
)
def test_a_bad_panel_is_refused_by_name(paper_panel, change, message):
    with pytest.raises(rp.PanelError, match=message):
        rp.estimate(change(paper_panel))


def test_a_year_without_a_window_lists_those_with_one(paper_panel):
    with pytest.raises(rp.PanelError, match="Choose one of 4, 5"):
        rp.estimate(paper_panel, year=1996)


def test_a_small_cell_is_refused_with_its_count():
    with pytest.raises(rp.SampleTooSmallError, match="Only 80 firms"):
        rp.estimate(rp.simulate(firms=80), spec=UNTRIMMED)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda panel: panel.replace({"year": {5: 6}}), "not consecutive: the industry has no rows in 5"),
        (lambda panel: panel[(panel["firm"] <= 50) | (panel["year"] < 5)], "550 of the .* 600 firms .*change industry"),
        (lambda panel: panel.assign(materials=-panel["materials"]), "this cause: missing or non-positive materials"),
    ],
)
def test_a_small_cell_names_what_made_it_small(paper_panel, change, cause):
    with pytest.raises(rp.SampleTooSmallError, match=cause):
        rp.estimate(change(paper_panel))


def test_years_that_are_not_consecutive_are_named(paper_panel):
    with pytest.raises(rp.SampleTooSmallError, match="not consecutive: the panel has one year in every 2"):
        rp.estimate(paper_panel.assign(year=paper_panel["year"] * 2))
    with pytest.raises(rp.SampleTooSmallError, match=r"not consecutive: the panel has gaps \(1, 2, 4, 5\)"):
        rp.estimate(paper_panel[paper_panel["year"] != 3])


def test_two_years_in_a_row_are_enough_for_some_estimator():
    require_consecutive_years([2001, 2003, 2004])
    with pytest.raises(rp.SampleTooSmallError, match="at least 2 years in a row"):
        require_consecutive_years([2001, 2003, 2006])


@pytest.mark.parametrize(
    "setting", [{"trim": 0.5}, {"trim": "0.1"}, {"min_firms": 1.5}, {"returns_to_scale": 0}, {"demand": "linear"}]
)
def test_a_bad_setting_is_refused_by_name(setting):
    with pytest.raises(rp.SpecError, match=next(iter(setting))):
        rp.Spec(**setting)
