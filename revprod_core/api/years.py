"""All the years of an industry, estimated together, and the result."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import pandas as pd

from revprod_core.checks import as_frame
from revprod_core.disclosure.groups import POOLED, YEARLY, Estimated
from revprod_core.disclosure.rules import Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart
from revprod_core.display.result import Column, Plots, Result, firms_of_year, rows_of_term, table_facts
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import abreast
from revprod_core.display.view import View
from revprod_core.errors import EstimationError, RevprodWarning, SpecError
from revprod_core.estimator import Draw, bootstrap, no_draws
from revprod_core.inference.diagnostics import model_checks
from revprod_core.model import YearlyEstimator
from revprod_core.panel.doubts import warn_of_doubts
from revprod_core.panel.sample import require_cell_years, window
from revprod_core.panel.schema import checked_panel, industry_of, one_industry, with_roles
from revprod_core.parallel import one_thread
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.terms import AGGREGATE_TERMS, CHANGE_TERMS
from revprod_core.years.industry import Industry
from revprod_core.years.linking import DEFAULT_LINKING, Linking, require_linking
from revprod_core.years.model import YearsEstimator, YearsModel, link_years
from revprod_core.years.notes import draw_warnings, year_notes
from revprod_core.years.price_index import PriceIndex, index_by_row
from revprod_core.years.summary import (
    decomposition,
    tidy_all,
    tidy_decomposition,
    tidy_trends,
    tidy_year,
    tidy_years,
    trends,
)

_HEADLINE = ["n", "theta_m", "theta_k", "theta_l", "markup_by_sales", "markup_by_cost", "tfp_by_sales", "overall"]


@dataclass(frozen=True, eq=False, repr=False)
class YearsFit(Result):
    """The yearly estimates of one industry in all its years, as `estimate_years` returns them.

    The kinds of `plot` are "trend", "percentiles", "markups" and "tfp".

    Attributes
    ----------
    skipped : mapping
        By year, why it has no estimate.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> estimate_years(simulate(firms=200, years=5)).params.index.tolist()
    [4, 5]
    """

    industry: str
    spec: Spec
    linking: Linking
    pooled: bool
    model: YearsModel
    skipped: Mapping[int, str]
    _doubts: Sequence[str] = ()
    _panel: pd.DataFrame = field(default_factory=pd.DataFrame)

    _KEYS = ("year",)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """`params`, `aggregates` and the parts of `decomposition`, side by side."""
        return self.model.by_year()

    @property
    def params(self) -> pd.DataFrame:
        """By year, the terms of `Fit.params`."""
        return self.by_year.drop(columns=[*AGGREGATE_TERMS, *CHANGE_TERMS])

    @property
    def aggregates(self) -> pd.DataFrame:
        """By year, over all firms: markups weighted by sales and by cost, their percentiles, and TFP."""
        return self.by_year[list(AGGREGATE_TERMS)]

    @property
    def decomposition(self) -> pd.DataFrame:
        """By aggregate and year: the change since the estimated year before; within, reallocation, entry and exit."""
        return decomposition(self.by_year)

    @property
    def trends(self) -> pd.Series:
        """By aggregate, its change in a year, from a least-squares line."""
        return trends(self.by_year)

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By firm and year, for all firms: the columns of `Fit.firms`, their growth, in_sample and outside_range.

        Without a price index, growth is missing, and TFP, output and price compare only within a year.
        """
        return self.model.by_firm()

    @property
    def reference_inputs(self) -> pd.Series:
        """The inputs, in levels, at which the production function is held fixed to measure the growth of TFP."""
        return pd.Series(self.model.reference_inputs)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """One row per year and check."""
        years = self.model.industry.years
        checks = {year: as_frame(model_checks(each, years[year].sample)) for year, each in self.model.models.items()}
        return pd.concat(checks, names=["year"]).reset_index("year").reset_index(drop=True)

    @property
    def warnings(self) -> list[str]:
        """What was left out or is missing, and which checks failed in which years."""
        found = list(map(str, year_notes(self.model, self.skipped.items())))
        failed = self.diagnostics[~self.diagnostics["passed"]].groupby("name", sort=False)["year"]
        if checks := [f"{name} in {', '.join(map(str, years))}" for name, years in failed]:
            found.append(f"Some checks failed: {'; '.join(checks)}. `diagnostics` says what they mean.")
        return [*self._doubts, *found]

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per year and term of `params` or `aggregates`, with its estimate. `bootstrap` adds errors."""
        return self._tidy(level)[["year", "term", "estimate"]]

    @property
    def _record(self) -> pd.DataFrame:
        return no_draws("year")

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        return tidy_years(self.by_year, self._record, level)

    def _with_draws(self, draws: int, seed: int, jobs: int | None) -> "YearsBootstrap":
        industry, wanted = self.model.industry, Draw.series(draws, seed, self.industry)
        estimator = YearsEstimator(self.spec, self.linking, self.pooled, list(industry.years))
        return YearsBootstrap(self, bootstrap(estimator, industry, wanted, jobs).record)

    @property
    def _assumption(self) -> str:
        return labels.returns_to_scale(self.spec.returns_to_scale, self.linking.scale)

    def _sheet(self) -> Sheet:
        return self._sheet_of(self.tidy(), self.warnings)

    def _sheet_of(self, tidy: pd.DataFrame, messages: Sequence[str]) -> Sheet:
        how = "one production function" if self.pooled else f"constant {self.linking.scale}"
        title = f"The yearly estimates{labels.within(self.industry)}, with {how}"
        notes = [f"{self._assumption} {labels.OF_WELFARE}", "`trends` has each aggregate's change in a year."]
        return abreast(
            title, pd.concat(rows_of_term(tidy, term) for term in _HEADLINE), "year", "term", notes, messages
        )

    def _columns(self) -> list[Column]:
        return self._columns_of(self.tidy(), self._record)

    def _columns_of(self, tidy: pd.DataFrame, draws: pd.DataFrame) -> list[Column]:
        notes, columns, years = [labels.OF_FIRMS], [], self.by_year.index.tolist()
        # Under any other scale, each year has its own returns to scale, and only their mean is assumed.
        each_year = self.linking.scale == DEFAULT_LINKING.scale
        notes += [] if each_year else [self._assumption]
        for year in years:
            used = [each for last in (years if self.pooled else [year]) for each in window(last, self.spec)]
            facts = table_facts(used, [year], self.by_year.loc[year, "n"])
            name, returns = "Pooled" if self.pooled else "Yearly", self.spec.returns_to_scale if each_year else None
            own, more = tidy[tidy["year"] == year], partial(tidy_year, self.by_year, draws, year)
            columns.append(Column(name, own, self.industry, facts, notes, returns, str(year), labels.ON_WELFARE, more))
        return columns

    def _plots(self, rules: Disclosure | None) -> Plots:
        return self._plots_of(self._record, rules)

    def _plots_of(self, draws: pd.DataFrame, rules: Disclosure | None) -> Plots:
        def estimated() -> Estimated:
            return Estimated(self.firms.reset_index(), self.spec.baseline == "observed")

        view = View(rules, self._panel, POOLED if self.pooled else YEARLY, estimated)

        def trend(term: str = "mean_markup") -> Chart | None:
            rows = view.rows(rows_of_term(tidy_all(self.by_year, draws), term)).to_dict("records")
            return charts.assuming(charts.over_years(labels.axis(term), {"": rows}), self._assumption)

        def percentiles() -> Chart | None:
            rows = view.rows(tidy_years(self.by_year, draws)).to_dict("records")
            return charts.assuming(charts.markup_percentiles("Percentiles of markups", rows), self._assumption)

        def of_firms(column: str, year: object = None) -> Chart | None:
            return charts.assuming(firms_of_year(self.firms, column, year, view), self._assumption)

        return {
            "trend": trend,
            "percentiles": percentiles,
            "markups": partial(of_firms, "markup"),
            "tfp": partial(of_firms, "tfp"),
        }


@dataclass(frozen=True, eq=False, repr=False)
class YearsBootstrap(Result):
    """The estimates of all years with their bootstrap draws, as `bootstrap_years` returns them.

    The kinds of `plot` are those of `YearsFit`, and "trend" and "percentiles" have bands.

    Attributes
    ----------
    fit : YearsFit
        The estimate.
    record : DataFrame
        By draw and year: the columns of `fit.by_year`, `converged`, and the `reason` why a value is missing.
    """

    fit: YearsFit
    record: pd.DataFrame

    _KEYS = ("year",)

    @property
    def params(self) -> pd.DataFrame:
        """The estimates by year, which are those of `fit`."""
        return self.fit.params

    @property
    def firms(self) -> pd.DataFrame:
        """The firms' estimates, which are those of `fit`."""
        return self.fit.firms

    @property
    def draws(self) -> pd.DataFrame:
        """One row per draw and year, with the columns of `fit.by_year`. They are missing where the draw failed."""
        return self.record.reindex(columns=self.fit.by_year.columns).astype(float)

    @property
    def _record(self) -> pd.DataFrame:
        return self.record

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        return tidy_years(self.fit.by_year, self.draws, level)

    def decomposition(self, level: float = 0.95) -> pd.DataFrame:
        """The same columns as `tidy`, for each year, aggregate and part of its change."""
        return tidy_decomposition(self.fit.by_year, self.draws, level)

    def trends(self, level: float = 0.95) -> pd.DataFrame:
        """The same columns as `tidy`, for each aggregate's change in a year."""
        return tidy_trends(self.fit.by_year, self.draws, level)

    @property
    def warnings(self) -> list[str]:
        """Those of `fit`, and then how many draws failed or did not converge."""
        return [*self.fit.warnings, *draw_warnings(self.record)]

    def _sheet(self) -> Sheet:
        return self.fit._sheet_of(self.tidy(), self.warnings)

    def _columns(self) -> list[Column]:
        return self.fit._columns_of(self.tidy(), self.draws)

    def _plots(self, rules: Disclosure | None) -> Plots:
        return self.fit._plots_of(self.draws, rules)


def estimate_years(
    panel: pd.DataFrame,
    spec: Spec = DEFAULT_SPEC,
    pooled: bool = False,
    *,
    linking: Linking = DEFAULT_LINKING,
    price_index: PriceIndex | None = None,
    columns: Mapping[str, str] | None = None,
    industry: str | int | None = None,
) -> YearsFit:
    """Estimate every year of one industry by the paper's method, on one scale, with estimates for all its firms.

    Parameters
    ----------
    panel : DataFrame
        One row per firm and year, with amounts in levels, as for `estimate`.
    spec : Spec
        The settings.
    pooled : bool
        Whether all years share one production function.
    linking : Linking
        How the years are linked. Use ``Linking(deflated=True)`` if revenue is deflated by output prices.
    price_index : str or mapping, optional
        The output price index that goes with revenue, as a column's name or by year. Growth needs it.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    industry : str or int, optional
        Which industry to estimate, if the panel has several.

    Returns
    -------
    YearsFit
        Each of its `warnings` is also issued as a `RevprodWarning`.

    Examples
    --------
    >>> from revprod_core import Design, simulate
    >>> panel = simulate(firms=600, years=8, seed=0, design=Design(tfp_trend=0.03))
    >>> print(f"{estimate_years(panel, price_index='price_index').trends.tfp_mean:.2f}")
    0.03
    """
    require_linking(linking)
    if pooled and linking.scale != DEFAULT_LINKING.scale:
        raise SpecError(
            f"pooled=True cannot be combined with scale={linking.scale!r}, because pooling already puts all years on "
            "one scale. Remove one of them."
        )
    linking.require_fits(spec)
    panel = checked_panel(one_industry(with_roles(panel, columns), industry))
    doubts = warn_of_doubts(panel)
    panel["price_index"] = index_by_row(panel, price_index)
    samples, supplies, skipped = {}, {}, {}
    with one_thread():
        for year in require_cell_years(panel, spec):
            try:
                cell = YearlyEstimator(spec, year)
                sample = cell.prepare(panel)
                samples[year], supplies[year] = sample, cell.fit(sample)
            except EstimationError as error:
                skipped[year] = str(error)
        if not supplies:
            raise EstimationError(f"No year could be estimated. In {max(skipped)}: {skipped[max(skipped)]}")
        model = link_years(Industry.of(panel, samples, spec), supplies, spec, linking, pooled)
    fit = YearsFit(industry_of(panel), spec, linking, pooled, model, skipped, doubts, panel)
    for message in fit.warnings[len(doubts) :]:
        warnings.warn(message, RevprodWarning, stacklevel=2)
    return fit
