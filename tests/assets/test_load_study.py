"""`revprod_assets.load_study`, against the library on the same panel."""

import doctest
import gzip
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import revprod_assets
import revprod_core as rp
from revprod_assets import load_study
from revprod_assets.stages import data
from revprod_core.errors import RevprodError
from tests.assets.studies import Folder, two_industries


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    panel = two_industries(years=4)
    panel = panel[(panel["industry"] == "a") | (panel["firm"].str.len() == 2)]
    folder = Folder(tmp_path_factory.mktemp("loaded"), panel, "joint = true\nseed = 3")
    folder.run()
    return folder


def test_the_joint_fit_is_the_librarys_with_its_draws(stored):
    loaded, direct = load_study(stored.out).joint, rp.estimate_joint(stored.panel, draws=2, seed=3, jobs=1)
    assert isinstance(loaded, rp.JointFit) and loaded.skipped == direct.skipped and "b" in loaded.skipped
    for part in ("params", "se", "firms", "by_year", "diagnostics", "verdicts", "ranges"):
        assert_frame_equal(getattr(loaded, part), getattr(direct, part))
    assert_frame_equal(loaded.counterfactual(tax=0.1).tidy(), direct.counterfactual(tax=0.1).tidy())
    assert loaded.summary() == direct.summary()


def test_a_yearly_fit_is_the_librarys_and_nothing_is_estimated_again(stored, monkeypatch):
    panel = stored.panel.query("industry == 'a'")
    direct = rp.bootstrap(panel, draws=2, seed=3, jobs=1)
    for search in ("estimation.demand_shocks.minimize", "demand.forms.copath.grid_minimum"):
        monkeypatch.setattr(f"revprod_core.{search}", None)
    loaded = load_study(stored.out).bootstrap("a", 4)
    assert_frame_equal(loaded.tidy(), direct.tidy())
    assert_frame_equal(loaded.fit.firms, direct.fit.firms)
    assert_frame_equal(loaded.fit.predict(panel.query("year == 4")), direct.fit.predict(panel.query("year == 4")))
    assert_series_equal(loaded.fit.counterfactual(tax=0.1).params, direct.fit.counterfactual(tax=0.1).params)
    assert_frame_equal(loaded.counterfactual(markup_cap=1.2).tidy(), direct.counterfactual(markup_cap=1.2).tidy())
    monkeypatch.undo()
    assert_frame_equal(loaded.verdicts, direct.verdicts)
    assert_frame_equal(loaded.alternatives, direct.alternatives)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.fit("b", 4), "Only 9 firms|min_firms"),
        (lambda study: study.fit("a", 1996), "Choose among 4"),
        (lambda study: study.fit("c"), "has yearly estimates: a"),
        (lambda study: study.table("cell"), "'cells'"),
    ],
)
def test_what_the_study_lacks_is_explained(stored, ask, message):
    with pytest.raises(RevprodError, match=message):
        ask(load_study(stored.out))


@pytest.mark.parametrize("name", ["load_study", "merge_results", "read_panel"])
def test_the_examples_in_the_docstrings_run(name, stored, tmp_path, monkeypatch):
    """Doctest skips those that need a study, so they are run here, in the folder of one."""
    monkeypatch.chdir(stored.copy(tmp_path / "copy").path)
    names = {name: getattr(revprod_assets, name)}
    examples = doctest.DocTestParser().get_examples(names[name].__doc__)
    assert examples
    for example in examples:
        if example.want:
            assert repr(eval(example.source, names)) == example.want.strip()
        else:
            exec(example.source, names)


def test_results_of_two_runs_are_never_mixed(stored, tmp_path):
    folder = stored.copy(tmp_path / "copy")
    study = load_study(folder.out)
    folder.run([data.PREPARED_PANEL], spec={"trim": 0.0})
    with pytest.raises(RevprodError, match="changed"):
        study.fit()


def test_a_store_of_format_1_loads_with_a_warning(tmp_path):
    packed = (Path(__file__).parent / "fixtures" / "format_1.duckdb.gz").read_bytes()
    (tmp_path / "revprod.duckdb").write_bytes(gzip.decompress(packed))
    with pytest.warns(rp.RevprodWarning, match="These results come from revprod 0.1.0"):
        study = load_study(tmp_path)
    row = study.table("production_estimates").iloc[0]
    terms = ["theta_m", "mean_markup"]
    assert_series_equal(
        study.fit(row["industry"], row["year"]).params[terms], pd.to_numeric(row[terms]), check_names=False
    )
