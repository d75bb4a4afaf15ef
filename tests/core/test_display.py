"""What every result shares: its summary, its look in a notebook, its plots and its columns in a table."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import revprod_core as rp
from revprod_assets.report import plots

HOSTILE = r"<script>$\frac & 5%_#"
SPEC = rp.Spec(tfp_shifters=[HOSTILE], returns_to_scale=0.95)
ASSUMED = "Returns to scale are assumed to be 0.95."
KINDS = {
    "Fit": ["markups", "tfp", "elasticities", "revenue_fit", "shock_ranks"],
    "Bootstrap": ["elasticities", "draws", "markups"],
    "JointFit": ["trend", "percentiles", "markups", "tfp", "elasticities", "industries"],
    "ConventionalFit": ["elasticities", "tfp", "markups"],
    "YearsFit": ["trend", "percentiles", "markups", "tfp"],
    "YearsBootstrap": ["trend"],
    "Counterfactual": ["welfare", "prices"],
    "JointCounterfactual": ["welfare", "prices", "industries"],
    "CesTest": ["profile"],
    "OveridentificationTest": ["statistic"],
    "MonteCarlo": ["errors"],
}


@pytest.fixture(scope="module")
def panel():
    return rp.simulate(200, 5).assign(industry=HOSTILE, **{HOSTILE: lambda rows: rows["firm"] % 2})


@pytest.fixture(scope="module")
def results(panel):
    fit, years = rp.estimate(panel, spec=SPEC), rp.estimate_years(panel, SPEC)
    boot, joint = rp.bootstrap(fit, draws=19, jobs=1), rp.estimate_joint(panel, SPEC, draws=3, jobs=1)
    found = [
        *(fit, boot, joint, years, rp.bootstrap(years, draws=2, jobs=1)),
        rp.estimate_conventional(panel, "acf", returns_to_scale=0.95, controls=[HOSTILE], draws=3, jobs=1),
        *(boot.counterfactual(markup_cap=1.1), joint.counterfactual(markup_cap=1.1)),
        *(rp.ces_test(boot), rp.overidentification_test(boot)),
        rp.montecarlo(2, 150, draws=2, spec=rp.Spec(returns_to_scale=0.95), rivals=False, jobs=1),
    ]
    return {type(each).__name__: each for each in found}


def cells(html):
    return [[cell.text or "" for cell in row] for row in ElementTree.fromstring(html.replace("<br>", " ")).iter("tr")]


@pytest.mark.parametrize("name", KINDS)
def test_every_result_shows_its_estimates_and_its_assumption(name, results):
    result = results[name]
    tidy, text, html = result.tidy(), str(result), result._repr_html_()
    assert name == "MonteCarlo" or result.summary() == text
    row = tidy[tidy["term"].isin(["theta_m", "materials", "overall", "p_value"])].iloc[0]
    assert row["estimate"] in np.asarray(result.params)
    assert f"{row['estimate']:.4f}" in text and f"{row['estimate']:.4f}" in str(cells(html))
    assert "<script>" not in html
    assert name.endswith("Test") or (ASSUMED in text and ASSUMED in html)
    # None has the 39 draws that a 95% interval needs.
    assert "95%" not in text + html + str(rp.table(result, intervals=True))


def test_enough_draws_give_a_95_percent_interval(results):
    boot = results["Bootstrap"]
    assert "range of 19 draws" in boot.summary() and "range of 19 draws" in boot.plot().get_supxlabel()
    assert "95% interval" in replace(boot, record=pd.concat([boot.record] * 3)).summary()


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_plot_is_drawn_in_the_axes_given(name, results):
    figure = Figure()
    for kind, ax in zip(KINDS[name], figure.subplots(len(KINDS[name]), squeeze=False).flat, strict=True):
        assert results[name].plot(kind, ax) is figure
        assert ax.has_data() and f'"{kind}"' in type(results[name]).__doc__ + rp.Fit.__doc__
    default = results[name].plot()
    assert default.axes[0].get_title() == figure.axes[0].get_title()
    assert default._repr_png_().startswith(b"\x89PNG")


def test_plots_show_the_numbers_of_their_result(results):
    joint, boot = results["JointFit"], results["Bootstrap"]
    (line,) = joint.plot("trend", term="overall").axes[0].lines
    assert line.get_ydata() == pytest.approx(joint.by_year["overall"].to_numpy())
    (ax,) = boot.plot().axes
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(ends, boot.confint().loc[["theta_m", "theta_k", "theta_l"]])
    term = f"tfp[{HOSTILE}]"
    figure = boot.plot("draws", term=term)
    assert sum(bar.get_height() for bar in figure.axes[0].patches) == 19
    assert figure.axes[0].lines[0].get_xdata()[0] == boot.params[term] and figure._repr_png_()
    ax = Figure().subplots()
    assert plots.markups(boot.fit, ax=ax) is ax.figure and "0.95" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "markup"}, "Did you mean 'markups'"),
        ({"term": "markup"}, "no term 'markup'"),
        ({"term": "tfp_mean"}, "needs a price index"),
        ({"kind": "tfp", "year": 9}, "Choose among 1, 2, 3, 4, 5"),
        ({"kind": "tfp", "term": "rho"}, "takes no term"),
        ({"industry": 31}, "no industry 31"),
        ({"ax": "left"}, "one matplotlib Axes"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(options, message, results):
    with pytest.raises(rp.PlotError, match=message):
        results["JointFit"].plot(**options)


def test_the_core_estimates_and_tabulates_without_the_heavy_libraries():
    blocked = "import sys; sys.modules.update(matplotlib=None, dagster=None, duckdb=None, revprod_assets=None)"
    script = f"{blocked}; import revprod_core as rp; rp.table(rp.estimate(rp.simulate(150))).to_latex()"
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_an_estimate_gets_the_draws_that_its_panel_would(panel, results):
    again = rp.bootstrap(panel, spec=SPEC, draws=2, jobs=1)
    pd.testing.assert_frame_equal(again.draws, results["Bootstrap"].draws[:2])
    for name in ("JointFit", "ConventionalFit"):
        fewer = rp.bootstrap(results[name], draws=2, jobs=1)
        assert fewer.tidy()["draws"].max() == 2
        assert rp.bootstrap(fewer, draws=3, jobs=1).summary() == results[name].summary()
    with pytest.raises(rp.SpecError, match="draws=100"):
        rp.bootstrap(results["Fit"], 200)


def test_a_scenario_gets_its_errors_from_the_draws(results):
    boot, terms = results["Bootstrap"], ["cv", "profit_change", "overall"]
    scenario = boot.counterfactual(marginal_cost_pricing=True)
    np.testing.assert_allclose(scenario.draws[terms], boot.draws[terms], rtol=1e-6)
    np.testing.assert_allclose(scenario.se[terms], boot.se[terms], rtol=1e-5)
    assert boot.fit.counterfactual(tax=0.1).se.isna().all()
    one_lost = replace(boot, _fitted=[boot._fitted[0]._replace(demand=None), *boot._fitted[1:3]])
    assert "no result in 1 of 3 bootstrap draws" in one_lost.counterfactual(tax=0.1).warnings[-1]


def test_a_table_lines_up_the_estimators_with_their_errors(results):
    joint, boot, acf = (results[name] for name in ("JointFit", "Bootstrap", "ConventionalFit"))
    table = rp.table({"A": joint, "B": boot}, acf, terms={"theta_k": "Capital", "mean_markup": "Markup"})
    estimates = [joint.params["theta_k"].item(), boot.params["theta_k"], acf.params["capital"]]
    errors = [joint.se["theta_k"].item(), boot.se["theta_k"], acf.se["capital"]]
    lines = cells(table.to_html())
    assert lines[1:4] == [
        ["", "A", "B", "ACF"],
        ["Capital", *(f"{each:.3f}".replace("-", "−") for each in estimates)],
        # The first error would round to 0, so it gets another decimal.
        ["", f"({errors[0]:.4f})", *(f"({each:.3f})" for each in errors[1:])],
    ]
    assert lines[6:8] == [["Returns to scale", *["0.950"] * 3], ["", *["(assumed)"] * 3]]
    assert ["Year of markup and welfare", "5", "5", "1 to 5"] in lines
    assert lines[-1] == ["Bootstrap draws", "3", "19", "3"]
    assert "(3): Ackerberg" in str(table) and "Bond" in str(table) and "Welfare is" not in str(table)
    assert table.tidy().query("term == 'theta_k'")["se"].tolist() == errors
    assert [re.split(r"  +", line) for line in str(table).splitlines()[1:4]] == lines[1:4]


def test_a_table_takes_the_frame_of_compare(panel):
    compared = rp.compare(panel)
    found = rp.table(compared).tidy()
    assert found.query("term == 'theta_m'")["estimate"].tolist() == compared["theta_m"].dropna().tolist()


def test_an_input_named_like_a_term_keeps_its_own_row(panel, results):
    ols = rp.estimate_conventional(panel.assign(n=panel["labor"] + 1), "ols", free=["materials", "n"], draws=2, jobs=1)
    assert f"{ols.params['n']:.4f}" in ols.summary() and ols.se["n"] > 0
    assert ["column n", "", f"{ols.params['n']:.3f}"] in cells(rp.table(results["Fit"], ols).to_html())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: rp.table(), "at least one"),
        (lambda fit: rp.table(fit.params), "is a Series"),
        (lambda fit: rp.table(fit, names=["a", "b"]), "2 names for 1"),
        (lambda fit: rp.table(fit, terms=["theta_n"]), "Did you mean"),
        (lambda fit: rp.table(fit, industry=31), "No result is of the industry"),
        (lambda fit: rp.table(fit, digits=-1), "whole number"),
        (lambda fit: rp.table(fit).to_latex("tab:a"), "Give the table a title"),
        (lambda fit: rp.table(fit, title="t").to_latex("a}b"), "only letters"),
    ],
)
def test_a_table_that_cannot_be_made_says_why(call, message, results):
    with pytest.raises(rp.SpecError, match=message):
        call(results["Fit"])


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_latex_compiles_within_the_line_and_users_text_stays_text(results, tmp_path):
    name = r"\input{x} 5% & $a_b"
    tables = [
        rp.table({name: results["JointFit"]}, results["Bootstrap"], title=name).to_latex("tab:main"),
        rp.table(*results.values(), terms=["theta_m", "overall", "p_value"], intervals=True).to_latex(floating=False),
    ]
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n\n".join([preamble, *tables, r"\end{document}"]), encoding="utf-8")
    latex = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True)
    assert latex.returncode == 0 and "Overfull" not in latex.stdout, latex.stdout
    text = subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert text.count(name) == 2 and f"({results['Bootstrap'].se['theta_m']:.3f})" in text
