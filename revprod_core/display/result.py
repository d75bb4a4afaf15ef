"""What every result of the library shares: its errors, its summary, its plots, and its columns in a table."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

import pandas as pd

from revprod_core.disclosure.rules import DEFAULT_RULES, Disclosure
from revprod_core.display import labels
from revprod_core.display.chart import Chart
from revprod_core.display.charts import WHY_NOT, of_year
from revprod_core.display.sheet import Shown
from revprod_core.display.view import View, screened_chart
from revprod_core.errors import PlotError, suggestion
from revprod_core.estimator import no_draws
from revprod_core.inference.draws import summarize_draws
from revprod_core.panel.schema import ALL_INDUSTRIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# By kind, the function that makes the chart. Its keywords are the options of `plot` that apply to it.
Plots: TypeAlias = Mapping[str, Callable[..., Chart | None]]
Choice = TypeVar("Choice")


@dataclass(frozen=True, eq=False)
class Column:
    """One set of estimates in a table. `rows` is a tidy frame, and `facts` are the lines under the estimates."""

    name: str
    rows: pd.DataFrame
    industry: str = ALL_INDUSTRIES
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    # None where the method estimates them.
    assumed_returns: float | None = None
    # What tells it from the result's other columns of the same industry.
    part: str = ""
    # Notes that go with the rows of a result, such as welfare.
    remarks: Mapping[str, str] = field(default_factory=dict)
    # What takes time, and is used only if it is asked for: further tidy rows, and the verdict on each result.
    more: Callable[[], pd.DataFrame] | None = None
    verdicts: Callable[[], Mapping[str, str]] | None = None


class Result(Shown):
    """A subclass has `params`, and says what its draws, its sheet, its plots and its columns are."""

    # The columns of `tidy` that tell its rows of one term apart.
    _KEYS: ClassVar[tuple[str, ...]] = ()
    if TYPE_CHECKING:
        params: Any

    @property
    def _record(self) -> pd.DataFrame:
        """A row for each draw, with its terms and the `reason` why any is missing."""
        return no_draws()

    @property
    def _own_rules(self) -> Disclosure:
        """Those of the study that it was loaded from."""
        return DEFAULT_RULES

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        return summarize_draws(self.params, self._record, level).reset_index()

    def _plots(self, rules: Disclosure | None) -> Plots:
        """The first is the default. Without rules they show everything."""
        raise NotImplementedError

    def _columns(self) -> list[Column]:
        raise NotImplementedError

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per term: estimate, se, ci_low, ci_high and the draws that gave it a value.

        A result of several industries or years has a row for each. One that never has draws has only the estimates.
        """
        return self._tidy(level)

    @property
    def se(self) -> Any:
        """The standard deviation of each estimate over the draws, laid out as `params`. It is missing without draws."""
        tidy = self._tidy()
        return wide(tidy, self._KEYS[0], "se") if self._KEYS else tidy.set_index("term")["se"]

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """The percentile intervals at this level, ci_low and ci_high, by term and by any industry or year."""
        return self._tidy(level).set_index([*self._KEYS, "term"])[["ci_low", "ci_high"]]

    @cached_property
    def failures(self) -> pd.Series:
        """By draw, why it gave no value for some or all terms. It is empty if none failed, or there are no draws."""
        return self._record.reindex(columns=["reason"])["reason"].dropna()

    @property
    def warnings(self) -> list[str]:
        """What was left out or is missing, and what puts the estimate in doubt."""
        return []

    def summary(self) -> str:
        """Write out the estimates, with any errors, the assumptions and the warnings.

        Returns
        -------
        str
            The text that ``print(result)`` shows.

        Examples
        --------
        >>> from revprod_core import estimate, simulate
        >>> print(estimate(simulate()).summary().splitlines()[0])
        The yearly estimate for year 5
        """
        return self._sheet().text()

    def plot(
        self,
        kind: str | None = None,
        ax: "Axes | None" = None,
        *,
        term: str | None = None,
        industry: str | int | None = None,
        year: int | None = None,
        screen: bool | Disclosure = True,
    ) -> "Figure":
        """Draw the result with matplotlib.

        Parameters
        ----------
        kind : str, optional
            What to draw. The description of each result lists its kinds, and the first is the default.
        ax : matplotlib Axes, optional
            Where to draw. By default the plot gets a figure of its own.
        term : str, optional
            Which term, for the kinds that show one, such as "trend".
        industry : str or int, optional
            Which industry, if the result has several.
        year : int, optional
            Which year's firms, if the result has several years. The default is the last.
        screen : bool or Disclosure
            Whether to leave out, with a warning, what the rules of disclosure withhold; or the rules to apply. By
            default they are the usual ones, or for a result of `load_study` those of its study.

        Returns
        -------
        matplotlib Figure
            It shows itself in a notebook, and `savefig` writes it to a file.

        Examples
        --------
        >>> from revprod_core import estimate, simulate
        >>> estimate(simulate()).plot("tfp").axes[0].get_xlabel()
        'Log TFP'
        """
        if not isinstance(screen, bool | Disclosure):
            raise PlotError(f"screen is {screen!r}. Make it True, False, or rules such as Disclosure(fewest_firms=5).")
        plots, rules = self._plots(None), self._own_rules if screen is True else screen
        kind = chosen("kind", next(iter(plots)) if kind is None else kind, plots)
        given: dict[str, Any] = {"term": term, "industry": industry, "year": year}
        given = {name: value for name, value in given.items() if value is not None}
        for name in given.keys() - inspect.signature(plots[kind]).parameters.keys():
            raise PlotError(f"The plot {kind!r} of a {type(self).__name__} takes no {name}. Leave it out.")
        why_not = WHY_NOT.get(kind, f"This result has no values for the plot {kind!r}. See its warnings.")
        chart = screened_chart(
            plots[kind](**given), partial(self._plots(rules)[kind], **given) if rules else None, why_not
        )
        if industry is not None:
            chart = replace(
                chart, value_label=chart.value_label or chart.title, title=chart.title + labels.within(str(industry))
            )
        # Imported here, so that the core does not need matplotlib until it draws.
        from revprod_core.display.matplotlib_figure import draw

        return draw(chart, ax=ax)


def table_facts(years: Iterable[int], markup_years: Iterable[int], observations: float) -> dict[str, str]:
    """The lines under an estimate: the years that it uses, those that its markup is of, and its size."""
    spans = (sorted(set(each)) for each in (years, markup_years))
    used, of_markup = (f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in spans)
    return {labels.YEARS: used, labels.MARKUP_YEAR: of_markup, labels.OBSERVATIONS: f"{observations:,.0f}"}


def chosen(option: str, value: object, known: Collection[Choice]) -> Choice:
    """The known value that an option of a plot names. It can be left out if there is only one."""
    by_text = {str(each): each for each in known}
    if value is None and len(by_text) == 1:
        return next(iter(known))
    if value is None or str(value) not in by_text:
        problem = f"Say which {option} to plot." if value is None else f"There is no {option} {value!r} to plot."
        hint = suggestion(value, by_text) if isinstance(value, str) and option != "industry" else ""
        raise PlotError(f"{problem}{hint} Choose among {', '.join(map(repr, known))}.")
    return by_text[str(value)]


def rows_of_term(tidy: pd.DataFrame, term: str) -> pd.DataFrame:
    return tidy[tidy["term"] == chosen("term", term, tidy["term"].unique().tolist())]


def wide(tidy: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """One column of a tidy frame, with a row for each value of `key` and a column for each term."""
    return tidy.pivot(index=key, columns="term", values=column).loc[tidy[key].unique(), tidy["term"].unique()]


def firms_of_year(firms: pd.DataFrame, column: str, year: object, view: View) -> Chart | None:
    """The distribution of TFP or a markup in a year, by default the last, from a frame by firm and year."""
    years = firms.index.get_level_values("year")
    when = chosen("year", years.max() if year is None else year, sorted(years.unique().tolist()))
    return of_year(view.owned(firms[years == when], when), column, when, view.fewest)
