"""The paper's estimator for one industry and year, and its result."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from revprod_core.api.assessed import Assessed
from revprod_core.api.counterfactuals import Counterfactual
from revprod_core.checks import Finding, as_frame, warnings_of
from revprod_core.demand.by_firm import demand_by_firm
from revprod_core.demand.system import DemandSystem
from revprod_core.disclosure.groups import CELL, Estimated
from revprod_core.disclosure.rules import DEFAULT_RULES, Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart
from revprod_core.display.result import Column, Plots, table_facts
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import by_term
from revprod_core.display.view import View
from revprod_core.errors import EstimationError, RevprodError, RevprodWarning
from revprod_core.estimator import FittedDraw
from revprod_core.inference.diagnostics import model_checks
from revprod_core.joint.model import JointModel
from revprod_core.joint.settings import require_supported
from revprod_core.model import Model, YearlyEstimator
from revprod_core.panel.sample import Sample, Selection, select_cell, window
from revprod_core.panel.schema import LEVELS, checked_panel, industry_of, one_industry, with_roles
from revprod_core.parallel import one_thread
from revprod_core.prediction import predict_rows, require_like_shares, rows_of_cell
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.verdicts.assessment import Assessment, Assessor, Cell
from revprod_core.welfare.counterfactual import by_firm, chosen_scenario, run_scenario
from revprod_core.welfare.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Assessed):
    """The yearly estimate of one industry and year, as `estimate` returns it.

    The kinds of `plot` are "markups", "tfp", "elasticities", "revenue_fit" and "shock_ranks".

    Attributes
    ----------
    spec : Spec
        The settings of the estimate.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> list(estimate(simulate()).firms)
    ['demand_shock', 'tfp', 'markup', 'output', 'price']
    """

    spec: Spec
    selection: Selection
    sample: Sample
    model: Model
    columns: Mapping[str, str] = field(default_factory=dict)
    panel: pd.DataFrame | None = None
    _rules: Disclosure = DEFAULT_RULES

    @cached_property
    def industry(self) -> str:
        """The industry, or "all" if the panel has none."""
        return industry_of(self.selection.kept)

    @property
    def year(self) -> int:
        """The year of the cell, the last of its window."""
        return self.selection.year

    @cached_property
    def params(self) -> pd.Series:
        """The estimates by name. `cv`, `profit_change` and `overall` are the effects of pricing at marginal cost."""
        return pd.Series(self.model.params(), dtype=float, name="estimate").rename_axis("term")

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By firm: demand_shock, tfp, markup, output and price. TFP, output and price are in logs."""
        return by_firm(self.model.firms.columns(), self.sample.firm)

    @cached_property
    def demand_firms(self) -> pd.DataFrame:
        """By firm: demand_elasticity, pass_through, log_revenue, fitted_log_revenue and shock_rank.

        What step 4 gives is missing for a firm whose markup is 1 or less.
        """
        return by_firm(demand_by_firm(self.model.firms, self._demand(), self.spec), self.sample.firm)

    def predict(self, rows: pd.DataFrame, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
        """Apply the estimate to any firms of its industry and year, such as entrants.

        Parameters
        ----------
        rows : DataFrame
            One row per firm, with the panel's columns. No earlier years are needed.
        columns : mapping, optional
            Your column for each role. By default it is the mapping that `estimate` was given.

        Returns
        -------
        DataFrame
            By firm, the columns of `firms`. `in_sample` says who was in the estimation, `outside_range` whose values
            are extrapolated, and `reason` why a row has none.

        Examples
        --------
        >>> from revprod_core import Design, simulate
        >>> panel = simulate(firms=600, years=5, seed=0, design=Design(exit_rate=0.1))
        >>> len(estimate(panel).predict(panel[panel["year"] == 5]))
        600
        """
        if columns is None and isinstance(rows, pd.DataFrame):
            # The rows need not have the columns that only the estimation read.
            columns = {role: name for role, name in self.columns.items() if name in rows or role in ("firm", *LEVELS)}
        rows = rows_of_cell(with_roles(rows, columns), self.industry, self.year)
        require_like_shares(rows, self.selection.kept)
        with one_thread():
            predicted = predict_rows(rows, self.sample, self.model.supply, self.spec)
        if (reasons := predicted["reason"].dropna()).size:
            counts = "; ".join(f"{count} with {reason}" for reason, count in reasons.value_counts().items())
            message = f"{reasons.size} of {len(rows)} rows got no estimates ({counts}). See the column `reason`."
            warnings.warn(message, RevprodWarning, stacklevel=2)
        return predicted

    def counterfactual(self, scenario: Scenario | None = None, /, **changes: Any) -> Counterfactual:
        """Solve the market under a scenario, and compare it with the market as estimated.

        For standard errors, call the same method of a `Bootstrap`.

        Parameters
        ----------
        scenario : Scenario, optional
            The changes, given whole.
        **changes
            Any field of `Scenario`, such as ``tax=0.1``. Rates are fractions.

        Returns
        -------
        Counterfactual

        Examples
        --------
        >>> from revprod_core import simulate
        >>> fit = estimate(simulate(firms=600, years=5, seed=0))
        >>> print(f"{fit.counterfactual(tax=0.1).params.cv:.2f}")
        11.11
        """
        return self._counterfactual(chosen_scenario(scenario, changes), ())

    def _counterfactual(self, scenario: Scenario, fitted: Sequence[FittedDraw]) -> Counterfactual:
        model, spec = self.model, self.spec
        with one_thread():
            change = run_scenario(self.sample, model.firms, model.supply.production, self._demand(), spec, scenario)
            draws = pd.DataFrame([self._estimator.scenario_of_draw(self.sample, each, scenario) for each in fitted])
        result = Counterfactual._of(
            change, self.industry, self.year, spec.returns_to_scale, draws, self._view, self._rules
        )
        for message in result.warnings:
            warnings.warn(message, RevprodWarning, stacklevel=3)
        return result

    @property
    def _estimator(self) -> YearlyEstimator:
        return YearlyEstimator(self.spec, self.year)

    def _demand(self) -> DemandSystem:
        if self.model.demand is None:
            raise EstimationError(f"This estimate has no demand system. {self.model.reason}")
        return self.model.demand

    @property
    def dropped(self) -> pd.DataFrame:
        """The rows of the window that are not in the sample: firm, year and reason."""
        return self.selection.dropped.reset_index(drop=True)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """One row per check: name, value, passed and message."""
        return as_frame(self._checks)

    @cached_property
    def _checks(self) -> list[Finding]:
        return model_checks(self.model, self.sample)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per parameter: term and estimate. The bootstrap's `tidy` adds errors and intervals."""
        return self._tidy(level)[["term", "estimate"]]

    @property
    def warnings(self) -> list[str]:
        """Any doubts about the columns, the failed checks, and why demand or welfare is missing if it is."""
        return [*self.selection.doubts, *warnings_of(self._checks), *filter(None, [self.model.reason])]

    def _assess(self) -> Assessment:
        if self.panel is None:
            raise EstimationError("Verdicts need the industry's panel, and this Fit has none. Get it from `estimate`.")
        panel = checked_panel(self.panel)
        # `estimate` takes no price index, so a column of that name means nothing here unless the settings name it.
        panel = panel if "price_index" in self.spec.columns else panel.drop(columns="price_index", errors="ignore")
        with one_thread():
            try:
                require_supported(self.spec)
                joint = JointModel.estimated(panel, self.spec)
            except RevprodError:
                assessor = Assessor(panel, self.spec)
            else:
                assessor = Assessor(panel, self.spec, joint)
            return assessor.of_yearly(Cell(self.year, self.sample, self.model))

    @property
    def _assumption(self) -> str:
        return labels.returns_to_scale(self.spec.returns_to_scale)

    def _bare_sheet(self) -> Sheet:
        return self._sheet_of(self.tidy(), self.warnings)

    def _sheet_of(self, tidy: pd.DataFrame, messages: Sequence[str], remark: str = "") -> Sheet:
        title = f"The yearly estimate for year {self.year}{labels.within(self.industry)}{remark}"
        return by_term(title, tidy, {}, [f"{self._assumption} {labels.OF_WELFARE}"], messages)

    def _columns(self) -> list[Column]:
        return [self._column_of(self.tidy())]

    def _column_of(self, tidy: pd.DataFrame) -> Column:
        facts = table_facts(window(self.year, self.spec), [self.year], len(self.sample))
        return Column(
            *("Yearly", tidy, self.industry, facts, [labels.OF_FIRMS], self.spec.returns_to_scale),
            remarks=labels.ON_WELFARE,
            verdicts=self._verdict_words,
        )

    @property
    def _own_rules(self) -> Disclosure:
        return self._rules

    def _view(self, rules: Disclosure | None) -> View:
        def estimated() -> Estimated:
            return Estimated(
                self.firms.reset_index().assign(year=self.year, in_sample=True), self.spec.baseline == "observed"
            )

        panel = self.selection.kept if self.panel is None else checked_panel(self.panel)
        return View(rules, panel, CELL, estimated, self.year)

    def _plots(self, rules: Disclosure | None) -> Plots:
        return self._plots_of(self.tidy(), self._view(rules))

    def _plots_of(self, tidy: pd.DataFrame, view: View) -> Plots:
        def of_firms(chart: Callable[[pd.DataFrame, int], Chart | None]) -> Callable[[], Chart | None]:
            return lambda: chart(view.owned(self._plotted_firms, self.year), view.fewest)

        return {
            "markups": of_firms(charts.markups),
            "tfp": of_firms(charts.tfp),
            "elasticities": lambda: charts.elasticities(view.rows(tidy), self.spec.returns_to_scale),
            "revenue_fit": of_firms(charts.revenue_fit),
            "shock_ranks": of_firms(charts.shock_ranks),
        }

    @property
    def _plotted_firms(self) -> pd.DataFrame:
        no_demand = dict.fromkeys(["log_revenue", "fitted_log_revenue", "shock_rank"], float("nan"))
        firms = self.firms.assign(**no_demand) if self.model.demand is None else self.firms.join(self.demand_firms)
        return firms.assign(returns_to_scale=self.spec.returns_to_scale)


def estimate(
    panel: pd.DataFrame,
    year: int | None = None,
    spec: Spec = DEFAULT_SPEC,
    *,
    columns: Mapping[str, str] | None = None,
    industry: str | int | None = None,
) -> Fit:
    """Estimate production, markups, TFP, demand and welfare for one industry and year, by the paper's method.

    Parameters
    ----------
    panel : DataFrame
        One row per firm and year, with amounts in levels, not logs. It needs the columns firm, year, revenue,
        materials, capital and labor, for the year and the three before it. It may have industry and the nominal
        material_share.
    year : int, optional
        The year to estimate, by default the last.
    spec : Spec
        The settings. The defaults are the paper's.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    industry : str or int, optional
        Which industry to estimate, if the panel has several.

    Returns
    -------
    Fit
        Each of its `warnings` is also issued as a `RevprodWarning`.

    See Also
    --------
    estimate_joint : All years at once, which is the better choice on real data.
    bootstrap : Standard errors for the estimate.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> fit = estimate(simulate(firms=600, years=5, seed=0))
    >>> print(f"{fit.params.theta_m:.1f}")
    0.4
    """
    panel = one_industry(with_roles(panel, columns), industry)
    selection = select_cell(panel, year, spec)
    sample = selection.sample(spec)
    with one_thread():
        model = YearlyEstimator(spec, selection.year).estimate(sample)
    fit = Fit(spec, selection, sample, model, dict(columns or {}), panel)
    for message in fit.warnings[len(selection.doubts) :]:
        warnings.warn(message, RevprodWarning, stacklevel=2)
    return fit
