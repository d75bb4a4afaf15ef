"""What a run prints: little by default, and still everything that went wrong."""

import re

import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.cli.reading import briefly
from revprod_assets.cli.results import print_first_estimates, print_results
from revprod_assets.stages.graph import STAGES
from tests.assets.studies import Folder, revprod, start, two_industries


@pytest.fixture
def printed(capsys):
    def of(run, verbose=False):
        capsys.readouterr()
        print_results(run, verbose)
        return capsys.readouterr().out

    return of


@pytest.fixture(scope="module")
def fifty(tmp_path_factory):
    """Three years, so that only the joint estimator runs. The last 10 industries are too small."""
    panels = [rp.simulate(60 if at < 40 else 4, 3, at).assign(industry=at + 1) for at in range(50)]
    panel = pd.concat([rows.assign(firm=rows["firm"] + 1000 * rows["industry"]) for rows in panels])
    return Folder(tmp_path_factory.mktemp("fifty"), panel, "joint = true")


@pytest.mark.slow
def test_a_run_and_a_rerun_on_chile_fit_on_a_page(real_data, tmp_path):
    for first in (True, False):
        # The output is the same for any number of draws, but for the warnings about them.
        run = start("run", "--config", real_data / "chile.toml", "--out", tmp_path, "--draws", 10, "--jobs", 1)
        text = run.communicate()[0]
        assert run.returncode == 0, text
        assert len(text.splitlines()) <= 60 and len(text.split()) <= 600, text
        assert ("First results" in text) == first
        assert len(re.findall(r"^3[128]( +(sound|caution|unreliable)){6}$", text, re.MULTILINE)) == 3
        assert len(re.findall(r"^3[128] +\S+ to \S+ +technology", text, re.MULTILINE)) == 3
        assert "Dropped: 11,766" in text and "Returns to scale are assumed to be 1." in text


def test_a_failed_check_is_named_once_with_its_cells_and_explained_when_verbose(folder, printed):
    run = folder.run()
    failed = folder.query("FROM diagnostics WHERE name = 'sample_size' AND NOT passed")
    assert len(failed) == 4
    brief, verbose = printed(run), printed(run, verbose=True)
    (line,) = [line for line in brief.splitlines() if "The sample is small" in line]
    assert line.startswith("  Yearly, every cell: ")
    assert all(message in verbose and message not in brief for message in failed["message"])
    assert "Rival estimators" in verbose and "Rival estimators" not in brief


def test_the_results_are_the_stored_ones_of_the_last_year_or_of_the_year_asked_for(folder, printed):
    stored = folder.query("FROM estimates WHERE term = 'mean_markup'").set_index(["industry", "year"])
    for years, shown in [([], 5), ([4], 4)]:
        text = printed(folder.run(years=years))
        assert f"Results for year {shown}, yearly estimator" in text
        for (industry, year), row in stored.iterrows():
            figure = re.escape(f"{row['estimate']:.3f} ({row['se']:.3f})")
            assert bool(re.search(rf"^{industry} .*{figure}", text, re.MULTILINE)) == (year == shown)


@pytest.mark.slow
def test_the_estimates_are_printed_before_the_first_draw(tmp_path, capsys):
    folder = Folder(tmp_path, two_industries(100, 4), "joint = true\n[spec]\nreturns_to_scale = 0.95")
    before_draws = [stage for stage in STAGES if not any(each.by_draw for each in (stage, *stage.ancestors))]
    print_first_estimates(folder.run(before_draws))
    early = capsys.readouterr().out
    assert folder.query("FROM joint_bootstrap_fitted").empty
    assert "Returns to scale are assumed to be 0.95." in early

    assert revprod("run", "--config", folder.config, "--draws", 2) == 0
    text, progress = capsys.readouterr()
    assert early in text.partition("\nResults for ")[0] and not progress
    for value in folder.query("FROM joint_estimates WHERE term IN ('theta_m', 'mean_markup')")["estimate"]:
        assert f"{value:.3f}" in early


@pytest.mark.slow
def test_fifty_industries_take_a_line_each_and_a_page_more(fifty, printed):
    text = printed(fifty.run(draws=0))
    ended = fifty.query("FROM joint_industries")
    estimated = ended["industry"][ended["status"] == "estimated"]
    assert len(estimated) == 40
    assert re.findall(r"^(\d+) +0\.\d", text, re.MULTILINE) == sorted(estimated, key=int)
    assert len(text.splitlines()) <= 40 + 50
    assert "Joint, 41, 42, 43, 44, 45, 46 and 4 more: Skipped. Industry 50: " in text
    assert "none, as the panel has too few years" in text


def test_without_any_estimate_it_says_so_and_why(tmp_path, printed):
    folder = Folder(tmp_path, rp.simulate(30, 4))
    text = printed(folder.run())
    assert "There are no estimates." in text
    assert folder.query("FROM cells")["reason"][0] in text


def test_a_long_note_is_cut_between_sentences():
    first, second = "It has 1.5 rows, e.g. these.", "Then " + "more " * 30 + "words."
    assert briefly(f"{first} Mend it. {second}") == f"{first} Mend it."
    assert briefly(f"{second} {first}") == second
