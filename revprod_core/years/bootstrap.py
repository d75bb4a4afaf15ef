"""The bootstrap over firms for all years at once. The years share firms, so their errors are not independent."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from revprod_core.display import as_html
from revprod_core.errors import EstimationError, RevprodWarning
from revprod_core.estimation.supply import Supply, estimate_supply
from revprod_core.inference.bootstrap import require_draws
from revprod_core.inference.diagnostics import draw_checks
from revprod_core.inference.draws import Draw
from revprod_core.parallel import run_tasks
from revprod_core.spec import Spec
from revprod_core.terms import YEAR_TERMS
from revprod_core.years.fit import YearsFit
from revprod_core.years.industry import Industry
from revprod_core.years.linking import Linking
from revprod_core.years.model import link_years
from revprod_core.years.summary import tidy_decomposition, tidy_trends, tidy_years


@dataclass(frozen=True, eq=False, repr=False)
class YearsBootstrap:
    """An estimate with its draws. By draw and year, `record` has `fit.by_year`, `converged` and `reason`."""

    fit: YearsFit
    record: pd.DataFrame

    @property
    def draws(self) -> pd.DataFrame:
        """A row a draw and year, with the columns of `fit.by_year`; missing where the draw failed."""
        return self.record.reindex(columns=self.fit.by_year.columns).astype(float)

    @property
    def se(self) -> pd.DataFrame:
        """By year, the standard errors of `fit.params` and `fit.aggregates`."""
        return self.tidy().set_index(["year", "term"])["se"].unstack(sort=False)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row a year and term of `fit.params` or `fit.aggregates`: estimate, se, ci_low, ci_high and draws."""
        return tidy_years(self.fit.by_year, self.draws, level)

    def decomposition(self, level: float = 0.95) -> pd.DataFrame:
        """The same for each year, aggregate and part of its change."""
        return tidy_decomposition(self.fit.by_year, self.draws, level)

    def trends(self, level: float = 0.95) -> pd.DataFrame:
        """The same for each aggregate's change in a year."""
        return tidy_trends(self.fit.by_year, self.draws, level)

    def __repr__(self) -> str:
        return self.trends().to_string(index=False, float_format="{:.4g}".format)

    def _repr_html_(self) -> str:
        notes = [*self.fit.warnings, *draw_warnings(self.record)]
        return as_html("Change in a year, with 95% intervals", self.trends().set_index("term"), notes)


def bootstrap_years(fit: YearsFit, draws: int = 100, seed: int = 0, jobs: int | None = None) -> YearsBootstrap:
    """Repeat `estimate_years` on resamples of the industry's firms, each with all its years."""
    require_draws(draws)
    task = partial(_whole_draw, fit.model.industry, fit.spec, fit.linking, fit.pooled)
    tasks = (partial(task, Draw(seed, fit.industry, None, number)) for number in range(draws))
    result = YearsBootstrap(fit, pd.concat(dict(enumerate(run_tasks(tasks, jobs))), names=["draw"]))
    for message in draw_warnings(result.record):
        warnings.warn(message, RevprodWarning, stacklevel=2)
    return result


def draw_supplies(resampled: Industry, spec: Spec) -> dict[int, Supply] | str:
    """Steps 1 to 3 of every year; or why one failed, which fails the draw, as scales and changes need them all."""
    supplies = {}
    for number, year in resampled.years.items():
        try:
            supplies[number] = estimate_supply(year.sample, spec)
        except EstimationError as error:
            return f"In {number}: {error}"
    return supplies


def draw_by_year(
    resampled: Industry, supplies: Mapping[int, Supply] | str, spec: Spec, linking: Linking, pooled: bool
) -> pd.DataFrame:
    """A draw's rows of `YearsBootstrap.record`."""
    if not isinstance(supplies, str):
        try:
            model = link_years(resampled, supplies, spec, linking, pooled)
            years = model.models.values()
            return model.by_year().assign(
                converged=[each.supply.converged for each in years], reason=[each.reason for each in years]
            )
        except EstimationError as error:
            supplies = str(error)
    empty = pd.DataFrame(index=pd.Index(resampled.years, name="year"), columns=list(YEAR_TERMS), dtype=float)
    return empty.assign(converged=False, reason=supplies)


def draw_warnings(record: pd.DataFrame) -> list[str]:
    """The failed checks of the draws, in which each year of a draw counts as one."""
    return [f"Counting each year of each draw: {each.message}" for each in draw_checks(record) if not each.passed]


def _whole_draw(industry: Industry, spec: Spec, linking: Linking, pooled: bool, draw: Draw) -> pd.DataFrame:
    resampled = industry.resample(draw)
    return draw_by_year(resampled, draw_supplies(resampled, spec), spec, linking, pooled)
