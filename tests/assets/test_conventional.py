"""The conventional estimators in a study."""

import subprocess
import sys

import numpy as np
import pytest

import revprod_core as rp
from evidence.conventional import economy
from revprod_assets.stages import conventional
from revprod_assets.stages.graph import STAGES
from tests.assets.studies import Folder

# The yearly cells take longer, and have no part in these results.
OWN = [stage for stage in STAGES if stage.cut or stage in conventional.STAGES]
CONFIG = '[conventional]\nmethods = ["op", "acf", "gnr"]\ninvestment = "spent"\ntranslog = true'


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    rows = economy("price takers", 105, years=5).rename(columns={"investment": "spent"})
    rows = rows.assign(industry=np.where(rows["firm"] < 100, "a", "tiny"), firm="f" + rows["firm"].astype(str))
    rows["spent"] *= np.random.default_rng(0).uniform(0.5, 1.5, len(rows))
    rows.loc[::7, "spent"] = 0
    rows["labor"] = rows["labor"].mask(rows.index == 3)
    folder = Folder(tmp_path_factory.mktemp("conventional"), rows, CONFIG)
    folder.run(OWN)
    return folder


def computed(run):
    return {(stage.name, *unit[::2]) for stage in conventional.STAGES for unit in run.work[stage].computed}


@pytest.mark.parametrize(("method", "own"), [("op", {"proxy": "spent"}), ("acf", {"translog": True}), ("gnr", {})])
def test_the_store_has_the_librarys_results(base, method, own):
    fit = rp.estimate_conventional(base.panel, method, industry="a", draws=2, jobs=1, **own)
    where = f"WHERE industry = 'a' AND method = '{method}'"
    stored = base.query(f"SELECT * EXCLUDE (industry, method) FROM conventional_estimates {where}").set_index("term")
    expected = fit.tidy(of="common_params").set_index("term")
    assert len(stored) == len(expected)
    np.testing.assert_allclose(stored.loc[expected.index].astype(float), expected, atol=1e-6)
    firms = base.query(f"FROM conventional_firms {where} ORDER BY firm, year")
    np.testing.assert_allclose(firms[["tfp", "markup_corrected"]], fit.firms[["tfp", "markup_corrected"]], atol=1e-6)
    ended = base.query(f"FROM conventional_methods {where}").iloc[0]
    assert ended["notes"].splitlines() == fit.warnings and ended["n"] == fit.counts["n"]


def test_an_industry_that_is_too_small_is_skipped_with_its_reason(base):
    ended = base.query("FROM conventional_methods WHERE industry = 'tiny'")
    assert ended["status"].tolist() == ["skipped"] * 3 and ended["reason"].str.startswith("Only 5 firms").all()


def test_a_change_reruns_only_the_methods_that_read_it(base, tmp_path):
    folder, names = base.copy(tmp_path / "copy"), [stage.name for stage in conventional.STAGES]
    assert not computed(folder.run(OWN))
    folder.write(config=CONFIG.replace("translog = true", "").replace('"op"', '"op", "ols"'))
    assert {method for *_, method in computed(folder.run(OWN))} == {"acf", "ols"}
    folder.write(folder.panel.assign(spent=folder.panel["spent"].mask(folder.panel.index == 1, 2.0)))
    assert computed(folder.run(OWN)) == {(name, "a", "op") for name in names}
    scratch = Folder(tmp_path / "scratch", folder.panel, folder.settings)
    scratch.run(OWN)
    assert folder.contents() == scratch.contents()
    folder.write(config="")
    folder.run(OWN)
    assert not any(rows for name, rows in folder.contents().items() if name.startswith("conventional"))


def test_gnr_stays_on_revenue_beside_methods_on_value_added(base, tmp_path):
    folder = Folder(tmp_path, base.panel, '[conventional]\nmethods = ["ols", "gnr"]\noutput = "value_added"')
    folder.run(OWN, draws=0)
    outputs = folder.query("SELECT output FROM conventional_methods WHERE status = 'estimated' ORDER BY method")
    assert outputs["output"].tolist() == ["revenue", "value_added"]


def with_panel_settings(folder, settings):
    folder.config.write_text(folder.config.read_text() + settings)
    folder.run(OWN, draws=0)
    return folder


def test_investment_is_in_logs_when_the_panel_is(base, tmp_path):
    amounts = ["revenue", "materials", "capital", "labor", "spent"]
    logs = np.log(base.panel[amounts].where(base.panel[amounts] > 0))
    folder = with_panel_settings(Folder(tmp_path, base.panel.assign(**logs), CONFIG), "logs = true")
    query = "SELECT estimate FROM conventional_estimates WHERE method = 'op' ORDER BY term"
    np.testing.assert_allclose(folder.query(query), base.query(query), atol=1e-5)


def test_a_column_that_is_not_deflated_with_the_others_is_named(base, tmp_path):
    folder = base.copy(tmp_path / "copy")
    (folder.path / "prices.csv").write_text("year,price\n" + "".join(f"{year},1\n" for year in range(1, 6)))
    with_panel_settings(folder, '[panel.deflators]\npath = "prices.csv"\nrevenue = "price"')
    told = "SELECT method FROM conventional_methods WHERE notes LIKE '%deflators] does not apply to ''spent''%'"
    assert folder.query(told)["method"].tolist() == ["op"] and base.query(told).empty


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ('conventional = ["lpp"]', "Did you mean 'lp'"),
        ('[conventional]\nmethods = ["lp"]\ntranslog = true', "translog applies only to acf"),
        ('[conventional]\nmethods = ["lp"]\ndegre = 3', "Did you mean 'degree'"),
        ('[conventional]\nmethods = ["gnr"]\noutput = "value_added"', "gross output"),
        ("[conventional]\ndegree = 3", "no methods"),
        ('[conventional]\nmethods = ["op"]\ninvestment = "spnt"', r"spnt.*\[conventional\]"),
    ],
)
def test_a_wrong_setting_is_refused(base, tmp_path, config, message):
    with pytest.raises(rp.InputError, match=message):
        Folder(tmp_path, base.panel, config).run(OWN)


def test_the_comparison_of_a_study_does_not_load_scikit_learn():
    script = (
        "import sys, revprod_core as rp, revprod_assets.stages.robustness as stage, revprod_assets.stages.graph;"
        "rows = rp.simulate(100, 4).eval('material_share = materials / revenue');"
        "assert stage.compare_cell(rows, rp.Spec(), None)['theta_m'].count() == 5;"
        "assert 'sklearn' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
