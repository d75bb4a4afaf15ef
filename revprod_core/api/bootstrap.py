"""Standard errors for any estimate, and the yearly estimate with its draws."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import pandas as pd

from revprod_core import estimator
from revprod_core.api.assessed import Assessed
from revprod_core.api.conventional import ConventionalFit
from revprod_core.api.counterfactuals import Counterfactual
from revprod_core.api.joint import JointFit
from revprod_core.api.yearly import Fit, estimate
from revprod_core.api.years import YearsBootstrap, YearsFit
from revprod_core.checks import warnings_of
from revprod_core.disclosure.rules import Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart
from revprod_core.display.result import Column, Plots, Result, chosen
from revprod_core.display.sheet import Sheet
from revprod_core.errors import RevprodWarning, SpecError
from revprod_core.estimator import Draw, FittedDraw, require_draws
from revprod_core.inference.draws import DRAW_CHECKS, Record
from revprod_core.settings import require_whole
from revprod_core.spec import DEFAULT_SPEC, Spec
from revprod_core.verdicts.assessment import Assessment
from revprod_core.welfare.counterfactual import chosen_scenario
from revprod_core.welfare.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Assessed):
    """A yearly estimate with its bootstrap draws, as `bootstrap` returns it.

    The kinds of `plot` are "elasticities", "draws" for the histogram of a term, and those of `Fit`.

    Attributes
    ----------
    fit : Fit
        The estimate.
    record : DataFrame
        By draw: the parameters, whether the searches `converged`, and the `reason` why a value is missing.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> list(bootstrap(simulate(), draws=2, jobs=1).tidy())
    ['term', 'estimate', 'se', 'ci_low', 'ci_high', 'draws']
    """

    fit: Fit
    record: pd.DataFrame
    _fitted: Sequence[FittedDraw] = ()

    @property
    def params(self) -> pd.Series:
        """The estimates, which are those of `fit`."""
        return self.fit.params

    @property
    def firms(self) -> pd.DataFrame:
        """The firms' estimates, which are those of `fit`."""
        return self.fit.firms

    @property
    def draws(self) -> pd.DataFrame:
        """One row per draw and one column per parameter. A draw that failed has missing values."""
        return self.record[self.params.index].astype(float)

    @property
    def _record(self) -> pd.DataFrame:
        return self.record

    @property
    def _own_rules(self) -> Disclosure:
        return self.fit._rules

    def counterfactual(self, scenario: Scenario | None = None, /, **changes: Any) -> Counterfactual:
        """Solve a scenario for the estimate and for each draw, which gives its standard errors.

        Parameters
        ----------
        scenario : Scenario, optional
            The changes, given whole.
        **changes
            Any field of `Scenario`, such as ``tax=0.1``.

        Returns
        -------
        Counterfactual

        Examples
        --------
        >>> from revprod_core import simulate
        >>> bool(bootstrap(simulate(), draws=2, jobs=1).counterfactual(markup_cap=1.2).se.overall > 0)
        True
        """
        return self.fit._counterfactual(chosen_scenario(scenario, changes), self._fitted)

    @property
    def warnings(self) -> list[str]:
        """Those of `fit`, and then how many draws failed or did not converge."""
        return [*self.fit.warnings, *warnings_of(DRAW_CHECKS.run(Record(self.record)))]

    def _assess(self) -> Assessment:
        return self.fit._assessment

    def _bare_sheet(self) -> Sheet:
        return self.fit._sheet_of(self.tidy(), self.warnings, f", with {len(self.record):,} bootstrap draws")

    def _columns(self) -> list[Column]:
        return [self.fit._column_of(self.tidy())]

    def _plots(self, rules: Disclosure | None) -> Plots:
        view = self.fit._view(rules)

        def draws(term: str = "theta_m") -> Chart | None:
            term = chosen("term", term, list(self.params.dropna().index))
            if not view.shows(term):
                return None
            caption = f"The red line is the estimate. {self.fit._assumption}"
            return charts.repeated(
                "Bootstrap draws", self.draws[term], labels.axis(term), "Draws", self.params[term], caption
            )

        of_fit = self.fit._plots_of(self.tidy(), view)
        return {"elasticities": of_fit["elasticities"], "draws": draws, **of_fit}


@overload
def bootstrap(
    panel: pd.DataFrame | Fit,
    year: int | None = ...,
    spec: Spec = ...,
    draws: int = ...,
    seed: int = ...,
    jobs: int | None = ...,
    *,
    columns: Mapping[str, str] | None = ...,
    industry: str | int | None = ...,
) -> Bootstrap: ...
@overload
def bootstrap(panel: JointFit, *, draws: int = ..., seed: int = ..., jobs: int | None = ...) -> JointFit: ...
@overload
def bootstrap(panel: YearsFit, *, draws: int = ..., seed: int = ..., jobs: int | None = ...) -> YearsBootstrap: ...
@overload
def bootstrap(
    panel: ConventionalFit, *, draws: int = ..., seed: int = ..., jobs: int | None = ...
) -> ConventionalFit: ...
def bootstrap(
    panel: pd.DataFrame | Fit | JointFit | YearsFit | ConventionalFit,
    year: int | None = None,
    spec: Spec = DEFAULT_SPEC,
    draws: int = 100,
    seed: int = 0,
    jobs: int | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    industry: str | int | None = None,
) -> Bootstrap | JointFit | YearsBootstrap | ConventionalFit:
    """Get standard errors by repeating an estimate on resamples of its firms.

    Parameters
    ----------
    panel : DataFrame, Fit, JointFit, YearsFit or ConventionalFit
        An estimate that is already made, or a panel, which is first passed to `estimate`.
    year, spec, columns, industry
        As in `estimate`. With an estimate, leave them out.
    draws : int
        The number of resamples. A 95% interval needs at least 39.
    seed : int
        The seed of the draws.
    jobs : int, optional
        The number of processes, by default one for each core. It does not change the numbers.

    Returns
    -------
    Bootstrap
        For a panel or a `Fit`. A `YearsFit` gives a `YearsBootstrap`. A `JointFit` or a `ConventionalFit` gives a copy
        of itself with these draws.

    Examples
    --------
    >>> from revprod_core import estimate, simulate
    >>> fit = estimate(simulate(firms=600, years=5, seed=0))
    >>> bootstrap(fit, draws=2, jobs=1).draws.shape[0]
    2
    """
    require_whole(draws=draws, seed=seed, jobs=1 if jobs is None else jobs)
    require_draws(draws)
    if isinstance(panel, Bootstrap | YearsBootstrap):
        raise SpecError(f"A {type(panel).__name__} has its draws already. For new ones, pass its `fit`.")
    if not isinstance(panel, Fit | JointFit | YearsFit | ConventionalFit):
        return _with_draws(estimate(panel, year, spec, columns=columns, industry=industry), draws, seed, jobs)
    given = {"year": year, "spec": None if spec is DEFAULT_SPEC else spec, "columns": columns, "industry": industry}
    for name in (name for name, value in given.items() if value is not None):
        raise SpecError(
            f"bootstrap was given an estimate and also {name}, which the estimate has already fixed. Leave it out, "
            "and give the number of draws by name, as in bootstrap(fit, draws=100)."
        )
    return _with_draws(panel, draws, seed, jobs)


def bootstrap_years(fit: YearsFit, draws: int = 100, seed: int = 0, jobs: int | None = None) -> YearsBootstrap:
    """Repeat `estimate_years` on resamples of the industry's firms, each with all its years.

    Parameters
    ----------
    fit : YearsFit
        The estimate.
    draws, seed, jobs : int
        As in `bootstrap`, which also takes a `YearsFit`.

    Returns
    -------
    YearsBootstrap

    Examples
    --------
    >>> from revprod_core import estimate_years, simulate
    >>> years = estimate_years(simulate(firms=200, years=5))
    >>> bootstrap_years(years, draws=2, jobs=1).se.index.tolist()
    [4, 5]
    """
    if not isinstance(fit, YearsFit):
        raise SpecError(f"bootstrap_years takes what estimate_years returns, and got a {type(fit).__name__}.")
    require_draws(draws)
    return _with_draws(fit, draws, seed, jobs)


def _with_draws(fit: Fit | JointFit | YearsFit | ConventionalFit, draws: int, seed: int, jobs: int | None) -> Any:
    """It issues the warnings that the draws add."""
    result: Result
    if isinstance(fit, Fit):
        wanted = Draw.series(draws, seed, fit.industry, fit.year)
        result = Bootstrap(fit, *estimator.bootstrap(fit._estimator, fit.sample, wanted, jobs))
    else:
        result = fit._with_draws(draws, seed, jobs)
    known = fit.warnings
    for message in (message for message in result.warnings if message not in known):
        warnings.warn(message, RevprodWarning, stacklevel=3)
    return result
