"""The paper's Monte Carlo (its section 4), for any design, estimator and settings."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from revprod_core.disclosure.rules import Disclosure
from revprod_core.display import charts, labels
from revprod_core.display.chart import Chart
from revprod_core.display.result import Column, Plots, Result, chosen
from revprod_core.display.sheet import Sheet
from revprod_core.display.summaries import figure
from revprod_core.errors import EstimationError, RevprodWarning, SpecError
from revprod_core.inference.draws import interval_label, summarize_draws
from revprod_core.joint.model import MIN_MARKET
from revprod_core.joint.settings import require_supported
from revprod_core.panel.sample import window
from revprod_core.parallel import run_tasks
from revprod_core.simulation.design import PAPER_DESIGN, AnyDesign, chosen_design, has_flexible_labor, has_wage_bill
from revprod_core.simulation.estimators import ESTIMATORS, joint_estimates, yearly_estimates
from revprod_core.simulation.paper import Design
from revprod_core.simulation.replication import TRUE_COLUMNS, Replication, replicate
from revprod_core.spec import Spec

# The paper trims its real data, but not its simulated data, which has no outliers.
UNTRIMMED = Spec(trim=0)
# The joint estimator's step B needs three years in a row.
_JOINT_YEARS = 3


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Result):
    """The replications that gave an estimate, as `montecarlo` returns them.

    The index of every frame starts with `replication`. The one kind of `plot` is "errors", for any term.

    Attributes
    ----------
    terms : DataFrame
        By term: estimate, truth, and the bootstrap's se, ci_low and ci_high.
    statistics : DataFrame
        The correlation and RMSE of firms' TFP and markups, the tests' p-values, and failed_draws.
    flags : Series
        The name of each diagnostic that failed.
    comparison : DataFrame
        By method, the rows of `compare` on revenue and on quantity. The joint estimator has the one row `joint`.
    firms : DataFrame
        For the first 20 replications, by firm of the last year's sample: tfp, markup, true_tfp and true_markup. The
        joint estimator adds markup_smoothed.
    draws : DataFrame
        By draw, the columns of `Bootstrap.record`.
    failures : Series
        Why each of the other replications gave no estimate.
    """

    design: AnyDesign
    spec: Spec
    terms: pd.DataFrame
    statistics: pd.DataFrame
    flags: pd.Series
    comparison: pd.DataFrame
    firms: pd.DataFrame
    draws: pd.DataFrame
    failures: pd.Series = field(default_factory=pd.Series)
    estimator: str = "yearly"

    @property
    def estimates(self) -> pd.DataFrame:
        """One row per replication and one column per parameter."""
        return self.terms["estimate"].unstack(sort=False)

    @property
    def truth(self) -> pd.DataFrame:
        """Laid out as `estimates`. The true γ, c, mean markup and welfare differ between replications."""
        return self.terms["truth"].unstack(sort=False)

    @property
    def params(self) -> pd.Series:
        """By term, the mean of its estimates."""
        return self.summary()["mean"].rename("estimate")

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """One row per term: the mean `estimate`, and the other columns of `summary`."""
        return self._tidy(level).drop(columns=["ci_low", "ci_high"])

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """By term, the interval that holds this part of the replications' estimates: ci_low and ci_high."""
        return super().confint(level)

    @property
    def warnings(self) -> list[str]:
        """How many replications gave no estimate."""
        return [f"{len(self.failures)} replications gave no estimate. The first: {each}" for each in self.failures[:1]]

    def _tidy(self, level: float = 0.95) -> pd.DataFrame:
        ends = summarize_draws(self.params, self.estimates, level)[["ci_low", "ci_high"]]
        return self.summary().rename(columns={"mean": "estimate"}).join(ends).reset_index()

    def summary(self) -> pd.DataFrame:
        """By term: truth, mean, bias, sd, rmse, the mean se, coverage, and the replications that gave it a value.

        This summary is a frame, unlike those of other results. ``str(result)`` gives the text.
        `sd` is that of the error, estimate less truth. `coverage` is of 95% intervals, and missing without draws.
        """
        terms = self.terms.dropna(subset=["estimate", "truth"])
        covered = terms["truth"].between(terms["ci_low"], terms["ci_high"]).astype(float)
        error = terms["estimate"] - terms["truth"]
        terms = terms.assign(error=error, squared=error**2, covered=covered.where(terms["se"].notna()))
        summary = terms.groupby("term", sort=False).agg(
            truth=("truth", "mean"),
            mean=("estimate", "mean"),
            bias=("error", "mean"),
            sd=("error", "std"),
            rmse=("squared", "mean"),
            se=("se", "mean"),
            coverage=("covered", "mean"),
            replications=("estimate", "count"),
        )
        return summary.assign(rmse=np.sqrt(summary["rmse"]))

    def accuracy(self) -> pd.DataFrame:
        """For TFP and markups: the mean over replications of the correlation with the truth, and of the RMSE."""
        means = self.statistics.mean()
        names = self.firms.columns.intersection(list(TRUE_COLUMNS))
        rows = {name: [means[f"{name}_correlation"], means[f"{name}_rmse"]] for name in names}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["correlation", "rmse"]).rename_axis("variable")

    def rejections(self, level: float = 0.05) -> pd.Series:
        """By test of the yearly estimator, the part of the replications in which it rejects. CES needs 19 draws."""
        p_values = {test: self.statistics[f"{test}_p_value"].dropna() for test in ("ces", "overidentification")}
        return pd.Series({test: (each <= level).mean() for test, each in p_values.items()}, name="rejections")

    def methods(self) -> pd.DataFrame:
        """By method: its mean estimates, the sd of θm, and how often it found several solutions, or none."""
        found = self.comparison.assign(several=self.comparison["solutions"] > 1, none=self.comparison["solutions"] == 0)
        return found.groupby("method", sort=False).agg(
            **{name: (name, "mean") for name in ("theta_m", "theta_k", "theta_l", "mean_markup")},
            theta_m_sd=("theta_m", "std"),
            several_solutions=("several", "mean"),
            failed=("none", "mean"),
        )

    @property
    def _assumption(self) -> str:
        return labels.returns_to_scale(self.spec.returns_to_scale)

    def _sheet(self) -> Sheet:
        table = self.summary().dropna(axis=1, how="all")
        rows = [[str(term), *map(figure, row, row.index)] for term, row in table.iterrows()]
        notes = [self._assumption] + [
            f"For firms' {name}, the correlation with the truth is {correlation:.4f} and the RMSE is {rmse:.4f}."
            for name, correlation, rmse in self.accuracy().itertuples()
        ]
        if "coverage" in table:
            notes.append(f"Coverage is that of the {interval_label(len(self.draws.index.unique('draw')))}.")
        title = f"{len(self.statistics)} replications gave an estimate, and {len(self.failures)} failed."
        return Sheet(title, [["", *table]], rows, notes)

    def _columns(self) -> list[Column]:
        tidy, name, facts = self.tidy(), self.estimator.capitalize(), {"Replications": f"{len(self.statistics):,}"}
        truth = Column("Truth", tidy[["term"]].assign(estimate=tidy["truth"]), remarks=labels.ON_WELFARE)
        notes = [
            "Means over the replications, with the standard deviation of the error in parentheses.",
        ]
        means = tidy[["term", "estimate"]].assign(sd=tidy["sd"])
        return [
            truth,
            Column(
                name,
                means,
                facts=facts,
                notes=notes,
                assumed_returns=self.spec.returns_to_scale,
                remarks=labels.ON_WELFARE,
            ),
        ]

    def _plots(self, rules: Disclosure | None) -> Plots:
        def errors(term: str = "theta_m") -> Chart | None:
            term = chosen("term", term, self.params.index.tolist())
            values, label = self.estimates[term] - self.truth[term], f"{labels.axis(term)}: estimate less truth"
            return charts.repeated("Errors of the estimate", values, label, "Replications", 0.0, self._assumption)

        return {"errors": errors}


def montecarlo(
    replications: int = 100,
    firms: int = 600,
    years: int = 5,
    seed: int = 0,
    draws: int = 39,
    design: AnyDesign | str = PAPER_DESIGN,
    spec: Spec = UNTRIMMED,
    jobs: int | None = None,
    progress: Callable[[int], object] | None = None,
    *,
    estimator: str = "yearly",
    rivals: bool = True,
) -> MonteCarlo:
    """Simulate panels, estimate each, and hold the estimates for its last year against the truth.

    Parameters
    ----------
    replications : int
        The number of panels. It does not change any one replication's numbers.
    firms, years : int
        The size of each panel. The census design is meant for 1,000 firms and 8 years.
    seed : int
        The same seed, size and design give both estimators the same panels.
    draws : int
        Bootstrap draws for each panel. 39 is the fewest that give a 95% interval. With 0 there is no coverage and
        no CES test, which take most of the time.
    design : Design, CensusDesign, DiverseDesign or str
        The truth, given whole or by a name that `simulate` takes.
    spec : Spec
        The estimator's settings. Left out, they are the defaults with ``trim=0``, and with ``flexible_labor=True``
        for the joint estimator on a design with flexible labor.
    jobs : int, optional
        The number of processes, by default one for each core. It does not change the numbers.
    progress : callable, optional
        It is called with the number of replications done.
    estimator : str
        "yearly" for the paper's estimator, as in `estimate`, or "joint" for that of `estimate_joint`.
    rivals : bool
        Whether the methods of `compare` are run on the yearly estimator's sample. Without draws, they take most of
        the time. The joint estimator has no such sample, and is always run alone.

    Returns
    -------
    MonteCarlo
        Welfare is held against that of the whole market, trimmed firms included. TFP is compared net of its mean,
        except for the paper's estimator on the paper's design.

    Examples
    --------
    >>> montecarlo(replications=2, draws=0, jobs=1).summary().loc["theta_m", "truth"].item()
    0.4
    >>> list(montecarlo(2, 1000, 8, draws=0, design="census", estimator="joint", jobs=1).accuracy().index)
    ['tfp', 'markup', 'markup_smoothed']
    """
    design = chosen_design(design)
    if estimator not in ESTIMATORS:
        raise SpecError(f"The estimator is {estimator!r}. Make it {' or '.join(map(repr, ESTIMATORS))}.")
    if spec is UNTRIMMED:
        spec = default_spec(design, estimator)
    if estimator == "joint":
        _require_joint(design, spec)
        fit, least_firms, least_years = partial(joint_estimates, spec=spec, draws=draws), MIN_MARKET, _JOINT_YEARS
    else:
        fit = partial(yearly_estimates, spec=spec, draws=draws, rivals=rivals)
        least_firms, least_years = spec.min_firms, len(window(0, spec))
    for name, value, least in [
        ("replications", replications, 1),
        ("firms", firms, least_firms),
        ("years", years, least_years),
        ("seed", seed, 0),
        ("draws", draws, 2 if draws else 0),
    ]:
        if value < least:
            raise SpecError(f"{name} is {value}. Make it at least {least}.")
    # Revenue says nothing of the level of TFP. The paper's own Monte Carlo takes it to be 0, as in its design.
    center_tfp = not (estimator == "yearly" and isinstance(design, Design))
    one = partial(replicate, firms=firms, years=years, seed=seed, design=design, estimator=fit, center_tfp=center_tfp)
    done: dict[int, Replication] = {}
    failures: dict[int, str] = {}
    for number, result in enumerate(run_tasks((partial(one, number) for number in range(replications)), jobs)):
        if isinstance(result, str):
            failures[number] = result
        else:
            done[number] = result
        if progress:
            progress(number + 1)
    if failures:
        message = f"{len(failures)} of {replications} replications failed. The first: {next(iter(failures.values()))}"
        if not done:
            raise EstimationError(message)
        warnings.warn(message, RevprodWarning, stacklevel=2)
    return _gathered(design, spec, estimator, done, failures)


def default_spec(design: AnyDesign, estimator: str) -> Spec:
    """The settings of a Monte Carlo that is given none."""
    return replace(UNTRIMMED, flexible_labor=estimator == "joint" and has_flexible_labor(design))


def _require_joint(design: AnyDesign, spec: Spec) -> None:
    require_supported(spec)
    if spec.flexible_labor and not has_wage_bill(design):
        raise SpecError(
            "The setting flexible_labor needs a wage bill, and this design has none. Choose the design "
            "'flexible_labor', or remove the setting."
        )


def _gathered(
    design: AnyDesign, spec: Spec, estimator: str, done: dict[int, Replication], failures: dict[int, str]
) -> MonteCarlo:
    frames = {
        name: pd.concat({number: getattr(each, name) for number, each in done.items()}, names=["replication"])
        for name in ("terms", "comparison", "firms", "draws")
    }
    numbers = pd.Index(done, name="replication")
    flags = pd.Series([each.flags for each in done.values()], numbers, name="check").explode().dropna()
    return MonteCarlo(
        design,
        spec,
        statistics=pd.DataFrame([each.statistics for each in done.values()], numbers),
        flags=flags,
        failures=pd.Series(failures, dtype=str, name="reason").rename_axis("replication"),
        estimator=estimator,
        **frames,
    )
