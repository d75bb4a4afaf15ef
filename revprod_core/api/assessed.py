"""The verdicts and ranges that a result computes when they are first used."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import pandas as pd

from revprod_core.display import labels
from revprod_core.display.result import Result
from revprod_core.display.sheet import Sheet
from revprod_core.panel.schema import ALL_INDUSTRIES
from revprod_core.parallel import one_thread
from revprod_core.verdicts.assessment import OF_WAGES, Assessment, Ranged
from revprod_core.verdicts.cross_checks import WITHOUT_WAGES
from revprod_core.verdicts.ranges import ASSUMPTIONS, left_out_in_words

SEE_VERDICTS = "summary(verdicts=True) adds whether to believe each result, and how far the assumptions move it."


class Assessed(Result):
    """A result with verdicts. They take several further estimates, so nothing computes them until it is asked."""

    def _assess(self) -> Assessment:
        raise NotImplementedError

    @cached_property
    def _assessment(self) -> Assessment:
        return self._assess()

    @cached_property
    def _ranged(self) -> Ranged:
        with one_thread():
            return self._assessment.ranged()

    def _bare_sheet(self) -> Sheet:
        raise NotImplementedError

    def _sheet(self) -> Sheet:
        sheet = self._bare_sheet()
        return replace(sheet, notes=[*sheet.notes, SEE_VERDICTS])

    def _verdict_words(self, industry: str | None = None) -> Mapping[str, str]:
        rows = self.verdicts if industry is None else self.verdicts[self.verdicts["industry"] == industry]
        return dict(zip(rows["result"], rows["verdict"], strict=True))

    def summary(self, *, verdicts: bool = False) -> str:
        """Write out the estimates, with any errors, the assumptions and the warnings.

        Parameters
        ----------
        verdicts : bool
            Whether to add `verdicts` and `ranges` in sentences.

        Returns
        -------
        str
            Without the verdicts, it is the text that ``print(result)`` shows.

        Examples
        --------
        >>> from revprod_core import estimate, simulate
        >>> "Verdicts and ranges" in estimate(simulate(firms=200)).summary(verdicts=True)
        True
        """
        if not verdicts:
            return self._sheet().text()
        lines: dict[str, list[str]] = {}
        for row in self.verdicts.fillna("").to_dict("records"):
            line = f"{row['result']}: {row['verdict']}. {row['reason']} {row['advice']}"
            lines.setdefault(row.get("industry", ALL_INDUSTRIES), []).append(line)
        for row in self.ranges.dropna(subset="low").to_dict("records"):
            span, cause = labels.span(row["low"], row["high"], row["term"]), ASSUMPTIONS[row["moved_most_by"]]
            line = f"{row['term']} runs from {span} under other assumptions, and moves most with {cause}."
            if pd.notna(row["left_out"]):
                line += f" It leaves out as unreliable {left_out_in_words(row['left_out'])}."
            lines[row.get("industry", ALL_INDUSTRIES)].append(line)
        tested = self.cross_checks[self.cross_checks["name"].isin(OF_WAGES)]
        for name in lines.keys() - set(tested.get("industry", [ALL_INDUSTRIES] * len(tested))):
            lines[name].append(WITHOUT_WAGES)
        wrap = textwrap.TextWrapper(120, subsequent_indent="    ").fill
        blocks = (
            "\n".join([f"Verdicts and ranges{labels.within(name)}", *map(wrap, own)]) for name, own in lines.items()
        )
        return "\n\n".join([self._bare_sheet().text(), *blocks])

    @property
    def verdicts(self) -> pd.DataFrame:
        """For each `result`, the `verdict` (sound, caution or unreliable), its `reason`, and `advice`.

        The results are elasticities, markups, tfp, curvature, welfare and markup_level, which is the mean markup alone.
        Their first use takes a few more estimates, and that of `ranges` takes many. None depends on draws.
        """
        return self._assessment.verdicts.drop(columns="codes")

    @property
    def ranges(self) -> pd.DataFrame:
        """For the mean markup and welfare: the estimate, its `low` and `high`, and what it is `moved_most_by`.

        They cover `alternatives` and `robustness`, but for the unreliable estimates that `left_out` names.
        """
        return self._ranged.ranges

    @property
    def alternatives(self) -> pd.DataFrame:
        """The main estimates by each estimator, under each set of the assumptions that revenue cannot test."""
        return self._ranged.alternatives

    @property
    def robustness(self) -> pd.DataFrame:
        """The joint estimates in each `variant`: the other `technology`, with or without `year`, and another `trim`."""
        return self._ranged.robustness

    @property
    def cross_checks(self) -> pd.DataFrame:
        """The checks that the verdicts add to `diagnostics`: name, value, passed and message."""
        return self._assessment.cross_checks.drop(columns="codes")
