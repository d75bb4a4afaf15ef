"""The report's plots, each as a matplotlib figure.

A `source` is a folder of results, or what `read_results` made of one, which saves reading it for each plot. It can
also be a result of the library that has such a plot, as a `JointFit` has `markups`, `tfp`, `trend`, `percentiles` and
`industries`. From a folder, a plot is of the yearly estimator where that has estimates, and else of the joint one.
`industry` can be left out when there is one, and `year` is by default the industry's last with estimates.
`ax` is the matplotlib Axes to draw in. Without it, a plot gets a figure of its own.

A plot leaves out what the rules of disclosure withhold, and warns that it has. The rules are those of the folder's
study, and the defaults for a result of the library. `screen=False` shows everything.

>>> import revprod_core as rp
>>> figure = markups(rp.estimate(rp.simulate(firms=600, years=5, seed=0)))
>>> figure.axes[0].get_xlabel()
'Price over marginal cost'
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from revprod_assets.report import charts
from revprod_assets.report.results import Cell, Results, read_results
from revprod_assets.store.tables.years import JOINT, YEARLY
from revprod_core.api.yearly import Fit
from revprod_core.disclosure.rules import Disclosure
from revprod_core.display.chart import Chart
from revprod_core.display.charts import WHY_NOT
from revprod_core.display.matplotlib_figure import draw
from revprod_core.display.result import Result
from revprod_core.display.view import screened_chart
from revprod_core.errors import PlotError, suggestion

__all__ = [
    "PlotError",
    "beta_profile",
    "industries",
    "markups",
    "percentiles",
    "read_results",
    "revenue_fit",
    "rivals",
    "robustness",
    "shock_ranks",
    "technology",
    "tfp",
    "trend",
]

Stored: TypeAlias = str | PathLike[str] | Results
Industry: TypeAlias = str | int | None


def revenue_fit(
    source: Result | Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """Observed log revenue against that which step 4's demand system fits."""
    return _of_firms("revenue_fit", source, industry, year, ax, screen)


def shock_ranks(
    source: Result | Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """The rank of the demand shock in step 4 against its rank in step 1."""
    return _of_firms("shock_ranks", source, industry, year, ax, screen)


def markups(
    source: Result | Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """The distribution of markups."""
    return _of_firms("markups", source, industry, year, ax, screen)


def tfp(
    source: Result | Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """The distribution of log TFP."""
    return _of_firms("tfp", source, industry, year, ax, screen)


def technology(
    source: Result | Stored, industry: Industry = None, *, ax: Axes | None = None, screen: bool = True
) -> Figure:
    """The joint estimator's θm against the lasting material share, with the lines of one technology and one markup."""
    if isinstance(source, Result):
        return source.plot("technology", ax, industry=industry, screen=screen)
    results = _results(source)
    name = _industry(results.joint, industry)
    why_not = 'This plot needs a joint estimate by firm. Run with `technology = "by_firm"` under [spec].'
    return _figure(
        results, lambda shown: charts.of_joint_firms(shown, name).get("joint_technology"), why_not, ax, screen
    )


def trend(
    source: Result | Stored,
    industry: Industry = None,
    *,
    term: str = "mean_markup",
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """A term of `estimates` or `year_estimates` over the years, with the band of its interval."""
    if isinstance(source, Result):
        return source.plot("trend", ax, term=term, industry=industry, screen=screen)
    results = _results(source, term)
    chart = partial(charts.trend, industry=_industry(results.latest | results.joint, industry), term=term)
    why_not = f"A trend needs {term} in two years or more. Run more years; TFP also needs a price index."
    return _figure(results, chart, why_not, ax, screen)


def percentiles(
    source: Result | Stored, industry: Industry = None, *, ax: Axes | None = None, screen: bool = True
) -> Figure:
    """The 10th, 50th and 90th percentiles of markups over the years, with the bands of their intervals."""
    if isinstance(source, Result):
        return source.plot("percentiles", ax, industry=industry, screen=screen)
    results = _results(source)
    name = _industry(results.latest | results.joint, industry)
    has_yearly = any(row["method"] == YEARLY for row in results.rows("year_estimates", name))
    chart = partial(charts.percentiles, industry=name, method=YEARLY if has_yearly else JOINT)
    why_not = "This plot needs the estimates across two years or more. Run every year, with `trends` on."
    return _figure(results, chart, why_not, ax, screen)


def beta_profile(
    source: Stored, industry: Industry = None, year: int | None = None, *, ax: Axes | None = None, screen: bool = True
) -> Figure:
    """Step 4's objective along β."""
    results = _results(source)
    chart = partial(charts.beta_profile, cell=_cell(results, industry, year))
    return _figure(
        results, chart, 'This cell has no β. It needs demand = "copath" and enough markups above 1.', ax, screen
    )


def industries(
    source: Result | Stored,
    year: int | None = None,
    *,
    term: str = "mean_markup",
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """A term in each industry, with its interval."""
    if isinstance(source, Result):
        return source.plot("industries", ax, term=term, year=year, screen=screen)
    results = _results(source, term)
    cells = [*(results.latest or results.joint).values()]
    if year is not None:
        cells = [cell for name in results.industries for cell in results.years_of(name) if cell.year == year]
        cells = [cell for cell in cells if cell in results.cells or not results.latest]
    why_not = f"This plot needs {term} in two industries or more. Check the year, or use `trend`."
    return _figure(results, partial(charts.industries, cells=cells, term=term), why_not, ax, screen)


def rivals(
    source: Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    term: str = "mean_markup",
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """A term as each estimator finds it."""
    results = _results(source, term)
    chart = partial(charts.rivals, cell=_cell(results, industry, year), term=term)
    why_not = f"No rival has {term} in this cell. Choose theta_m, theta_k, theta_l or mean_markup."
    return _figure(results, chart, why_not, ax, screen)


def robustness(
    source: Stored,
    industry: Industry = None,
    year: int | None = None,
    *,
    term: str = "mean_markup",
    ax: Axes | None = None,
    screen: bool = True,
) -> Figure:
    """A term with one setting changed at a time."""
    results = _results(source, term)
    chart = partial(charts.robustness, cell=_cell(results, industry, year), term=term)
    why_not = f"This cell has {term} under no other setting. Run with `robustness = true` in the config."
    return _figure(results, chart, why_not, ax, screen)


def _of_firms(
    kind: str, source: Result | Stored, industry: Industry, year: int | None, ax: Axes | None, screen: bool
) -> Figure:
    if isinstance(source, Fit):
        if industry is not None or year not in (None, source.year):
            raise PlotError("A Fit is of one industry and year. Leave both out, or estimate the cell that you want.")
        year = None
    if isinstance(source, Result):
        return source.plot(kind, ax, industry=industry, year=year, screen=screen)
    results = _results(source)
    name = _industry(results.latest | results.joint, industry)
    is_joint = kind in ("markups", "tfp") and name not in results.latest
    cell = None if is_joint else _cell(results, name, year)
    if is_joint and year not in (None, *(years := [each.year for each in results.years_of(name)])):
        raise PlotError(f"The industry {name!r} has no estimates in {year!r}: choose among {years}.")

    def chart(shown: Results) -> Chart | None:
        if cell is None:
            return charts.of_joint_firms(shown, name, year).get(f"joint_{kind}")
        return charts.of_firms(shown.firms_of(cell), shown.disclosure.fewest_firms).get(kind)

    return _figure(results, chart, WHY_NOT[kind], ax, screen)


def _figure(
    results: Results, chart: Callable[[Results], Chart | None], why_not: str, ax: Axes | None, screen: bool
) -> Figure:
    whole = replace(results.unscreened or results, disclosure=Disclosure(fewest_firms=1))
    if screen and not results.unscreened and results.folder:
        results = read_results(results.folder)
    return draw(screened_chart(chart(whole), partial(chart, results) if screen else None, why_not), ax=ax)


def _results(source: Stored, term: str | None = None) -> Results:
    if not isinstance(source, str | PathLike | Results):
        raise PlotError(
            f"This plot cannot be drawn from a {type(source).__name__}. Give the folder of a run's results."
        )
    results = source if isinstance(source, Results) else read_results(source)
    if not (results.latest or results.joint):
        raise PlotError("The store has no estimates. See why with `revprod run`.")
    if term is not None:
        _require_term(term, charts.terms(results.unscreened or results))
    return results


def _require_term(term: str, known: list[str]) -> None:
    if term not in known:
        raise PlotError(f"There is no term {term!r}.{suggestion(term, known)} Choose among {', '.join(known)}.")


def _industry(known: Collection[str], industry: Industry) -> str:
    if not known:
        raise PlotError("This plot is of the paper's estimator, which has no estimates here. See why in the report.")
    name = next(iter(known)) if industry is None and len(known) == 1 else str(industry)
    if name not in known:
        problem = "Name an industry" if industry is None else f"The industry {name!r} has no estimates"
        raise PlotError(f"{problem}: choose among {', '.join(map(repr, known))}.")
    return name


def _cell(results: Results, industry: Industry, year: int | None) -> Cell:
    name = _industry(results.latest, industry)
    cells = {cell.year: cell for cell in results.industries[name] if results.estimates(cell)}
    if year is not None and year not in cells:
        raise PlotError(f"The industry {name!r} has no estimates in {year!r}: choose among {list(cells)}.")
    return results.latest[name] if year is None else cells[year]
