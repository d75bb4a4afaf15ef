"""Estimates for firms outside the sample."""

import numpy as np
import pandas as pd
import pytest

import revprod_core as rp
from revprod_core.simulation.economy import Economy, simulate_economy

AMOUNTS = ["revenue", "materials", "capital", "labor"]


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


@pytest.fixture(scope="module", params=["shifters", "translog", "chile 32", "chile 38", "colombia"])
def case(request):
    """A fit, the rows of its sample, and the columns that its predictions read."""
    if request.param == "colombia":
        panel, spec, more = request.getfixturevalue("colombia"), rp.Spec(), ["material_share"]
    elif request.param.startswith("chile"):
        chile = request.getfixturevalue("chile")
        panel = chile[chile["industry"] == request.param[-2:]].assign(exports=np.log1p(chile["rexport"].clip(lower=0)))
        more = ["exports"] if request.param == "chile 38" else []
        spec = rp.Spec(demand_shifters=more)
    else:
        panel, more = simulate_economy(Economy(supply_effect=0.15), firms=400), ["research", "management"]
        production = "translog" if request.param == "translog" else "cobb_douglas"
        spec = rp.Spec(demand_shifters=more[:1], supply_shifters=more[1:], production=production)
    fit = rp.estimate(panel, spec=spec)
    return fit, panel[(panel["year"] == fit.year) & panel["firm"].isin(fit.firms.index)], AMOUNTS + more


def changed(fit, rows, **values):
    """The predictions for these rows with other values."""
    return fit.predict(rows.assign(firm=range(len(rows)), **values))[["demand_shock", "tfp", "output"]].to_numpy()


def test_firms_of_any_sample_keep_their_estimates(case):
    fit, rows, _ = case
    pd.testing.assert_frame_equal(fit.predict(rows)[fit.firms.columns], fit.firms, atol=1e-9, rtol=0)


def test_no_firm_jumps_at_an_edge_of_the_sample(case):
    fit, rows, columns = case
    edges = [(name, edge(rows[name])) for name in columns for edge in (np.min, np.max)]
    share = rows["materials"] / rows["revenue"]
    edges += [("materials", edge(share) * rows["revenue"]) for edge in (np.min, np.max)]
    for name, edge in edges:
        step = 1e-11 * (np.abs(edge) + 1e-3)
        below, above = (changed(fit, rows, **{name: edge + side * step}) for side in (-1, 1))
        assert np.nanmax(np.abs(above - below)) < 1e-5, name


def test_no_firm_jumps_on_its_way_across_the_sample(case):
    """Each sweep closes in on its largest step, which shrinks with the grid unless it is a jump."""
    fit, rows, columns = case
    for name in columns:
        to_level, values = (np.exp, np.log(rows[name])) if (rows[name] > 0).all() else (np.asarray, rows[name])
        firms = rows.iloc[[values.argmin(), values.argmax(), len(rows) // 2]]
        # A row of the grid for each firm and predicted column.
        grid = np.tile(np.linspace(values.min() - 1, values.max() + 1, 201), (9, 1))
        swept, lines = firms.iloc[np.repeat(range(3), 3 * 201)], np.arange(9)
        for _ in range(5):
            found = changed(fit, swept, **{name: to_level(grid.ravel())}).reshape(9, 201, 3)[lines, :, lines % 3]
            steps = np.nan_to_num(np.abs(np.diff(found)))
            largest = steps.argmax(axis=1)
            grid = np.linspace(grid[lines, largest], grid[lines, largest + 1], 201, axis=1)
        assert steps.max() < 1e-5, name


def test_under_cobb_douglas_capital_moves_tfp_and_not_output(fit, rows):
    """Revenue and the markup tell output, so at given revenue more capital is only less TFP."""
    moved = changed(fit, rows, capital=1e3 * rows["capital"]) - changed(fit, rows)
    np.testing.assert_allclose(moved, [[0, -fit.params["theta_k"] * np.log(1e3), 0]] * len(rows), atol=1e-9)


def test_a_firm_left_out_gets_the_demand_shock_of_step_1(fit, rows):
    predicted = fit.predict(rows).query("not in_sample").join(rows.set_index("firm"))
    everyone = fit.firms.join(rows.set_index("firm"))
    left_out, inside = (each["demand_shock"].corr(each["true_demand_shock"]) for each in (predicted, everyone))
    assert left_out > inside - 0.01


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
