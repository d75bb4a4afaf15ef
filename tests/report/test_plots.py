"""The bins hide single firms, and the figures show the numbers that they should."""

import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import revprod_core as rp
from revprod_assets.report import charts, plots
from revprod_assets.report.svg import svg
from revprod_core.display.bins import binned_means, histogram
from revprod_core.display.chart import Chart, Series
from revprod_core.display.matplotlib_figure import draw, pdf
from tests.report.hostile import FORMULA, MARKUP, TINY


@given(st.integers(0, 2000), st.sampled_from([0, 1, 8]), st.sampled_from([0.01, 1, 3]), st.integers(0, 99))
def test_each_bar_and_each_tail_has_ten_firms(count, decimals, spread, seed):
    values = np.random.default_rng(seed).lognormal(0, spread, count).round(decimals)
    bins = histogram(values, 10, np.arange(len(values)))
    if count >= 100 and decimals == 8:
        assert bins
    if bins:
        below, *bars, above = np.histogram(values, [-np.inf, *bins.edges, np.inf])[0]
        assert min(below, *bars, above) >= 10
        assert (bins.below, bins.above) == (below, above)
        assert bins.density * np.diff(bins.edges) * count == pytest.approx(bars)


def test_the_greatest_firm_does_not_move_a_histogram():
    values = np.sort(np.random.default_rng(0).lognormal(size=500))
    before, after = (
        histogram(values, 10, np.arange(len(values))),
        histogram(np.append(values[:-1], 1e9), 10, np.arange(len(values))),
    )
    assert all(np.array_equal(old, new) for old, new in zip(before, after, strict=True))


def test_binned_means_are_those_of_ten_firms_or_more():
    x = np.arange(35.0)
    bins = binned_means(np.append(x, 99), np.append(2 * x, np.nan), 10, np.arange(len(x) + 1))
    assert (bins.x.tolist(), bins.y.tolist(), bins.fewest) == ([5.5, 17.5, 29], [11, 35, 58], 11)
    assert bins.spread[0] == pytest.approx(np.std(x[:12], ddof=1))
    assert binned_means(x[:19], x[:19], 10, np.arange(19)) is None
    # With x all tied, sorting by y too would give a bin of the 10 greatest.
    assert np.ptp(binned_means(np.zeros(200), np.arange(200.0), 10, np.arange(200)).y) < 100


def test_svg_puts_points_at_their_ticks_and_leaves_a_gap_for_a_missing_year():
    line = Series("line", np.arange(2001.0, 2006), np.array([1.0, 1.4, np.nan, 2.0, 1.2]))
    root = ElementTree.fromstring(svg(Chart("t", [line], "Year", "", "", whole_x=True)))
    ticks = {text.text: (float(text.get("x")), float(text.get("y")) - 4) for text in root.iter("text")}
    paths = {path.get("class"): path.get("d") for path in root.iter("path")}
    dots = [tuple(map(float, dot.removesuffix("h0").split())) for dot in paths["dots"].split("M")[1:]]
    expected = [
        (ticks[x][0], ticks[y][1]) for x, y in [("2001", "1.0"), ("2002", "1.4"), ("2004", "2.0"), ("2005", "1.2")]
    ]
    np.testing.assert_allclose(dots, expected, atol=0.6)
    assert paths["line"].count("M") == 2


@pytest.fixture(scope="module")
def fit(hostile):
    return rp.estimate(hostile.panel[hostile.panel["industry"] == MARKUP])


@pytest.mark.parametrize("plot", [plots.revenue_fit, plots.shock_ranks, plots.markups, plots.tfp])
def test_a_fit_and_the_store_give_the_same_plot(plot, fit, results):
    def drawn(figure):
        (axes,) = figure.axes
        return [bar.get_height() for bar in axes.patches] or axes.lines[0].get_xydata()

    np.testing.assert_allclose(drawn(plot(fit)), drawn(plot(results, MARKUP)), rtol=1e-6)


def test_the_fit_of_revenue_has_the_means_of_its_bins_and_shows_in_a_notebook(fit):
    figure = plots.revenue_fit(fit)
    firms = fit.demand_firms.dropna()[["fitted_log_revenue", "log_revenue"]]
    largest = firms.nlargest(10, "fitted_log_revenue").mean()
    assert figure.axes[0].lines[0].get_xydata()[-1] == pytest.approx(largest.to_numpy())
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_ranks_that_are_equal_by_construction_are_not_shown_as_a_fit(fit):
    nonparametric = rp.estimate(fit.selection.kept, spec=rp.Spec(trim=0, demand="nonparametric"))
    with pytest.raises(plots.PlotError, match="nonparametric"):
        plots.shock_ranks(nonparametric)


def test_a_trend_has_each_method_with_its_band(hostile):
    (axes,) = plots.trend(hostile.out, MARKUP, term="markup_by_sales").axes
    stored = hostile.query("FROM year_estimates ORDER BY year").query(
        "industry == @MARKUP and term == 'markup_by_sales'"
    )
    bands = [band for band in axes.collections if band.get_paths()]
    assert [line.get_label() for line in axes.lines] == ["yearly", "pooled"]
    for line, band in zip(axes.lines, bands, strict=True):
        rows = stored[stored["method"] == line.get_label()]
        assert line.get_xydata().tolist() == rows[["year", "estimate"]].values.tolist()
        assert set(band.get_paths()[0].vertices[:, 1]) == {*rows["ci_low"], *rows["ci_high"]}

    years = rp.estimate_years(hostile.panel[hostile.panel["industry"] == MARKUP])
    from_library = plots.trend(years, term="markup_by_sales").axes[0].lines[0]
    np.testing.assert_allclose(from_library.get_xydata(), axes.lines[0].get_xydata(), rtol=1e-6)


@pytest.mark.parametrize(
    ("plot", "table", "column"),
    [(plots.rivals, "comparison", "mean_markup"), (plots.robustness, "robustness", "mean_markup")],
)
def test_a_chart_beside_a_table_has_its_numbers(plot, table, column, hostile, results):
    stored = hostile.query(f"FROM {table}").query("industry == @MARKUP and year == 4")[column]
    drawn = plot(results, MARKUP, 4).axes[0].lines[0].get_xdata()
    assert drawn[-len(stored) :] == pytest.approx(stored.to_numpy())


def test_names_are_drawn_as_text_in_any_script(results):
    names = pd.Series({"$\\frac$ $x_": 1.0, "食品 \U000f0001": 2.0})
    chart = Chart("t", [Series("dots", np.arange(2.0), names.to_numpy())], "", "v", "", tuple(names.index))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure = draw(chart)
        assert pdf(figure).startswith(b"%PDF")
    first, second = (label.get_text() for label in figure.axes[0].get_yticklabels())
    assert (first, second[-7:]) == (names.index[0], "[F0001]")
    texts = [
        text.text for text in ElementTree.fromstring(svg(charts.of_study(results)["industries_overall"])).iter("text")
    ]
    assert any(text.startswith("<script>") for text in texts)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results, fit: plots.markups(results), "Name an industry"),
        (lambda results, fit: plots.markups(results, TINY), "has no estimates"),
        (lambda results, fit: plots.tfp(results, MARKUP, 1999), r"choose among \[4, 5\]"),
        (lambda results, fit: plots.trend(results, MARKUP, term="markup"), "no term 'markup'"),
        (lambda results, fit: plots.trend(results, FORMULA), "two years or more"),
        (lambda results, fit: plots.rivals(fit), "Give the folder"),
        (lambda results, fit: plots.markups(fit, year=4), "one industry and year"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(call, message, results, fit):
    with pytest.raises(plots.PlotError, match=message):
        call(results, fit)
