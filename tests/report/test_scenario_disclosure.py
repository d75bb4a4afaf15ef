"""No scenario gives a firm away, alone or beside another."""

import json

import pytest

import revprod_core as rp
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from revprod_assets.stages import bootstrap, joint
from tests.assets.studies import Folder, up_to
from tests.report.screening import AMOUNTS, Seen, with_giant

TABLES = ("welfare_tables", "joint_welfare")
WELFARE = up_to(bootstrap.WELFARE_TABLES, joint.JOINT_WELFARE)


def toml(scenarios):
    def written(value):
        if not isinstance(value, dict):
            return value
        return "{" + ", ".join(f"{json.dumps(firm)} = {own}" for firm, own in value.items()) + "}"

    return "joint = true\n" + "".join(
        f"[scenarios.{name}]\n" + "".join(f"{key} = {written(value)}\n" for key, value in changes.items())
        for name, changes in scenarios.items()
    )


def at(rate, firms):
    return dict.fromkeys(firms, rate)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """A study with one market under each estimator, and the firms that are in both."""
    panel = rp.simulate(200, 4)[AMOUNTS]
    folder = Folder(tmp_path_factory.mktemp("market"), panel, "joint = true")
    folder.run(draws=0)
    sql = """SELECT firm FROM firm_estimates AS own JOIN joint_firms USING (year, firm)
        WHERE own.markup > 1 AND in_sample ORDER BY firm"""
    return folder, folder.query(sql)["firm"].tolist(), panel["firm"].astype(str).unique().tolist()


def run(market, path, scenarios):
    folder = market[0].copy(path / "run")
    folder.write(config=toml(scenarios))
    folder.run(WELFARE, draws=0)
    return folder


def hidden(folder, column="profit_change"):
    seen = Seen(folder)
    return [seen.hidden(table, "year > 0", "scenario", column=column) for table in TABLES]


def cases(inside, everyone):
    """By name: the scenarios, of which those that start with `no` must be withheld."""
    one, others = inside[0], [firm for firm in everyone if firm != inside[0]]
    return {
        "ordinary": {
            "uniform": {"tax": 0.1, "income_change": 0.1},
            "some": {"tax": at(0.1, inside[:40])},
            "overlapping": {"tax": at(0.2, inside[20:80]), "tfp_change": at(0.1, inside[100:130])},
            "graded": {"material_tax": {firm: 0.001 * rank for rank, firm in enumerate(everyone)}},
            "loose_cap": {"markup_cap": 99},
            "tight_cap": {"markup_cap": 1.05},
        },
        "listed_zeros": {"no": {"tax": at(0, others) | {one: 0.1}}},
        "tiny_rates": {"no": {"tax": at(1e-7, inside[1:40]) | {one: 0.1}}},
        "loose_caps": {"no": {"markup_cap": at(99, others) | {one: 1}}, "no_effect": {"markup_cap": {one: 99}}},
        "another_rate": {"no": {"tax": at(0.1, others) | {one: 0.2}}},
        "all_but_one": {
            "uniform": {"tax": 0.1},
            "no": {"tax": at(0.1, others)},
            "no_cap": {"markup_cap": at(1, others)},
        },
        "several_settings": {"no": {"tax": {one: 0.1}, "tfp_change": at(0.1, inside[1:40])}},
        "one_firm_more": {"first": {"tax": at(0.1, inside[:40])}, "no": {"tax": at(0.3, inside[:41])}},
        "in_neither": {
            "first": {"tax": at(0.1, others[:90])},
            "no": {"tax": at(0.2, others[90:])},
        },
    }


@pytest.mark.parametrize("case", cases(["1"], ["1"]))
@pytest.mark.slow
def test_a_scenario_is_judged_by_the_firms_that_it_really_changes(market, tmp_path, case):
    scenarios = cases(*market[1:])[case]
    assert hidden(run(market, tmp_path, scenarios)) == [{name for name in scenarios if name.startswith("no")}] * 2


@pytest.mark.slow
def test_a_cap_on_all_firms_that_binds_for_a_few_is_withheld(market, tmp_path):
    """The paper's market is the solved one, and the joint estimator's the observed one."""
    solved = rp.estimate(market[0].panel).counterfactual(tax=0.1).firms["markup_before"]
    sql = "SELECT markup_smoothed FROM joint_firms WHERE in_sample AND year = 4"
    for position, markups in enumerate([solved, market[0].query(sql)["markup_smoothed"]]):
        for binding, withheld in [(9, {"cap"}), (10, set())]:
            cap = markups.nlargest(binding + 1).iloc[-2:].mean()
            folder = market[0].copy(tmp_path / f"{position}-{binding}")
            folder.write(config=toml({"cap": {"markup_cap": cap}}) + "[disclosure]\ndominance_share = 1")
            folder.run(WELFARE, draws=0)
            assert hidden(folder)[position] == withheld


def test_the_changed_firms_meet_the_dominance_rule(market, tmp_path):
    inside = market[1]
    folder = run(market, tmp_path, {"some": {"tax": at(0.1, inside[:12])}, "uniform": {"tax": 0.1}})
    revenue = folder.query("SELECT firm, revenue FROM prepared_panel WHERE year = 4").set_index("firm")["revenue"]
    assert hidden(folder) == [set(), set()]
    times = 8 * revenue[inside[:12]].sum() / revenue[inside[0]]
    assert hidden(with_giant(folder, tmp_path, inside[0], 4, times)) == [{"some"}] * 2


@pytest.mark.slow
def test_neither_counts_nor_the_description_tell_of_named_firms(market, tmp_path):
    inside = market[1]
    scenarios = {"one": {"tax": {inside[0]: 0.5}}, "probe": {"tax": 0.1, "tfp_change": {inside[0]: 0}}}
    folder = run(market, tmp_path, scenarios)
    assert hidden(folder) == hidden(folder, "draws") == [{"one"}] * 2
    assert all("one" in names for names in hidden(folder, "n_outside_data"))
    assert hidden(folder, "n_unmatched_ids") == [{"one", "probe"}] * 2
    page = render(read_results(folder.out), "")
    assert "one: tax set by firm." in page and "The scenario “one” (joint, yearly) in 4: too few firms." in page
