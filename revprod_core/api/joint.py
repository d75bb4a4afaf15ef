"""The joint estimator on every industry of a panel, and its result."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from revprod_core.api.assessed import Assessed
from revprod_core.api.counterfactuals import Counterfactual, JointCounterfactual
from revprod_core.checks import as_frame, warnings_of
from revprod_core.disclosure.groups import JOINT, Estimated
from revprod_core.disclosure.rules import DEFAULT_RULES, Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import COLORS, Chart
from revprod_core.display.result import Column, Plots, chosen, firms_of_year, rows_of_term, table_facts
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import abreast, by_term
from revprod_core.display.view import View
from revprod_core.errors import EstimationError, RevprodWarning, SpecError
from revprod_core.estimator import require_draws
from revprod_core.joint.firms import firm_rows
from revprod_core.joint.industry import JointIndustry
from revprod_core.joint.model import JointModel
from revprod_core.joint.notes import technology_notes
from revprod_core.joint.settings import require_supported
from revprod_core.joint.tables import each_once, stacked
from revprod_core.panel.doubts import warn_of_doubts
from revprod_core.panel.schema import ALL_INDUSTRIES, checked_industries, one_industry, with_roles
from revprod_core.parallel import one_thread
from revprod_core.settings import require_whole
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.terms import JOINT_TERMS
from revprod_core.verdicts.assessment import Assessment, Assessor, Ranged
from revprod_core.welfare.counterfactual import chosen_scenario, in_order_of_ids
from revprod_core.welfare.scenario import Scenario
from revprod_core.years.linking import DEFAULT_LINKING, Linking, require_linking
from revprod_core.years.price_index import PriceIndex, index_by_row
from revprod_core.years.summary import decomposition, tidy_decomposition, tidy_trends, tidy_year, tidy_years, trends

_TIDY = {"by_year": tidy_years, "decomposition": tidy_decomposition, "trends": tidy_trends}


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(Assessed):
    """The joint estimates of a panel's industries, as `estimate_joint` returns them.

    The kinds of `plot` are "trend", "percentiles", "markups", "tfp", "elasticities", "technology" and
    "industries". With several industries, all but "trend" and "industries" need an `industry`.

    Attributes
    ----------
    spec : Spec
        The settings of the estimate.
    skipped : mapping
        By industry, why it has no estimate.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> estimate_joint(simulate()).params.index.tolist()
    ['all']
    """

    spec: Spec
    linking: Linking
    industries: Mapping[str, JointIndustry]
    skipped: Mapping[str, str]
    _doubts: Sequence[str] = ()
    _rules: Disclosure = DEFAULT_RULES

    _KEYS = ("industry",)

    @cached_property
    def params(self) -> pd.DataFrame:
        """By industry, the estimates. The mean markup and welfare are those of the industry's last year."""
        rows = {name: each.model.params() for name, each in self.industries.items()}
        return pd.DataFrame.from_dict(rows, orient="index", dtype=float).rename_axis(index="industry", columns="term")

    @property
    def technology(self) -> pd.Series:
        """By industry, "common" or "by_firm". The summary says why. By firm, the elasticities in `params` are means."""
        found = {name: each.model.steps.technology for name, each in self.industries.items()}
        return pd.Series(found, name="technology").rename_axis("industry")

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By firm and year: industry, tfp, markup, markup_smoothed, output, price, their growth and the elasticities.

        Every row of an estimated industry is here. `in_sample` is false for one that is trimmed or unusable, and
        `reason` says why. `outside_range` marks extrapolated TFP. TFP, output and price are in logs. Without a price
        index they compare only within a year, and growth is missing.
        """
        rows = stacked({name: firm_rows(each.model, each.panel) for name, each in self.industries.items()})
        return in_order_of_ids(rows.set_index(["firm", "year"]))

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """By industry and year: the parameters, welfare, the aggregates and the parts of their change.

        Here `n` counts the firms of the year's sample.
        """
        return pd.concat({name: each.by_year for name, each in self.industries.items()}, names=["industry"])

    @property
    def decomposition(self) -> pd.DataFrame:
        """By industry, aggregate and year: the change since the year before; within, reallocation, entry and exit."""
        parts = {name: decomposition(each.by_year) for name, each in self.industries.items()}
        return pd.concat(parts, names=["industry"])

    @property
    def trends(self) -> pd.DataFrame:
        """By industry, each aggregate's change in a year, from a least-squares line."""
        slopes = pd.DataFrame({name: trends(each.by_year) for name, each in self.industries.items()})
        return slopes.T.rename_axis("industry")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """One row per industry and check: name, value, passed and message."""
        return stacked({name: as_frame(each.checks) for name, each in self.industries.items()})

    @property
    def draws(self) -> pd.DataFrame:
        """By industry, draw and year: the columns of `by_year`, `converged`, and the `reason` for a missing value."""
        return pd.concat({name: each.record for name, each in self.industries.items()}, names=["industry"])

    def tidy(self, level: float = 0.95, of: str = "params") -> pd.DataFrame:
        """Give the results as a long frame, with their errors and intervals.

        Parameters
        ----------
        level : float
            The coverage of the percentile intervals.
        of : {"params", "by_year", "decomposition", "trends"}
            Which results.

        Returns
        -------
        DataFrame
            One row per industry and term: estimate, se, ci_low, ci_high and the draws that gave it a value.
        """
        industries = self.industries.items()
        if of == "params":
            return self._tidy(level)
        if of not in _TIDY:
            raise SpecError(f"of is {of!r}. Make it 'params', {', '.join(map(repr, _TIDY))}.")
        return stacked({name: _TIDY[of](each.by_year, each.draws_by_year, level) for name, each in industries})

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        return stacked({name: each.tidy(level) for name, each in self.industries.items()})

    @property
    def _record(self) -> pd.DataFrame:
        return self.draws

    def counterfactual(
        self, scenario: Scenario | None = None, /, *, year: int | None = None, **changes: Any
    ) -> JointCounterfactual:
        """Solve each industry's observed market under a scenario. With draws, the result has standard errors.

        Parameters
        ----------
        scenario : Scenario, optional
            The changes, given whole.
        year : int, optional
            The year of the market, by default the industry's last.
        **changes
            Any field of `Scenario`, such as ``tax=0.1``. Rates are fractions.

        Returns
        -------
        JointCounterfactual

        Examples
        --------
        >>> from revprod_core import simulate
        >>> joint = estimate_joint(simulate(firms=600, years=5, seed=0), price_index="price_index")
        >>> print(f"{joint.counterfactual(tax=0.1).params.loc['all', 'cv']:.2f}")
        11.11
        """
        if year is not None:
            require_whole(year=year)
        scenario, markets, failed = chosen_scenario(scenario, changes), {}, {}
        with one_thread():
            for name, each in self.industries.items():
                when = each.model.last_year if year is None else int(year)
                try:
                    change = each.model.counterfactual(scenario, when)
                except EstimationError as error:
                    failed[name] = error
                else:
                    draws = each.scenario_draws(scenario, when)
                    seen = partial(self._view, name), self._rules
                    markets[name] = Counterfactual._of(change, name, when, self.spec.returns_to_scale, draws, *seen)
        result = JointCounterfactual(scenario, markets, _reasons(failed, markets))
        for message in result.warnings:
            warnings.warn(message, RevprodWarning, stacklevel=2)
        return result

    @property
    def warnings(self) -> list[str]:
        """Which industries were left out, which checks failed, and what is missing."""
        left_out = [f"Industry {name} has no joint estimate. {reason}" for name, reason in self.skipped.items()]
        own = {name: [*warnings_of(each.checks), *map(str, each.notes)] for name, each in self.industries.items()}
        return [*self._doubts, *left_out, *each_once(own), *self._shared_ids]

    @cached_property
    def _shared_ids(self) -> list[str]:
        keys = [each.panel[["firm", "year"]] for each in self.industries.values()]
        repeated = int(pd.concat(keys).duplicated().sum()) if keys[1:] else 0
        message = (
            f"{repeated} rows have the firm and year of a row in another industry, and were taken as different firms. "
            "Merge `firms` into your data by industry too."
        )
        return [message] if repeated else []

    def _assess(self) -> Assessment:
        """Each table has the column `industry`. The yearly estimator is fitted to each industry's last year."""
        found = {}
        with one_thread():
            for name, each in self.industries.items():
                assessor = Assessor(each.panel, self.spec, each.model)
                found[name] = assessor.of_joint(assessor.last_cell())
        verdicts, crossed = _by_industry({name: each[:2] for name, each in found.items()})
        return Assessment(verdicts, crossed, partial(_all_ranged, found))

    def _with_draws(self, draws: int, seed: int, jobs: int | None) -> "JointFit":
        return replace(
            self, industries={name: one.with_draws(draws, seed, jobs) for name, one in self.industries.items()}
        )

    @property
    def _assumption(self) -> str:
        return labels.returns_to_scale(self.spec.returns_to_scale)

    def _bare_sheet(self) -> Sheet:
        years = labels.years(each.model.last_year for each in self.industries.values())
        notes = [self._assumption, f"The mean markup and welfare are for the last year ({years}). {labels.OF_WELFARE}"]
        notes += each_once(
            {name: list(map(str, technology_notes(each.model))) for name, each in self.industries.items()}
        )
        if len(self.industries) > 1:
            return abreast("The joint estimates", self.tidy(), "term", "industry", notes, self.warnings)
        title = f"The joint estimate{labels.within(*self.industries)}"
        return by_term(title, self.tidy(), JOINT_TERMS, notes, self.warnings)

    def _columns(self) -> list[Column]:
        def column(name: str, each: JointIndustry) -> Column:
            facts = table_facts(each.model.firms, [each.model.last_year], each.model.steps.pairs)
            notes = ["Observations are pairs of consecutive years of a firm."]
            return Column(
                *("Joint", each.tidy(), name, facts, notes, self.spec.returns_to_scale),
                remarks=labels.ON_WELFARE,
                more=lambda: tidy_year(each.by_year, each.draws_by_year, each.model.last_year),
                verdicts=partial(self._verdict_words, name),
            )

        return [column(name, each) for name, each in self.industries.items()]

    @property
    def _own_rules(self) -> Disclosure:
        return self._rules

    def _view(self, industry: str, rules: Disclosure | None) -> View:
        each = self.industries[industry]
        return View(rules, each.panel, JOINT, lambda: Estimated(firm_rows(each.model, each.panel)))

    def _plots(self, rules: Disclosure | None) -> Plots:
        def one(industry: object) -> str:
            return chosen("industry", industry, self.industries)

        def shown(rows: pd.DataFrame, name: str) -> pd.DataFrame:
            return self._view(name, rules).rows(rows[rows["industry"] == name])

        def trend(term: str = "mean_markup", industry: object = None) -> Chart | None:
            rows = rows_of_term(self.tidy(of="by_year"), term)
            names = rows["industry"].unique() if industry is None else [one(industry)]
            lines = {labels.industry(name): shown(rows, name).to_dict("records") for name in names}
            drawn = charts.over_years if len(lines) <= len(COLORS) else charts.middle_industry
            return charts.assuming(drawn(labels.axis(term), lines), self._assumption)

        def percentiles(industry: object = None) -> Chart | None:
            rows = shown(self.tidy(of="by_year"), one(industry)).to_dict("records")
            return charts.assuming(charts.markup_percentiles("Percentiles of markups", rows), self._assumption)

        def of_firms(column: str, industry: object = None, year: object = None) -> Chart | None:
            firms = self.firms[self.firms["in_sample"] & (self.firms["industry"] == one(industry))]
            chart = firms_of_year(firms, column, year, self._view(one(industry), rules))
            return charts.assuming(chart, self._assumption)

        def elasticities(industry: object = None) -> Chart | None:
            return charts.elasticities(shown(self.tidy(), one(industry)), self.spec.returns_to_scale)

        def technology(industry: object = None) -> Chart | None:
            firms, model = self.firms[self.firms["industry"] == one(industry)], self.industries[one(industry)].model
            firms, view = firms[firms["in_sample"]], self._view(one(industry), rules)
            lasting = np.exp(np.log(firms["theta_m"] / firms["markup_smoothed"]).groupby("firm").transform("mean"))
            last = firms.assign(lasting_share=lasting).xs(model.last_year, level="year", drop_level=False)
            said = str(technology_notes(model)[-1]) if view.shows("technology_part") else ""
            return charts.technology(view.owned(last, model.last_year), view.fewest, said)

        def industries(term: str = "mean_markup") -> Chart | None:
            rows = self.tidy()
            if term not in set(rows["term"]):
                rows = self.tidy(of="by_year").drop_duplicates(["industry", "term"], keep="last")
            rows = rows_of_term(rows, term)
            return charts.by_industry(pd.concat(shown(rows, name) for name in self.industries), term, self._assumption)

        return {
            "trend": trend,
            "percentiles": percentiles,
            "markups": partial(of_firms, "markup_smoothed"),
            "tfp": partial(of_firms, "tfp"),
            "elasticities": elasticities,
            "technology": technology,
            "industries": industries,
        }


def estimate_joint(
    panel: pd.DataFrame,
    spec: Spec = DEFAULT_SPEC,
    columns: Mapping[str, str] | None = None,
    draws: int = 0,
    seed: int = 0,
    jobs: int | None = None,
    linking: Linking = DEFAULT_LINKING,
    price_index: PriceIndex | None = None,
    *,
    industry: str | int | None = None,
) -> JointFit:
    """Estimate production, markups, TFP, demand and welfare for every industry, from all its years at once.

    Parameters
    ----------
    panel : DataFrame
        One row per firm and year, with amounts in levels, not logs. It needs the columns firm, year, revenue,
        materials, capital and labor, and at least three years. It may have industry, material_share, and wage_bill
        or wage_share. A column `quantity` adds a check against firms' own prices.
    spec : Spec
        The settings. One that only the yearly estimator supports is refused by name.
    columns : mapping, optional
        Your column for each role, as in ``{"firm": "plant", "revenue": "sales"}``.
    draws : int
        How many resamples of the firms give the standard errors. With 0 there are none.
    seed : int
        The seed of the draws.
    jobs : int, optional
        The number of processes for the draws, by default one for each core. It does not change the numbers.
    linking : Linking
        How the years are linked. Use ``Linking(deflated=True)`` if revenue is deflated by output prices.
    price_index : str or mapping, optional
        The output price index that goes with revenue, as a column's name or by year. Growth needs it.
    industry : str or int, optional
        The one industry to estimate. By default, all are estimated.

    Returns
    -------
    JointFit
        Each of its `warnings` is also issued as a `RevprodWarning`.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> joint = estimate_joint(simulate(firms=600, years=5, seed=0), price_index="price_index")
    >>> print(f"{joint.params.loc['all', 'theta_m']:.2f}")
    0.40
    """
    require_supported(spec)
    require_linking(linking)
    if linking.scale != DEFAULT_LINKING.scale:
        raise SpecError(
            f"scale={linking.scale!r} does not apply to the joint estimator, whose one production function already "
            "puts all years on one scale. Remove it from the linking."
        )
    require_whole(draws=draws, seed=seed, jobs=1 if jobs is None else jobs)
    if draws:
        require_draws(draws)
    industries, failed = {}, {}
    panel = with_roles(panel, columns)
    by_industry = dict(checked_industries(panel if industry is None else one_industry(panel, industry)))
    doubts = warn_of_doubts(*by_industry.values())
    for name, rows in by_industry.items():
        rows["price_index"] = index_by_row(rows, price_index)
        try:
            with one_thread():
                industries[name] = JointIndustry(name, rows, JointModel.estimated(rows, spec, linking))
        except EstimationError as error:
            failed[name] = error
    skipped = _reasons(failed, industries)
    fit = JointFit(spec, linking, industries, skipped, doubts)
    fit = fit._with_draws(draws, seed, jobs) if draws else fit
    for message in fit.warnings[len(doubts) :]:
        warnings.warn(message, RevprodWarning, stacklevel=2)
    return fit


def _all_ranged(found: Mapping[str, Assessment]) -> Ranged:
    return Ranged(*_by_industry({name: each.ranged() for name, each in found.items()}))


def _by_industry(tables: Mapping[str, Sequence[pd.DataFrame]]) -> list[pd.DataFrame]:
    return [stacked(dict(zip(tables, own, strict=True))) for own in zip(*tables.values(), strict=True)]


def _reasons(failed: Mapping[str, EstimationError], done: Mapping[str, object]) -> dict[str, str]:
    """Why each industry failed. If all did, the first one's error is raised."""
    if not done:
        name, error = next(iter(failed.items()))
        raise error if name == ALL_INDUSTRIES else type(error)(f"No industry has a result. In {name}: {error}")
    return {name: str(error) for name, error in failed.items()}
