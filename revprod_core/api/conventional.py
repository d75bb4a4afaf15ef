"""The conventional estimators on a user's panel, and their result."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pandas as pd

from revprod_core.comparators.industry import ConventionalEstimator, Solved, draw_notes
from revprod_core.comparators.notes import MARKUP_CAVEAT
from revprod_core.comparators.specification import METHODS, Specification
from revprod_core.disclosure.groups import Estimated
from revprod_core.disclosure.rules import Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart
from revprod_core.display.result import Column, Plots, Result, firms_of_year, table_facts
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import by_term
from revprod_core.display.view import View
from revprod_core.errors import RevprodWarning, SpecError
from revprod_core.estimator import Draw, bootstrap, no_draws, require_draws
from revprod_core.inference.draws import summarize_draws
from revprod_core.notes import Message
from revprod_core.panel.schema import ALL_INDUSTRIES, ENTERPRISE, industry_of, one_industry, with_roles
from revprod_core.parallel import one_thread
from revprod_core.settings import require_whole
from revprod_core.terms import SCENARIO_TERMS, YEAR_TERMS
from revprod_core.welfare.counterfactual import in_order_of_ids


@dataclass(frozen=True, eq=False, repr=False)
class ConventionalFit(Result):
    """A conventional estimate of one industry's production function.

    The kinds of `plot` are "elasticities", "tfp" and, if there is a flexible input, "markups".

    Attributes
    ----------
    industry : str
        The industry, or "all" if the panel has none.
    draws : DataFrame
        By draw: the terms of `common_params`, whether the search `converged`, and the `reason` why a draw failed.
    """

    _solved: Solved
    industry: str
    draws: pd.DataFrame
    _of_estimate: list[str]
    # The columns that the rules of disclosure need: the enterprise and the controls.
    _columns_read: pd.DataFrame

    @property
    def method(self) -> str:
        """The method, as it was given to `estimate_conventional`."""
        return self._solved.model.method

    @property
    def params(self) -> pd.Series:
        """The output elasticities, by the input's column name, and then the effects of any controls.

        For `gnr` and a translog they are means over the sample. A translog adds the coefficients of its squares and
        products, under names such as ``labor*capital``.
        """
        return pd.Series(self._solved.params, name="estimate").rename_axis("term")

    @property
    def common_params(self) -> pd.Series:
        """`params` under the names that revprod's own estimators use, with the results that follow from them.

        Materials, capital and labor are theta_m, theta_k and theta_l. Then come returns_to_scale and, if there is a
        flexible input, mean_markup and mean_markup_corrected, which are means over the sample in all its years.
        """
        return pd.Series(self._solved.common_params, name="estimate").rename_axis("term")

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By firm and year, for every row of the panel: TFP, any markups, `in_sample`, and the `reason` if it is not.

        `tfp` is log output less the parts of the inputs and controls. `tfp_corrected` is also net of the first stage's
        residual. `markup` is the flexible input's elasticity over its share, and `markup_corrected` has De Loecker and
        Warzynski's correction of the share. `gnr` and a translog add each input's elasticity.
        """
        with one_thread():
            return in_order_of_ids(self._solved.firms())

    @property
    def counts(self) -> pd.Series:
        """The panel's `rows`; and of the sample, its rows `n`, `n_firms`, `n_with_lag` and `n_after_gap`."""
        return pd.Series(self._solved.counts, name="count")

    @property
    def solutions(self) -> pd.DataFrame:
        """The `params` of every solution that the search found. The first is the estimate."""
        rows = [self._solved.coefficients(each) for each in self._solved.found.technologies]
        return pd.DataFrame(rows).rename_axis(index="solution", columns="term")

    @property
    def converged(self) -> bool:
        """False if the method's moments should have a root, and no start led to one."""
        return self._solved.found.converged

    def tidy(self, level: float = 0.95, of: str = "params") -> pd.DataFrame:
        """A row for each term: estimate, se, ci_low, ci_high and the draws that gave it a value.

        Parameters
        ----------
        level : float
            The coverage of the percentile intervals.
        of : {"params", "common_params"}
            Which terms.
        """
        if of not in ("params", "common_params"):
            raise SpecError(f"of is {of!r}. Make it 'params' or 'common_params'.")
        return (
            self._tidy(level)
            if of == "params"
            else summarize_draws(self.common_params, self.draws, level).reset_index()
        )

    @property
    def warnings(self) -> list[str]:
        """What was left out, and what puts the estimate in doubt."""
        return [*self._of_estimate, *map(str, draw_notes(self.draws))]

    @property
    def _record(self) -> pd.DataFrame:
        return self.draws

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        table = summarize_draws(self.common_params, self.draws, level)
        return table[: len(self.params)].set_axis(self.params.index).reset_index()

    def _with_draws(self, draws: int, seed: int, jobs: int | None) -> "ConventionalFit":
        estimator = ConventionalEstimator(self._solved.model, self._solved.technology.point)
        record = bootstrap(estimator, self._solved.panel, Draw.series(draws, seed, self.industry), jobs).record
        return replace(self, draws=record.reindex(columns=[*self.common_params.index, "converged", "reason"]))

    @property
    def _assumption(self) -> str:
        assumed = self._assumed_returns
        return "" if assumed is None else labels.returns_to_scale(assumed)

    @property
    def _assumed_returns(self) -> float | None:
        given = self._solved.model.returns_to_scale
        return 1.0 if given is None and self.method == "cost_shares" else given

    @property
    def _title(self) -> str:
        model, counts = self._solved.model, self.counts
        variant = " with a translog" * model.translog + " with a correction for exit" * bool(model.exit)
        where = "" if self.industry == ALL_INDUSTRIES else f", in industry {self.industry}"
        return (
            f"{METHODS[model.method].label}{variant}, on {model.output}{where}: "
            f"{counts['n']:,} rows of {counts['n_firms']:,} firms."
        )

    def _sheet(self) -> Sheet:
        tidy = self.tidy(of="common_params")
        tidy["term"] = [*self.params.index, *tidy["term"][len(self.params) :]]
        return by_term(self._title, tidy, None, [*filter(None, [self._assumption])], self.warnings)

    def _columns(self) -> list[Column]:
        years = self.firms.index[self.firms["in_sample"]].unique("year")
        name = self.method.upper() if len(self.method) <= 3 else METHODS[self.method].label
        notes = [self._title, "Observations are rows of a firm and year."]
        notes += ["The search found no root."] * (not self.converged)
        remarks = {"markup_level": str(MARKUP_CAVEAT())} if self._solved.has_revenue_markups else {}
        facts = table_facts(years, years, self.counts["n"])
        # An input named n or beta must not share a row with the term of that name.
        tidy, taken = self.tidy(of="common_params"), {*YEAR_TERMS, *SCENARIO_TERMS} & {*self.params.index}
        tidy["term"] = [f"column {term}" if term in taken else term for term in tidy["term"]]
        return [Column(name, tidy, self.industry, facts, notes, self._assumed_returns, remarks=remarks)]

    def _plots(self, rules: Disclosure | None) -> Plots:
        panel = self._columns_read.set_axis(self._solved.panel.keys).reset_index()
        view = View(rules, panel, self.method, lambda: Estimated(self.firms.reset_index(), model=self._solved.model))
        returns = self._assumption or f"Returns to scale are estimated at {self.common_params.returns_to_scale:.2f}."
        on_revenue = self._solved.has_revenue_markups

        def of_firms(column: str, year: object = None) -> Chart | None:
            caveat = " On revenue, this ratio says nothing about markups." * (column == "markup" and on_revenue)
            return charts.assuming(firms_of_year(self.firms, column, year, view), returns + caveat)

        inputs, title = self._solved.model.inputs, f"Output elasticities, {METHODS[self.method].label}"
        plots: Plots = {
            "elasticities": lambda: charts.of_terms(title, view.rows(self.tidy()), inputs, "Elasticity", returns),
            "tfp": partial(of_firms, "tfp"),
            "markups": partial(of_firms, "markup"),
        }
        return {kind: chart for kind, chart in plots.items() if kind != "markups" or "markup" in self.firms}


def estimate_conventional(
    panel: pd.DataFrame,
    method: str = "acf",
    output: str = "revenue",
    free: Sequence[str] | None = None,
    state: Sequence[str] | None = None,
    proxy: str | None = None,
    degree: int | None = None,
    draws: int = 0,
    *,
    controls: Sequence[str] = (),
    exit: bool | str = False,
    translog: bool = False,
    returns_to_scale: float | None = None,
    year_effects: bool = False,
    flexible: str | None = None,
    share: str | None = None,
    costs: Mapping[str, str | float] | None = None,
    columns: Mapping[str, str] | None = None,
    industry: str | int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> ConventionalFit:
    """Estimate one industry's production function by a conventional method, from all its years.

    These methods take deflated revenue or value added to be output. Their markups are De Loecker and Warzynski's: the
    flexible input's elasticity over its share. Bond, Hashemi, Kaplan and Zoch (2021) show that on revenue this ratio
    says nothing about markups. `estimate_joint` and `estimate` are made for that case.

    Parameters
    ----------
    panel : DataFrame
        One row per firm and year, with amounts in levels, not logs. It needs the columns firm and year, and those that
        the other arguments name.
    method : {"ols", "fixed_effects", "op", "lp", "acf", "wooldridge", "gnr", "cost_shares"}
        The estimator.
    output : str
        The column of output. If it is "value_added" and the panel has no such column, it is revenue less materials.
    free : list of str, optional
        The inputs that respond to this year's TFP. For gross output, list materials here. The default is materials
        and labor for "revenue" and "quantity", and labor for "value_added".
    state : list of str, optional
        The inputs that are set a year ahead. The default is capital.
    proxy : str, optional
        The column that reveals TFP, or for `gnr` the flexible input. The default is materials, or investment for `op`.
    degree : int, optional
        The degree of the first stage's polynomial. The default is 2, or 3 for `gnr` and a translog on gross output.
    draws : int
        How many resamples of the firms give the standard errors. With 0 there are none.
    controls : list of str
        Columns that shift log output linearly. They are not logged, and text becomes dummies.
    exit : bool or str
        For `op` and `lp`, whether to correct for exit. True takes a firm to exit after its last row that has any
        amount. Or name a column that is 1 in a firm's last year before it closes.
    translog : bool
        For `acf`, whether the technology is a translog and not Cobb-Douglas.
    returns_to_scale : float, optional
        For `acf` and `cost_shares`, the sum of the elasticities. By default `acf` estimates it, and cost shares take 1.
    year_effects : bool
        Whether to take each year's means out, so that deflators that are common to all firms change no coefficient.
    flexible : str, optional
        The input whose share gives the markups. The default is the proxy or materials if one is a free input, or else
        labor if the panel has wages.
    share : str, optional
        The column of that input's cost over the value of output. By default it comes from material_share or materials,
        or from wage_share or wage_bill.
    costs : mapping, optional
        For `cost_shares`, each input's column of costs or its price, as in ``{"labor": "wages", "capital": 0.12}``.
        By default materials and labor have the costs that give `share`, and capital costs 15% of its value.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    industry : str or int, optional
        Which industry to estimate, if the panel has several.
    seed : int
        The seed of the draws. The estimate does not depend on it.
    jobs : int, optional
        The number of processes for the draws, by default one for each core. It does not change the numbers.

    Returns
    -------
    ConventionalFit
        Each of its `warnings` is also issued as a `RevprodWarning`.

    See Also
    --------
    compare : Several methods on the firms and years that `estimate` uses.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> list(estimate_conventional(simulate(firms=600, years=5, seed=0), method="ols").params.index)
    ['materials', 'labor', 'capital']
    """
    rows = one_industry(with_roles(panel, columns), industry)
    require_whole(draws=draws, seed=seed, jobs=1 if jobs is None else jobs)
    if draws:
        require_draws(draws)
    model = Specification.of(
        *(method, output, free, state, proxy, degree),
        controls=controls,
        exit=exit,
        translog=translog,
        returns_to_scale=returns_to_scale,
        year_effects=year_effects,
        flexible=flexible,
        share=share,
        costs=costs,
        roles={name: role for role, name in (columns or {}).items()},
    )
    estimator = ConventionalEstimator(model)
    read = estimator.prepare(rows)
    # Issued before the estimate, which such amounts may well stop.
    messages = _warned(read.doubts())
    with one_thread():
        solved = estimator.estimate(read)
        messages += _warned(solved.notes())
    kept = rows.filter([ENTERPRISE, *model.controls]).drop(columns="year", errors="ignore")
    fit = ConventionalFit(solved, industry_of(rows), no_draws(), messages, kept)
    fit = fit._with_draws(draws, seed, jobs) if draws else fit
    _warned(draw_notes(fit.draws))
    return fit


def _warned(messages: Iterable[Message]) -> list[str]:
    texts = list(map(str, messages))
    for text in texts:
        warnings.warn(text, RevprodWarning, stacklevel=3)
    return texts
