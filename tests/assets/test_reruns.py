"""Each kind of rerun does only the work that it must. One on other data ends where a run from scratch does.

For other settings, test_every_setting shows that.
"""

from collections import Counter
from dataclasses import replace

import pytest

from revprod_assets.cli.work import describe_work
from revprod_assets.errors import UpstreamError
from revprod_assets.pipeline import causes, plan
from revprod_assets.stages import data, steps, summary
from revprod_assets.stages.graph import STAGES
from revprod_core.demand import FORMS
from revprod_core.estimation import demand_shocks, profile_likelihood
from tests.assets.studies import Folder, two_industries, up_to

ALL_CELLS = {("a", 4), ("a", 5), ("b", 4), ("b", 5)}


@pytest.fixture
def searches(monkeypatch):
    """Counts the estimator's own searches, apart from anything that the pipeline reports.

    With two draws, a cell has three fits, and step 4 once more for the range over the returns to scale.
    """
    counts = Counter()

    def counting(step, function, part=1):
        def counted(*arguments, **options):
            counts[step] += part
            return function(*arguments, **options)

        return counted

    likelihood = profile_likelihood.ProfileLikelihood
    problem = demand_shocks.RevenueProblem
    monkeypatch.setattr(problem, "solve", counting(1, problem.solve, 0.5))  # twice a fit
    monkeypatch.setattr(likelihood, "maximize", counting(2, likelihood.maximize))
    for name, form in FORMS.items():
        monkeypatch.setitem(FORMS, name, replace(form, estimate=counting(4, form.estimate)))
    return counts


@pytest.fixture
def rerun(folder, searches):
    """Runs the study again, and returns what it did."""

    def again(**overrides):
        stamps = "SELECT industry, year, computed_at FROM cells"
        before = set(map(tuple, folder.query(stamps).values))
        searches.clear()
        run = folder.run(**overrides)
        moved = {row[:2] for row in set(map(tuple, folder.query(stamps).values)) - before}
        return dict(searches), moved, " ".join(describe_work(run))

    return again


def from_scratch(folder, stages=STAGES):
    scratch = Folder(folder.path / "scratch", folder.panel, folder.settings)
    scratch.run(stages)
    return scratch.contents()


def corrected(panel, firm, year):
    wrong = (panel["firm"] == firm) & (panel["year"] == year)
    return panel.assign(materials=panel["materials"].mask(wrong, 1.01 * panel["materials"]))


def test_the_same_data_reordered_and_saved_again_recomputes_nothing(folder, finished, rerun):
    folder.write(folder.panel.sample(frac=1, random_state=0).iloc[:, ::-1].assign(comment="new"))
    assert rerun() == ({}, set(), "Nothing was recomputed: reused 4 stored cells.")
    assert folder.contents() == finished.contents()


def test_a_correction_recomputes_only_the_cells_whose_window_it_changes(folder, rerun):
    folder.write(corrected(folder.panel, "b7", 1))
    counted, moved, said = rerun()
    assert (counted, moved) == ({1: 3, 2: 3, 4: 4}, {("b", 4)})
    assert "Recomputed (b, 4), because: its data changed" in said
    history = folder.query("FROM estimate_history WHERE industry = 'b' AND year = 4 AND term = 'theta_l'")
    assert history["estimate"].nunique() == history["input_hash"].nunique() == 2
    assert folder.contents() == from_scratch(folder)


def test_a_new_year_adds_its_cells(folder, rerun):
    folder.write(two_industries(years=6))
    counted, moved, said = rerun()
    assert (counted, moved) == ({1: 6, 2: 6, 4: 8}, {("a", 6), ("b", 6)})
    assert "because: new cell" in said


def test_more_draws_computes_only_the_new_draws(rerun):
    counted, moved, said = rerun(draws=3)
    assert (counted, moved) == ({1: 4, 2: 4, 4: 4}, ALL_CELLS)
    assert "because: more draws" in said


def test_a_new_seed_recomputes_only_the_draws(rerun):
    counted, _, said = rerun(seed=1)
    assert counted == {1: 8, 2: 8, 4: 8}
    assert "because: seed changed" in said


def test_demand_settings_leave_steps_1_to_3_alone(folder, rerun):
    folder.write(config='[spec]\ndemand = "ces"')
    counted, moved, said = rerun()
    assert (counted, moved) == ({4: 16}, ALL_CELLS)
    assert "because: demand changed" in said


def test_a_scenario_estimates_nothing_again_and_leaves_with_its_config(folder, rerun):
    before = folder.contents()
    folder.write(config="[scenarios.levy]\ntax = 0.2\n[scenarios.one_firm]\ntax = { a3 = 0.5 }")
    counted, _, said = rerun()
    assert counted == {}
    assert "because: new scenario" in said
    levy = folder.query("FROM welfare_tables WHERE scenario = 'levy'")
    assert levy["cv"].tolist() == pytest.approx([25] * 4)
    assert (levy["overall_ci_low"] < levy["overall_ci_high"]).all()

    folder.write(config="")
    folder.run()
    assert folder.contents() == before


def test_robustness_reuses_the_steps_that_a_setting_does_not_reach(folder, rerun):
    folder.write(config="[robustness]\nreturns_to_scale = [0.95, 1]\ncontrol_knots = [0]\ntrim = [0.01]")
    counted, _, _ = rerun(years=[4, 5])
    assert (counted[1], counted[2]) == (4, 8)
    theta = folder.query("FROM robustness").pivot(index=["industry", "year"], columns="variant", values="theta_m")
    main = folder.query("FROM production_estimates ORDER BY industry, year")["theta_m"]
    assert theta["returns_to_scale = 1.0"].tolist() == main.tolist()
    assert theta["returns_to_scale = 0.95"].tolist() == pytest.approx(0.95 * main)


def test_cells_gone_from_the_data_leave_the_store(folder, rerun):
    panel = folder.panel
    folder.write(panel[(panel["industry"] == "a") & (panel["year"] > 1)])
    counted, moved, said = rerun()
    assert (counted, moved) == ({}, set())
    assert "outdated results of (a, 4) (b, 4) (b, 5) (b, all years), because: the data no longer has the years" in said
    assert "Recomputed (a, all years), because: its data changed. Assets: verdicts." in said
    assert folder.contents() == from_scratch(folder)


def test_new_code_recomputes_everything(folder, searches, monkeypatch):
    for module in (plan, causes):
        monkeypatch.setattr(module, "code_version", lambda: "9.9+other")
    run = folder.run(up_to(steps.DEMAND_SHOCKS), draws=0)
    assert searches[1] == 4
    assert "because: the code changed" in " ".join(describe_work(run))
    assert folder.query("FROM bootstrap_draws").empty


def test_a_narrower_run_keeps_what_is_valid_and_removes_what_is_not(folder, searches):
    before = folder.contents()
    folder.run(years=[5], draws=0)
    assert folder.contents() == before

    folder.write(corrected(folder.panel, "b7", 1))
    folder.run(years=[5], draws=0)
    assert not searches
    for table in ("cells", "firm_estimates", "bootstrap_draws", "estimates"):
        assert set(map(tuple, folder.query(f"SELECT industry, year FROM {table}").values)) == ALL_CELLS - {("b", 4)}


def test_an_asset_materialized_alone_takes_with_it_the_rows_that_it_outdates(folder, finished):
    folder.write(config="[spec]\ncontrol_knots = 0")
    folder.run([steps.CONTROL_FUNCTION])
    alone, before = folder.contents(), finished.contents()
    scratch = from_scratch(folder, up_to(steps.CONTROL_FUNCTION))
    assert alone["control_function"] == scratch["control_function"] != before["control_function"]
    for stage in set(STAGES) - {steps.CONTROL_FUNCTION}:
        outdated = steps.CONTROL_FUNCTION in stage.ancestors
        assert alone[stage.name] == (set() if outdated else before[stage.name]), stage.name

    with pytest.raises(UpstreamError, match="production_estimates lacks 4"):
        folder.run([summary.ESTIMATES])


def test_an_asset_alone_refuses_settings_that_its_upstream_was_not_made_with(folder):
    before = folder.contents()
    folder.write(config="[spec]\ntrim = 0.1")
    with pytest.raises(UpstreamError, match="cleaned_panel is outdated: trim changed"):
        folder.run([steps.HSA_PARAMETERS])
    assert folder.contents() == before


def test_a_firm_that_changes_industry_outdates_both(folder):
    panel = folder.panel
    folder.write(panel.assign(industry=panel["industry"].mask((panel["firm"] == "a9") & (panel["year"] == 5), "b")))
    work = folder.run(up_to(data.CLEANED_PANEL)).work[data.CLEANED_PANEL]
    assert {unit[:2] for unit in work.computed} == {("a", 5), ("b", 5)}
    assert folder.query("SELECT DISTINCT year FROM cells")["year"].tolist() == [4]
    assert folder.contents()["cleaned_panel"] == from_scratch(folder, up_to(data.CLEANED_PANEL))["cleaned_panel"]


def test_every_cause_of_a_rerun_is_told(folder):
    folder.write(config='[spec]\ndemand = "ces"')
    assert "because: demand changed; seed changed." in " ".join(describe_work(folder.run(seed=1)))
