"""Estimates for firms outside the sample."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp


@pytest.fixture(scope="module")
def panel():
    return rp.simulate(600, 5, seed=0, design=rp.Design(exit_rate=0.1))


@pytest.fixture(scope="module")
def fit(panel):
    return rp.estimate(panel)


@pytest.fixture
def rows(panel):
    return panel[panel["year"] == 5]


def test_firms_of_the_sample_get_their_own_estimates(fit, rows):
    predicted = fit.predict(rows.drop(columns="year").sample(frac=1, random_state=0))
    inside = predicted[predicted["in_sample"]]
    pd.testing.assert_frame_equal(inside[fit.firms.columns], fit.firms, rtol=1e-10)
    assert not inside["outside_range"].any()


@pytest.mark.parametrize("basis", ["spline", "share"])
def test_firms_left_out_are_predicted_nearly_as_well(basis):
    gaps = []
    for seed in range(6):
        panel = rp.simulate(600, 5, seed, design=rp.Design(exit_rate=0.1))
        rows = panel[panel["year"] == 5].set_index("firm")
        predicted = rp.estimate(panel, spec=rp.Spec(control_basis=basis)).predict(rows.reset_index())
        assert predicted["outside_range"].sum() > 15
        inside, left_out = (predicted["tfp"][predicted["in_sample"] == each].corr(rows["true_tfp"]) for each in (1, 0))
        gaps.append(inside - left_out)
    assert np.mean(gaps) < 0.03


def test_a_firm_beyond_the_sample_is_flagged(fit, rows):
    firm = rows[rows["firm"] == fit.firms.index[0]]
    twins = [firm.assign(firm=name, **{name: 1e4 * firm[name]}) for name in ("revenue", "capital", "labor")]
    predicted = fit.predict(pd.concat([firm.assign(firm="twin"), *twins]))
    assert predicted["outside_range"].to_dict() == {"capital": True, "labor": True, "revenue": True, "twin": False}
    assert not predicted["in_sample"].any()
    assert predicted.loc["twin", "tfp"] == pytest.approx(fit.firms["tfp"].iloc[0])


@pytest.mark.parametrize("count", [1, 3])
def test_an_unusable_row_gets_a_reason_and_no_number(fit, rows, count):
    given = rows[:count].assign(capital=[0.0, 1e4, 1e4][:count])
    with pytest.warns(rp.RevprodWarning, match=f"1 of {count} rows got no estimates"):
        predicted = fit.predict(given)
    assert predicted["reason"].dropna().tolist() == ["missing or non-positive capital"]
    assert predicted["markup"].isna().tolist() == predicted["reason"].notna().tolist()


def test_rows_of_another_cell_get_no_numbers(panel):
    fit = rp.estimate(panel.assign(industry="food"))
    with pytest.raises(rp.PanelError, match="No row is of year 5"):
        fit.predict(panel[panel["year"] == 4])
    with pytest.raises(rp.PanelError, match="industry steel"):
        fit.predict(panel.assign(industry="steel"))
    with pytest.warns(rp.RevprodWarning, match="2400 rows of other years"):
        assert len(fit.predict(panel)) == 600


def test_rows_need_the_material_share_that_the_estimate_had(panel, rows):
    nominal = panel.assign(material_share=0.9 * panel["materials"] / panel["revenue"])
    fit = rp.estimate(nominal)
    with pytest.raises(rp.PanelError, match="Add the column material_share"):
        fit.predict(rows)
    assert fit.predict(nominal[nominal["year"] == 5])["markup"].notna().all()
