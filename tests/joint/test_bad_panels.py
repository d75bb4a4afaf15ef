"""A poor panel gives a result with a warning, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import revprod_core as rp
from revprod_core.joint.checks import JOINT_CHECKS
from tests.joint.panels import AMOUNTS, FLEXIBLE, STRICT, assert_close, failed, small, small_fit

pytestmark = STRICT


def times(panel, columns, factor, where):
    panel = panel.copy()
    panel.loc[where, columns] *= factor
    return panel


def one_row(panel):
    return (panel["firm"] == 7) & (panel["year"] == 3)


def read_everything(joint):
    for name in ("params", "se", "firms", "by_year", "decomposition", "trends", "diagnostics", "draws"):
        assert not np.isinf(getattr(joint, name).select_dtypes("number").to_numpy()).any(), name
    assert all(each in joint.summary() for each in joint.warnings)
    assert set(joint.diagnostics["name"]) <= set(JOINT_CHECKS.checks)


REFUSED = {
    "two years": (lambda p: p[p.year < 3], "three years in a row, and the years with usable rows are 1, 2"),
    "biennial": (lambda p: p.assign(year=2 * p.year), "longer intervals"),
    "no three in a row": (lambda p: p[p.year != 3], "usable rows are 1, 2, 4, 5"),
    "firms stay two years": (lambda p: p.assign(firm=10 * p.firm + (p.year + p.firm % 2) // 2), "there are 0"),
    "few firms": (lambda p: p[p.firm < 10], "min_firms is 100"),
    "new ids each year": (lambda p: p.assign(firm=p.index), "ids follow firms"),
    "materials in other units": (lambda p: p.assign(materials=1000 * p.materials), "exceed revenue in 100%"),
    "no labor": (lambda p: p.assign(labor=0), "non-positive labor"),
    "little labor": (lambda p: p.assign(labor=p.labor.where(p.firm < 9)), "many with missing or non-positive labor"),
    "constant capital": (lambda p: p.assign(capital=5.0), "'capital' is the same for every firm"),
    "labor by year": (lambda p: p.assign(labor=1.1 * p.year), "'labor' is the same for every firm"),
    "collinear inputs": (lambda p: p.assign(labor=3 * p.capital**0.5), "'labor' is collinear with 'capital'"),
    "constant share": (lambda p: p.assign(materials=0.3 * p.revenue), "material share is the same"),
    "constant revenue": (lambda p: p.assign(revenue=1e6), "revenue is the same"),
    "imputed capital": (lambda p: p.assign(capital=2 * p.revenue), "imputed"),
    "fixed inputs": (lambda p: p.assign(**p.groupby("firm")[AMOUNTS[2:]].transform("first")), "No firm's capital or"),
    "a repeated row": (lambda p: pd.concat([p, p[:1]]), "more than one row"),
    "no rows": (lambda p: p[:0], "no rows"),
    "every industry fails": (lambda p: p.assign(industry=p.firm // 5), "No industry has a result"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_an_error_names_the_cause(name):
    spoil, message = REFUSED[name]
    with pytest.raises(rp.RevprodError, match=message):
        rp.estimate_joint(spoil(small()))


WARNED = {
    "small": (lambda p: p[p.firm < 30], "Under 500|There is no welfare for 1, 2, 3, 4, 5"),
    "a year of one firm": (lambda p: p[(p.year != 4) | (p.firm == 7)], r"link these years .*: 4 \(1\), 5 \(1\)"),
    "a last year of one firm": (lambda p: p[(p.year != 5) | (p.firm == 7)], "no welfare for 5"),
    "a year of shares above 1": (lambda p: times(p, "materials", 1000, p.year == 4), "No row of 4"),
    "a year in other units": (lambda p: times(p, "materials", 0.001, p.year == 4), "median material share .* in 4"),
    "materials in thousands": (lambda p: p.assign(materials=p.materials / 1000), "in the units of revenue in every"),
    "zeros": (lambda p: times(p, "capital", 0, p.index % 50 == 0), "25 with missing or non-positive capital"),
    "infinities": (lambda p: times(p, "revenue", np.inf, one_row(p)), "1 with missing or non-positive revenue"),
    "Stata's missing": (lambda p: p.assign(labor=p.labor.mask(one_row(p), 8.99e307)), "1 with labor above 1e100"),
    "outlier in capital": (lambda p: times(p, "capital", 1e9, one_row(p)), "2 changes of capital .* firm '7'"),
    "outlier in revenue": (lambda p: times(p, "revenue", 1e9, one_row(p)), "2 changes of revenue .* firm '7'"),
    "a firm in other units": (lambda p: times(p, AMOUNTS, 1e6, p.firm == 7), "One firm has over 50%"),
    "copied firms": (lambda p: pd.concat([p, p.assign(firm=-p.firm)]), "50% of the rows have the same amounts"),
    "reused ids": (lambda p: p.assign(firm=(p.firm + 17 * p.year) % 250), "an id means the same firm"),
}


@pytest.mark.parametrize("name", WARNED)
def test_a_warning_names_the_cause(name):
    spoil, message = WARNED[name]
    with pytest.warns(rp.RevprodWarning, match=message):
        joint = rp.estimate_joint(spoil(small()), price_index="price_index")
    read_everything(joint)


def test_a_sound_panel_gets_no_warning():
    assert not small_fit("paper").warnings
    assert not failed(small_fit())


def test_a_year_of_one_firm_is_as_good_as_a_missing_year():
    panel = rp.simulate(250, 7, design="census")
    # That firm's own growth must not pass for the industry's.
    panel = times(panel, AMOUNTS, 20, (panel["firm"] == 7) & (panel["year"] >= 4))
    lonely = panel[(panel["year"] != 4) | (panel["firm"] == 7)]
    without = rp.estimate_joint(panel[panel["year"] != 4], price_index="price_index")
    thetas = ["theta_m", "theta_k", "theta_l"]
    assert_close(rp.estimate_joint(lonely).params[thetas], without.params[thetas], 0.001)
    assert without.firms["tfp_growth"].groupby("year").count().astype(bool).tolist() == [0, 1, 1, 0, 1, 1]


def test_rows_outside_the_sample_stay_with_their_reason():
    panel = small()
    panel.loc[:3, "materials"] *= [0, 1e3, 1e-3, np.nan]
    firms = rp.estimate_joint(panel).firms
    assert len(firms) == len(panel) and firms["reason"].isna().equals(firms["in_sample"])
    lacking = "missing or non-positive materials"
    reasons = [lacking, "material share of 1 or more", "material share in the trimmed tails", lacking]
    assert firms["reason"][:4].tolist() == reasons
    assert firms["markup"][:4].notna().tolist() == firms["outside_range"][:4].tolist() == [False, True, True, False]


def test_where_markups_are_near_one_that_is_flagged_and_a_beta_at_its_bound_is_not_used():
    at_bound = 0
    for seed in range(6):
        panel = rp.simulate(250, 5, seed, design=rp.Design(shock_range=0.01))
        panel["materials"] *= np.random.default_rng(seed).lognormal(0, 0.1, len(panel))
        joint = rp.estimate_joint(panel, rp.Spec(max_beta=0.2))
        assert {"markups_below_one", "share_persistence"} <= failed(joint)
        assert ("beta_interior" in failed(joint)) == (joint.params["beta"].item() in (-1, 0.2))
        if "beta_interior" in failed(joint):
            at_bound += 1
            ces = rp.estimate_joint(panel, rp.Spec(demand="ces"))
            assert_close(joint.params[["theta_m", "overall"]], ces.params[["theta_m", "overall"]], 1e-4)
    assert at_bound


@pytest.mark.parametrize(
    ("column", "roles", "message"),
    [
        (lambda p: 0.1 * p.year, ["supply"], "'z' is the same for every firm"),
        (lambda p: "a", ["demand"], "'z' is the same for every firm"),
        (lambda p: np.log(p.capital), ["supply"], "'z' is collinear with 'capital'"),
        (lambda p: p.firm % 2, ["supply", "tfp"], "'z a year before' is collinear with 'z'"),
        (lambda p: np.nan, ["tfp"], "The TFP shifter 'z' is known in"),
        (lambda p: np.nan, ["demand"], "have missing z"),
        (lambda p: np.where(p.firm == 7, "rare", "usual"), ["demand"], "'rare' has 5"),
    ],
)
def test_a_shifter_without_an_effect_to_estimate(column, roles, message):
    with pytest.raises(rp.EstimationError, match=message):
        rp.estimate_joint(small().assign(z=column), rp.Spec(**{f"{role}_shifters": ["z"] for role in roles}))


def test_a_category_that_only_a_trimmed_row_has():
    panel = times(small(), "materials", 0.01, one_row(small()))
    panel["z"] = np.where(one_row(panel), "c", np.where(panel["firm"] % 2, "a", "b"))
    with pytest.warns(rp.RevprodWarning, match=r"no estimate of demand\[z=c\]"):
        joint = rp.estimate_joint(panel, rp.Spec(demand_shifters=["z"]))
    assert joint.firms.index[joint.firms["tfp"].isna()].tolist() == [(7, 3)]
    assert joint.params[["beta", "demand[z=b]", "markup[z=b]"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"draws": each}, "draws is") for each in (1, -3, 2.5, "5", None, True)),
        *(({"draws": 2, "seed": each}, "seed is") for each in (1.5, "a", None)),
        *(({"draws": 2, "jobs": each}, "jobs is") for each in (0, "2", 1.5)),
        ({"spec": {"joint_trim": 0}}, "Pass a Spec"),
        ({"spec": rp.Spec(joint_trim=0.45)}, "lower joint_trim"),
        ({"spec": FLEXIBLE}, "wage_bill"),
        ({"columns": {"sales": "revenue"}}, "The role comes first"),
        ({"columns": {"revenue": "revenu"}}, "Did you mean 'revenue'"),
        ({"columns": {"revenue": ["a"]}}, "no such column"),
        ({"linking": rp.Linking(scale="theta_m")}, "scale="),
        ({"linking": rp.Linking(deflated=True), "price_index": "price_index"}, "price_index is given too"),
    ],
)
def test_a_wrong_argument(arguments, message):
    with pytest.raises(rp.RevprodError, match=message):
        rp.estimate_joint(small(), **arguments)


def test_draws_that_fail_are_counted():
    # In an unbalanced panel, about half of the draws have fewer pairs than the estimate.
    panel = small().sample(frac=0.7, random_state=0)
    pairs = int(rp.estimate_joint(panel).params.loc["all", "n"])
    joint = rp.estimate_joint(panel, rp.Spec(min_firms=pairs), draws=8, jobs=1)
    lost = joint.draws["reason"].xs(5, level="year").str.contains("min_firms").sum()
    assert lost and "failed_draws" in failed(joint)
    assert joint.tidy().set_index("term").loc["theta_m", "draws"] == 8 - lost
    assert f"no result in {lost} of 8 bootstrap draws" in joint.counterfactual(tax=0.1).warnings[0]


def test_the_summary_and_html_show_errors_and_escape_names():
    joint = rp.estimate_joint(small().assign(industry="<b>food"), draws=2, jobs=1)
    for shown in (f"{each['theta_m'].item():.4f}" for each in (joint.params, joint.se)):
        assert shown in joint.summary() and shown in joint._repr_html_()
    assert "<b>food" not in joint._repr_html_() and "&lt;b&gt;food" in joint._repr_html_()


DAMAGE = st.tuples(
    st.sampled_from([*AMOUNTS, "wage_bill", "z"]),
    st.sampled_from(["rows", "year", "firm", "constant", "frozen", "rounded"]),
    st.sampled_from([0, -1, np.nan, np.inf, 1e-90, 1e-9, 1e-3, 3, 1e3, 1e9, 1e90]),
)
SPECS = [
    {},
    {"joint_trim": 0},
    {"flexible_labor": True},
    {"aggregator": "hiia", "returns_to_scale": 0.8},
    {"demand_shifters": ["z"], "aggregator": "hdia"},
    {"material_price_shifters": ["z"], "tfp_shifters": ["z"]},
]


@settings(max_examples=30)
@example(95, 0.9818870709752489, [("z", "firm", 3), ("capital", "frozen", 3), ("materials", "year", 1e-90)], {}, 44)
@given(
    st.integers(12, 120), st.floats(0.6, 1), st.lists(DAMAGE, max_size=3), st.sampled_from(SPECS), st.integers(0, 999)
)
def test_any_damage_gives_a_result_or_an_error_of_revprod(firms, kept, damages, chosen, seed):
    random = np.random.default_rng(seed)
    panel = small("flexible_labor" if "flexible_labor" in chosen else "census").query("firm <= @firms")
    panel = panel.sample(frac=kept, random_state=seed).assign(z=lambda rows: random.normal(size=len(rows)))
    for name, how, factor in damages:
        column = panel.get(name, panel["labor"])
        where = random.uniform(size=len(panel)) < 0.02
        where = panel[how] == random.choice(panel[how]) if how in ("year", "firm") else where
        whole = {"constant": column.median, "frozen": column.groupby(panel["firm"]).transform, "rounded": column.round}
        with np.errstate(all="ignore"):
            arguments = ["first"] * (how == "frozen")
            panel[name] = whole[how](*arguments) if how in whole else column.mask(where, column * factor)
    try:
        joint = rp.estimate_joint(panel, rp.Spec(min_firms=40, **chosen), price_index="price_index")
    except rp.RevprodError:
        return
    read_everything(joint)
    assert len(joint.firms) == len(panel)
    assert joint.params.drop(columns=["cv", "profit_change", "overall"]).notna().all(axis=None)
    assert joint.params["overall"].notna().all() or any("no welfare" in each for each in joint.warnings)
    assert joint.firms.query("in_sample")[["markup", "markup_smoothed"]].gt(0).all(axis=None)
