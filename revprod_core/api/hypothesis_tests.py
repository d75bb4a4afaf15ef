"""The tests that users run on a fit: of CES demand, and of the instruments of step 1."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
import scipy

from revprod_core.api.bootstrap import Bootstrap, bootstrap
from revprod_core.api.joint import JointFit
from revprod_core.api.yearly import Fit
from revprod_core.demand import has_beta
from revprod_core.disclosure.rules import DEFAULT_RULES, Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart, Series
from revprod_core.display.result import Column, Plots, Result
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import by_term
from revprod_core.display.view import View
from revprod_core.errors import EstimationError, SpecError
from revprod_core.estimator import no_draws
from revprod_core.inference.ces import beta_profile, ces_test_of_draws
from revprod_core.inference.draws import interval_label
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.joint.steps import curvature_profile
from revprod_core.panel.schema import ALL_INDUSTRIES
from revprod_core.parallel import one_thread
from revprod_core.spec import Spec
from revprod_core.terms import CES_TERMS, OVERIDENTIFICATION_TERMS, Terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Test(Result):
    _NAME: ClassVar[str]
    _TERMS: ClassVar[Terms]

    industry: str = ALL_INDUSTRIES
    _view: Callable[[Disclosure | None], View] | None = field(default=None, compare=False)
    _rules: Disclosure = field(default=DEFAULT_RULES, compare=False)

    @property
    def params(self) -> pd.Series:
        """The test's figures by name."""
        values = {name: getattr(self, name) for name in self._TERMS}
        return pd.Series(values, dtype=float, name="estimate").rename_axis("term")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per figure: term and estimate."""
        return self._tidy(level)[["term", "estimate"]]

    @property
    def _own_rules(self) -> Disclosure:
        return self._rules

    def _shows(self, term: str, rules: Disclosure | None) -> bool:
        return not self._view or self._view(rules).shows(term)

    @property
    def _notes(self) -> list[str]:
        return []

    def _sheet(self) -> Sheet:
        return by_term(self._NAME + labels.within(self.industry), self.tidy(), self._TERMS, self._notes)

    def _columns(self) -> list[Column]:
        return [Column(self._NAME, self.tidy(), self.industry, notes=self._notes)]


@dataclass(frozen=True, eq=False, repr=False)
class CesTest(_Test):
    """The test of CES demand, as `ces_test` returns it. Its one kind of `plot` is "profile".

    Attributes
    ----------
    beta : float
        The estimate of β.
    p_value : float
        A small value rejects CES in favor of markups that rise with size.
    ci_low, ci_high : float
        The ends of the interval for β.
    draws : int
        The bootstrap draws behind the test.
    profile : Series
        The objective of step 4, or of the joint estimator's step B, by β. The other parameters are at their best.
    """

    _NAME = "CES test"
    _TERMS = CES_TERMS

    beta: float
    p_value: float
    ci_low: float
    ci_high: float
    draws: int
    profile: pd.Series
    level: float = 0.95
    _draws: pd.DataFrame = field(default_factory=no_draws)
    _step: str = "4"

    @property
    def _record(self) -> pd.DataFrame:
        return self._draws

    @property
    def _notes(self) -> list[str]:
        return [f"The ends for β are those of the {interval_label(self.draws, self.level)}."]

    def _plots(self, rules: Disclosure | None) -> Plots:
        curve = self.profile.index.to_numpy(), self.profile.to_numpy()
        return {"profile": lambda: charts.objective_by_beta(*curve, self._step) if self._shows("beta", rules) else None}


@dataclass(frozen=True, repr=False)
class OveridentificationTest(_Test):
    """The test of step 1, as `overidentification_test` returns it. Its one kind of `plot` is "statistic".

    Attributes
    ----------
    statistic : float
        The score statistic, which is χ² if the demand shock is independent of the firm's past.
    degrees_of_freedom : int
        The moments tested, less the parameters of step 1 that can move them.
    p_value : float
        A small value rejects step 1's instruments, or the form of its revenue function.
    """

    _NAME = "Over-identification test"
    _TERMS = OVERIDENTIFICATION_TERMS

    statistic: float
    degrees_of_freedom: int
    p_value: float

    def _plots(self, rules: Disclosure | None) -> Plots:
        return {"statistic": lambda: self._against_its_distribution() if self._shows("statistic", rules) else None}

    def _against_its_distribution(self) -> Chart:
        law = scipy.stats.chi2(self.degrees_of_freedom)
        points = np.linspace(law.ppf(0.001), max(law.ppf(0.999), 1.05 * self.statistic), 1000)
        caption = (
            f"The curve is χ² with {self.degrees_of_freedom} degrees of freedom, which holds if step 1 is right. "
            f"The red line is the statistic, with a p-value of {self.p_value:.2g}."
        )
        curve = Series("curve", points, law.pdf(points))
        return Chart(self._NAME, [curve], "Statistic", "Density", caption, x_rule=self.statistic)


def ces_test(
    fit: Fit | Bootstrap | JointFit,
    draws: int = 100,
    seed: int = 0,
    jobs: int | None = None,
    level: float = 0.95,
    *,
    industry: str | int | None = None,
) -> CesTest:
    """Test CES demand, which is β = 0, against markups that rise with size.

    Parameters
    ----------
    fit : JointFit, Fit or Bootstrap
        An estimate with CoPaTh demand. If it has draws, they are used as they are.
    draws, seed, jobs : int
        For an estimate without draws, as in `bootstrap`. The test needs at least 19.
    level : float
        The coverage of the interval for β.
    industry : str or int, optional
        Which industry to test, if a joint estimate has several.

    Returns
    -------
    CesTest

    Examples
    --------
    >>> from revprod_core import estimate, simulate
    >>> ces_test(estimate(simulate(firms=200)), draws=19, jobs=1).draws
    19
    """
    if isinstance(fit, JointFit):
        return _joint_ces_test(fit, _industry(fit, industry), draws, seed, jobs, level)
    point = _yearly(fit, "`estimate_joint` or `estimate`")
    _require_beta(point.spec)
    if industry is not None and str(industry) != point.industry:
        raise SpecError(
            f"The estimate is of the industry {point.industry!r}, and not {industry!r}. Leave industry out."
        )
    if point.model.demand is None:
        raise EstimationError(f"This estimate has no β to test. {point.model.reason}")
    record = (fit if isinstance(fit, Bootstrap) else bootstrap(fit, draws=draws, seed=seed, jobs=jobs)).record
    beta = float(point.params["beta"])
    with one_thread():
        profile = beta_profile(point.model.firms, point.spec, beta)
    return _tested(beta, record, level, profile, industry=point.industry, _view=point._view, _rules=point._rules)


def _joint_ces_test(fit: JointFit, name: str, draws: int, seed: int, jobs: int | None, level: float) -> CesTest:
    _require_beta(fit.spec)
    model = fit.industries[name].model
    if model.steps.curvature.at_bound:
        raise EstimationError("This estimate has no β to test, since β ran to the end of its search. See its warnings.")
    if not len(fit.industries[name].record):
        one = replace(fit, industries={name: fit.industries[name]})
        fit = cast(JointFit, bootstrap(one, draws=draws, seed=seed, jobs=jobs))
    with one_thread():
        betas, objective = curvature_profile(model.sample, model.steps, model.spec)
    profile = pd.Series(objective, pd.Index(betas, name="beta"), name="objective")
    seen = {"_view": partial(fit._view, name), "_rules": fit._rules, "_step": "B"}
    return _tested(
        model.steps.curvature.beta, fit.industries[name].draws_of_params, level, profile, industry=name, **seen
    )


def _tested(beta: float, record: pd.DataFrame, level: float, profile: pd.Series, **others: Any) -> CesTest:
    found = ces_test_of_draws(beta, record, level)
    ends = found["ci_low"], found["ci_high"]
    return CesTest(beta, found["p_value"], *ends, len(record), profile, level, record[["beta", "reason"]], **others)


def _industry(fit: JointFit, industry: str | int | None) -> str:
    names = list(fit.industries)
    name = names[0] if industry is None and len(names) == 1 else str(industry)
    if name not in names:
        problem = "The test is of one industry." if industry is None else f"The industry {name!r} has no estimate."
        raise SpecError(f"{problem} Set industry to one of {', '.join(map(repr, names))}.")
    return name


def _require_beta(spec: Spec) -> None:
    if not has_beta(spec):
        raise SpecError(
            f"The CES test is about β, which only CoPaTh has, and the estimate has demand={spec.demand!r}. "
            "Estimate again with demand='copath'."
        )


def overidentification_test(fit: Fit | Bootstrap) -> OveridentificationTest:
    """Test that the demand shocks of the fit's year are independent of step 1's instruments and of earlier inputs.

    Parameters
    ----------
    fit : Fit or Bootstrap
        A yearly estimate. The test needs no draws.

    Returns
    -------
    OveridentificationTest

    Examples
    --------
    >>> from revprod_core import estimate, simulate
    >>> overidentification_test(estimate(simulate(firms=600, years=5, seed=0))).degrees_of_freedom
    11
    """
    fit = _yearly(fit, "`estimate`")
    with one_thread():
        found = overidentification_of_cell(fit.sample, fit.spec, fit.model.supply.demand_shocks)
    return OveridentificationTest(
        found.statistic,
        found.degrees_of_freedom,
        found.p_value,
        industry=fit.industry,
        _view=fit._view,
        _rules=fit._rules,
    )


def _yearly(fit: object, makers: str) -> Fit:
    if not isinstance(fit, Fit | Bootstrap):
        raise SpecError(f"This test cannot use a {type(fit).__name__}. Pass what {makers} returns.")
    return fit.fit if isinstance(fit, Bootstrap) else fit
