"""What cannot be estimated is refused by name."""

import numpy as np
import pytest

import revprod_core as rp
from revprod_core.simulation.economy import Economy, simulate_economy


@pytest.fixture(scope="module")
def panel():
    panel = simulate_economy(Economy(), firms=300)
    return panel.assign(
        one=1.0,
        domestic=1 - panel["exporter"],
        twice=2 * panel["management"] + 1,
        size=np.log(panel["capital"]),
        island=panel["region"].mask(panel["firm"] <= 4, "island"),
        name="firm " + panel["firm"].astype(str),
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"supply_shifters": ["one"]}, "'one' is 1.0 for every firm"),
        ({"tfp_shifters": ["one"]}, "'one' is 1.0 for every firm"),
        ({"demand_shifters": ["exporter", "domestic"]}, "'domestic' is collinear with 'exporter'"),
        ({"supply_shifters": ["management", "twice"]}, "'twice' is collinear with 'management'"),
        ({"demand_shifters": ["exporter"], "supply_shifters": ["domestic"]}, "'domestic' is collinear with 'exporter'"),
        ({"tfp_shifters": ["management", "twice"]}, "'twice' is collinear with 'management'"),
        ({"supply_shifters": ["size"]}, "'size' is collinear with 'capital'"),
        ({"material_price_shifters": ["island"]}, "category of 'island' needs 10 .* 'island' has 4"),
        ({"supply_shifters": ["name"]}, "'name' is read as 300 categories"),
        ({"demand_shifters": ["exportr"]}, "'exportr', which the panel lacks. Did you mean 'exporter'"),
        ({"instrument_lag": 3}, "needs 5 years in a row with instrument_lag=3"),
        ({"revenue_instruments": ["importer"]}, r"\(importer\) take too few values"),
        (
            {"supply_shifters": ["region"], "endogenous_shifters": ["region"], "external_instruments": ["subsidy"]},
            "2 effects to estimate and external_instruments gives 1",
        ),
    ],
)
def test_data_that_cannot_carry_a_setting(panel, settings, message):
    with pytest.raises(rp.RevprodError, match=message):
        rp.estimate(panel, spec=rp.Spec(trim=0, **settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand_shifters": ["x"], "supply_shifters": ["x"]}, "'x' is in both demand_shifters and supply_shifters"),
        ({"supply_shifters": ["labor"]}, "'labor', which has a role of its own"),
        ({"demand_shifters": ["x"], "revenue_instruments": ["x"]}, "'x' shifts demand"),
        ({"supply_shifters": ["x"], "endogenous_shifters": ["x"]}, "needs external_instruments"),
        ({"external_instruments": ["x"]}, "nothing to instrument"),
        ({"production": "translog", "endogenous_labor": True}, "endogenous_labor needs production='cobb_douglas'"),
        ({"production": "separable", "material_price_shifters": ["x"]}, "material_price_shifters needs production="),
        ({"production": "translog", "revenue_instruments": ["x"]}, "takes past inputs as instruments"),
    ],
)
def test_settings_that_conflict(settings, message):
    with pytest.raises(rp.SpecError, match=message):
        rp.Spec(**settings)


def test_a_missing_value_drops_a_firm_only_in_a_year_that_is_read(panel):
    blank = panel["management"].mask(panel["firm"] == panel["year"])
    fit = rp.estimate(panel.assign(management=blank), spec=rp.Spec(trim=0, supply_shifters=["management"]))
    assert fit.dropped.query("reason == 'missing management'")["firm"].tolist() == [3, 4]
    assert fit.params["n"] == 298
