"""The conventional estimators in the report, in LaTeX and on the console."""

import pandas as pd
import pytest

import revprod_core as rp
from revprod_assets.cli.results import print_results
from revprod_assets.export.bundle import export
from revprod_assets.report.page import render
from revprod_assets.report.results import read_results
from revprod_assets.report.tables import sections
from revprod_assets.stages.graph import STAGES
from revprod_assets.store.database import Store
from tests.assets.studies import Folder
from tests.report.screening import Seen

CONFIG = (
    'joint = true\n[disclosure]\nfewest_firms = 13\n[conventional]\nmethods = ["acf", "ols"]\ncontrols = ["region"]\n'
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Industry `few` has enough rows for least squares, but from 12 firms."""
    many, few = rp.simulate(120, 4).assign(industry="many"), rp.simulate(12, 4, 1).assign(industry="few")
    panel = pd.concat([many, few.assign(firm=few["firm"] + 1000)])
    panel["region"] = (panel["firm"] % 2).map({0: "north", 1: "south"})
    folder = Folder(tmp_path_factory.mktemp("conventional"), panel, CONFIG)
    folder.run()
    return folder


def test_the_methods_stand_beside_both_estimators_with_the_warning_about_their_markups(study, tmp_path):
    results = read_results(study.out, screen=False)
    table = sections.of_conventional(results, "many")["conventional"]
    assert [line.labels[0] for line in table.lines] == [
        "Joint, 4",
        "Yearly, 4",
        "Least squares",
        "Ackerberg-Caves-Frazer",
    ]
    stored = [
        study.query(f"SELECT estimate, se FROM {source} industry = 'many' AND term = 'theta_m'").iloc[0]
        for source in (
            "joint_estimates WHERE",
            "estimates WHERE",
            "conventional_estimates WHERE method = 'ols' AND",
            "conventional_estimates WHERE method = 'acf' AND",
        )
    ]
    assert [line.entries[0][:2] for line in table.lines] == [(f"{value:.3f}", f"({se:.3f})") for value, se in stored]

    export(Store(study.out), tmp_path, ["latex"])
    page = render(results, "").partition("<h3>Conventional estimators")[2].partition("</section>")[0]
    for text in (page, (tmp_path / "tables/conventional.tex").read_text(encoding="utf-8")):
        assert "Bond, Hashemi, Kaplan and Zoch" in text and "returns to scale of 1." in text


def test_estimates_from_a_few_firms_and_effects_of_categories_are_withheld(study, tmp_path):
    seen = Seen(study)
    stored, shown = (tables["conventional_estimates"] for tables in (seen.stored, seen.results.tables))
    assert set(stored.dropna(subset="estimate")["industry"]) == {"few", "many"}
    assert set(shown.dropna(subset="estimate")["industry"]) == {"many"}
    assert set(stored["term"]) - set(shown["term"]) == {"region[south]"}
    page = render(seen.results, "")
    assert "The estimates of Least squares (conventional): too few firms." in page
    assert "The effects of categories (conventional)" in page and "south" not in page

    export(Store(study.out), tmp_path, ["csv"], aggregates_only=True)
    released = {path.stem for path in (tmp_path / "csv").iterdir() if path.stem.startswith("conventional")}
    assert released == {"conventional_estimates", "conventional_methods"}


def test_a_method_that_is_unfinished_or_fails_is_told(study, tmp_path, capsys):
    folder = study.copy(tmp_path / "study")
    folder.write(config=CONFIG.replace('"ols"', '"ols", "fixed_effects"'))
    folder.run([stage for stage in STAGES if stage.cut])
    assert read_results(folder.out).is_unfinished
    # A firm's region never changes, so fixed effects cannot tell its effect.
    assert print_results(folder.run()) == 1
    assert "Conventional, every industry: Failed. many: Firm fixed effects: " in capsys.readouterr().out
    assert not read_results(folder.out).is_unfinished
