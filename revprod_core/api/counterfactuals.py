"""The results of a scenario: in one market, and in every industry of a joint estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from revprod_core.disclosure.rules import Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.bins import binned_means
from revprod_core.display.chart import Chart, Series
from revprod_core.display.result import Column, Plots, Result, chosen, rows_of_term, wide
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import abreast, by_term
from revprod_core.display.view import View
from revprod_core.joint.tables import each_once, stacked
from revprod_core.terms import SCENARIO_TERMS
from revprod_core.welfare.counterfactual import MarketChange, in_order_of_ids, unmatched_ids_warning
from revprod_core.welfare.scenario import Scenario, id_text

_IN_MONEY = ("cv", "profit_change", "tax_receipts", "overall")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counterfactual(MarketChange, Result):
    """A scenario's results in one market, as `Fit.counterfactual` and `Bootstrap.counterfactual` return them.

    The kinds of `plot` are "welfare" and "prices".

    Attributes
    ----------
    params : Series
        By term: cv, profit_change, overall and more. A term that does not apply is missing.
    scenario : Scenario
        What was changed.
    draws : DataFrame
        By bootstrap draw: the terms, and the `reason` why a draw has none. It is empty for a `Fit`.
    baseline_misfit : float
        The percent of revenue that the market before the change gives to other firms than the data do.

    Examples
    --------
    >>> from revprod_core import estimate, simulate
    >>> print(f"{estimate(simulate()).counterfactual(tax=0.1).params.tax_receipts:.1f}")
    10.0
    """

    industry: str
    year: int
    returns_to_scale: float
    draws: pd.DataFrame
    _view: Callable[[Disclosure | None], View]
    _rules: Disclosure

    @classmethod
    def _of(
        cls,
        change: MarketChange,
        industry: str,
        year: int,
        returns_to_scale: float,
        draws: pd.DataFrame,
        view: Callable[[Disclosure | None], View],
        rules: Disclosure,
    ) -> "Counterfactual":
        solved = {each.name: getattr(change, each.name) for each in fields(MarketChange)}
        draws = draws.reindex(columns=[*change.params.index, "reason"]).rename_axis("draw")
        return cls(
            **solved,
            industry=industry,
            year=year,
            returns_to_scale=returns_to_scale,
            draws=draws,
            _view=view,
            _rules=rules,
        )

    @property
    def _record(self) -> pd.DataFrame:
        return self.draws

    @property
    def _own_rules(self) -> Disclosure:
        return self._rules

    @property
    def warnings(self) -> list[str]:
        """Where the scenario could not be applied as it was written or starts far from the data, and failed draws."""
        return super().warnings + self._draw_warnings

    @property
    def _draw_warnings(self) -> list[str]:
        reasons = self.failures
        count = f"{len(reasons)} of {len(self.draws)} bootstrap draws"
        return [f"The scenario has no result in {count}. The first: {reason}" for reason in reasons[:1]]

    @property
    def _assumption(self) -> str:
        return labels.returns_to_scale(self.returns_to_scale)

    def _sheet(self) -> Sheet:
        title = f"The market of year {self.year}{labels.within(self.industry)}, with {_changes(self.scenario)}"
        return by_term(title, self.tidy(), SCENARIO_TERMS, [self._assumption], self.warnings)

    def _columns(self) -> list[Column]:
        facts = {labels.MARKUP_YEAR: str(self.year), labels.OBSERVATIONS: f"{len(self.ids):,}"}
        notes = [f"The scenario is {_changes(self.scenario)}.", "Observations are the firms of the market."]
        return [Column("Scenario", self.tidy(), self.industry, facts, notes, self.returns_to_scale)]

    def _plots(self, rules: Disclosure | None) -> Plots:
        view = self._view(rules)

        def welfare() -> Chart | None:
            title = f"Effects of {labels.shortened(_changes(self.scenario), 40)}"
            return charts.of_terms(title, self._shown(view), _IN_MONEY, "Percent of revenue", self._assumption)

        return {"welfare": welfare, "prices": lambda: self._prices(view) if self._is_shown(view) else None}

    def _is_shown(self, view: View) -> bool:
        return view.shows_scenario(self.scenario.settings(), self.year, pd.Series(self.before.markup, self.ids))

    def _shown(self, view: View) -> pd.DataFrame:
        tidy = self.tidy()
        return tidy if self._is_shown(view) else tidy.assign(estimate=np.nan)

    def _prices(self, view: View) -> Chart | None:
        firms = view.owned(self.firms, self.year)
        size, change = np.log(firms["revenue_before"]), 100 * np.expm1(firms["price_after"] - firms["price_before"])
        if (bins := binned_means(np.asarray(size), np.asarray(change), view.fewest, charts.owners(firms))) is None:
            return None
        caption = f"Means of bins of {bins.fewest:,} firms or more. {self._assumption}"
        dots, title = [Series("dots", bins.x, bins.y)], "Prices by the size of the firm"
        return Chart(title, dots, "Log revenue before", "Change in price, %", caption, rule=0, binned=True)


@dataclass(frozen=True, eq=False, repr=False)
class JointCounterfactual(Result):
    """A scenario's results, as `JointFit.counterfactual` returns them. Each industry is a market of its own.

    The kinds of `plot` are "welfare", "prices" and "industries". With several industries, "industries" is the default.

    Attributes
    ----------
    scenario : Scenario
        What was changed.
    markets : mapping
        By industry, its `Counterfactual`.
    skipped : mapping
        By industry, why it has no result.

    Examples
    --------
    >>> from revprod_core import estimate_joint, simulate
    >>> list(estimate_joint(simulate()).counterfactual(markup_cap=1.2).markets)
    ['all']
    """

    scenario: Scenario
    markets: Mapping[str, Counterfactual]
    skipped: Mapping[str, str]

    _KEYS = ("industry",)

    @property
    def years(self) -> dict[str, int]:
        """By industry, the year of its market."""
        return {name: market.year for name, market in self.markets.items()}

    @property
    def draws(self) -> dict[str, pd.DataFrame]:
        """By industry, the scenario's terms in each of its bootstrap draws."""
        return {name: market.draws for name, market in self.markets.items()}

    @cached_property
    def params(self) -> pd.DataFrame:
        """By industry: cv, profit_change, overall and more, missing where they do not apply."""
        return wide(self.tidy(), "industry", "estimate")

    @cached_property
    def firms(self) -> pd.DataFrame:
        """By firm of the markets: its industry, and the columns of `Counterfactual.firms`."""
        rows = pd.concat({name: market.firms for name, market in self.markets.items()}, names=["industry"])
        return in_order_of_ids(rows.reset_index("industry"))

    @property
    def _record(self) -> pd.DataFrame:
        return pd.concat(self.draws, names=["industry"])

    @property
    def _own_rules(self) -> Disclosure:
        return self._first._rules

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        return stacked({name: market.tidy(level) for name, market in self.markets.items()})

    @property
    def warnings(self) -> list[str]:
        """Where the scenario could not be applied as it was written, and which draws failed."""
        found = {name: [f"The scenario has no result. {reason}"] for name, reason in self.skipped.items()}
        found |= {name: market.market_warnings + market._draw_warnings for name, market in self.markets.items()}
        # An id of one industry matches no firm of the others, and that is no fault.
        named = self.scenario.ids()
        unmatched = named and named - {id_text(firm) for market in self.markets.values() for firm in market.ids}
        return each_once(found) + ([unmatched_ids_warning(len(unmatched), len(named))] if unmatched else [])

    @property
    def _first(self) -> Counterfactual:
        return next(iter(self.markets.values()))

    def _sheet(self) -> Sheet:
        if len(self.markets) == 1:
            return replace(self._first._sheet(), warnings=self.warnings)
        title = f"The markets of year {labels.years(self.years.values())}, with {_changes(self.scenario)}"
        notes = ["Money is in percent of revenue.", self._first._assumption]
        return abreast(title, self.tidy(), "term", "industry", notes, self.warnings)

    def _columns(self) -> list[Column]:
        return [column for market in self.markets.values() for column in market._columns()]

    def _plots(self, rules: Disclosure | None) -> Plots:
        def industries(term: str = "overall") -> Chart | None:
            rows = stacked({name: market._shown(market._view(rules)) for name, market in self.markets.items()})
            return charts.by_industry(rows_of_term(rows, term), term, self._first._assumption)

        def of_market(kind: str, industry: object = None) -> Chart | None:
            return self.markets[chosen("industry", industry, self.markets)]._plots(rules)[kind]()

        of_one: Plots = {kind: partial(of_market, kind) for kind in ("welfare", "prices")}
        return {"industries": industries, **of_one} if len(self.markets) > 1 else {**of_one, "industries": industries}


def _changes(scenario: Scenario) -> str:
    return labels.changes(scenario.settings())
