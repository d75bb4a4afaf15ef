"""What a plot may show, and the warning that goes with what it leaves out."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from revprod_core.disclosure.groups import Estimated
from revprod_core.disclosure.rules import Disclosure
from revprod_core.disclosure.screen import Screen
from revprod_core.display.chart import Chart
from revprod_core.errors import PlotError, RevprodWarning

_WITHHELD = "The rules of disclosure withhold these values."
_REMEDY = "They rest on too few firms, or mostly on the largest. Inside the secure room, screen=False shows them."


@dataclass(frozen=True, eq=False)
class View:
    """One estimate of the library, under some `rules`. With None, it shows everything."""

    rules: Disclosure | None
    panel: pd.DataFrame
    method: str
    estimated: Callable[[], Estimated]
    # That of a cell. Other estimates have a year in each row, or are of their last.
    year: int | None = None

    @property
    def fewest(self) -> int:
        """The firms that a bin must have."""
        return self.rules.fewest_firms if self.rules else 1

    def shows(self, term: str) -> bool:
        return not (self.rules and self._screen.term(term, self.method, self.year))

    def shows_scenario(self, changes: Mapping[str, Any], year: int, markups: pd.Series) -> bool:
        return not (self.rules and self._screen.scenarios({"": changes}, self.method, year, markups)[""])

    def rows(self, tidy: pd.DataFrame) -> pd.DataFrame:
        """A tidy frame, without the values that are withheld."""
        if not self.rules:
            return tidy
        if "year" in tidy:
            keys = zip(tidy["term"], tidy["year"], strict=True)
            shown = [not self._screen.term_by_year(term, self.method, year) for term, year in keys]
        else:
            shown = list(map(self.shows, tidy["term"]))
        values = tidy.columns.intersection(["estimate", "se", "ci_low", "ci_high"])
        return tidy.assign(**{name: tidy[name].where(np.array(shown, bool)) for name in values})

    def owned(self, firms: pd.DataFrame, year: int) -> pd.DataFrame:
        """One year's rows by firm, with the `owner` of each, so that a bin can count enterprises."""
        if not self.rules:
            return firms
        roster, keys = self._screen.roster, pd.DataFrame({"firm": firms.index.get_level_values("firm"), "year": year})
        return firms.assign(owner=roster.owner[roster.locate(keys)])

    @cached_property
    def _screen(self) -> Screen:
        assert self.rules
        return Screen(self.rules, self.panel, {self.method: self.estimated()})


def screened_chart(whole: Chart | None, shown: Callable[[], Chart | None] | None, why_not: str) -> Chart:
    """The chart as the rules have it `shown`, if they apply. One that they withhold is empty, and never an error."""
    if whole is None:
        raise PlotError(why_not)
    if shown is None:
        return whole
    if (chart := shown()) is None:
        warnings.warn(f"The plot is empty. {_WITHHELD} {_REMEDY}", RevprodWarning, stacklevel=3)
        return Chart(whole.title, [], whole.x_label, whole.value_label, _WITHHELD)
    if not chart.binned and not np.array_equal(_values(chart), _values(whole), equal_nan=True):
        warnings.warn(f"The plot leaves out some points. {_WITHHELD} {_REMEDY}", RevprodWarning, stacklevel=3)
        return replace(chart, caption=f"{chart.caption} Some points are withheld.".lstrip())
    return chart


def _values(chart: Chart) -> np.ndarray:
    return np.concatenate([series.value for series in chart.series])
