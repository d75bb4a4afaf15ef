"""Every result has the same methods, and the functions that take one take them all."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.report import plots
from revprod_core.terms import DECLARED

pytestmark = pytest.mark.filterwarnings("ignore::revprod_core.RevprodWarning")
DRAWS = {"draws": 3, "jobs": 1}


@cache
def panel():
    return rp.simulate(200, 5)


@cache
def joint():
    return rp.estimate_joint(panel(), price_index="price_index", draws=19, jobs=1)


RESULTS = {
    "yearly": lambda: rp.estimate(panel()),
    "yearly draws": lambda: rp.bootstrap(panel(), **DRAWS),
    "years": lambda: rp.estimate_years(panel()),
    "years draws": lambda: rp.bootstrap_years(rp.estimate_years(panel()), **DRAWS),
    "joint": joint,
    "conventional": lambda: rp.estimate_conventional(panel(), "ols", **DRAWS),
    "scenario": lambda: rp.estimate(panel()).counterfactual(tax=0.1),
    "joint scenario": lambda: joint().counterfactual(tax=0.1),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_each_has_errors_intervals_failures_and_warnings(kind):
    result = RESULTS[kind]()
    tidy, ends = result.tidy(), result.confint(0.5)
    has_draws = kind not in ("yearly", "years", "scenario")
    assert list(ends) == ["ci_low", "ci_high"] and ends.index.names[-1] == "term"
    assert ends.notna().any(axis=None) == np.isfinite(result.se.to_numpy(float)).any() == has_draws
    assert result.se.index.equals(result.params.index) and set(tidy["term"]) >= set(ends.index.get_level_values("term"))
    assert isinstance(result.failures, pd.Series) and result.failures.empty
    assert all(isinstance(each, str) for each in [*result.warnings, result.summary()])
    assert result.plot(screen=False).axes[0].has_data()


def test_the_joint_interval_is_that_of_its_draws():
    draws = np.sort(joint().draws.xs(5, level="year")["theta_m"])
    # Of 19 draws, the quartiles are the 5th and the 15th.
    assert joint().confint(0.5).loc["all", "theta_m"].tolist() == pytest.approx([draws[4], draws[14]])


def test_a_table_takes_any_term_of_a_joint_result_and_shows_its_verdicts():
    row = joint().tidy(of="by_year").query("term == 'markup_by_sales' and year == 5").iloc[0]
    text = str(rp.table(joint(), terms=["markup_by_sales", "theta_m"]))
    assert f"{row['estimate']:.3f}" in text and f"({row['se']:.3f})" in text
    words = joint().verdicts.set_index("result")["verdict"]
    assert words["markups"] not in text and words["markups"] in str(rp.table(joint(), verdicts=True))
    with pytest.raises(rp.SpecError, match="markup_by_sales"):
        rp.table(joint(), terms=["markup_by_sale"])


def test_the_ces_test_of_a_joint_result_rejects_only_if_markups_rise_with_size():
    test = rp.ces_test(joint())
    assert test.beta == joint().params.loc["all", "beta"] and test.p_value == 1 / 20
    assert test.profile.idxmin() == pytest.approx(test.beta, abs=0.02)
    under_ces = rp.estimate_joint(rp.simulate(200, 5, design=rp.Design(beta=0)), draws=19, jobs=1)
    assert rp.ces_test(under_ces).p_value > 0.05


@pytest.mark.parametrize("plot", [plots.markups, plots.tfp, plots.trend, plots.percentiles, plots.industries])
def test_the_plots_of_the_report_take_a_joint_result(plot):
    assert plot(joint()).axes[0].has_data()


def test_every_term_declares_its_firms():
    assert [name for name, each in DECLARED.items() if each.rests_on is None] == []


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"dominance_firms": [1, 2]}, "one of each"),
        ({"dominance_share": 85}, "fractions"),
        ({"fewest_firms": 0}, "at least 1"),
    ],
)
def test_rules_of_disclosure_that_make_no_sense_are_refused(rules, message):
    with pytest.raises(rp.SpecError, match=message):
        rp.Disclosure(**rules)
