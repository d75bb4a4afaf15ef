"""The paper's Monte Carlo (its section 4), for any design and settings."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from revprod_core.errors import EstimationError, RevprodWarning, SpecError
from revprod_core.panel.sample import window
from revprod_core.parallel import run_tasks
from revprod_core.simulation.design import PAPER_DESIGN
from revprod_core.simulation.paper import Design
from revprod_core.simulation.replication import Replication, replicate
from revprod_core.spec import Spec

# The paper trims its real data, but not its simulated data, which has no outliers.
UNTRIMMED = Spec(trim=0)


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo:
    """The results of the replications that gave an estimate. Every frame's index starts with `replication`.

    terms       by term: estimate, truth, and the bootstrap's se, ci_low and ci_high
    statistics  the correlation and RMSE of firms' TFP and markups, the tests' p-values, and failed_draws
    flags       the name of each diagnostic that failed
    comparison  by method: the rows of `compare`, on revenue and on quantity
    firms       by firm, for the first 20 replications: tfp, markup, true_tfp and true_markup
    draws       by draw: `Bootstrap.record`
    failures    why each of the other replications gave no estimate
    """

    design: Design
    spec: Spec
    terms: pd.DataFrame
    statistics: pd.DataFrame
    flags: pd.Series
    comparison: pd.DataFrame
    firms: pd.DataFrame
    draws: pd.DataFrame
    failures: pd.Series

    @property
    def estimates(self) -> pd.DataFrame:
        """A row a replication, a column a parameter."""
        return self.terms["estimate"].unstack(sort=False)

    @property
    def truth(self) -> pd.DataFrame:
        """Laid out as `estimates`. The true γ, c, mean markup and welfare differ between replications."""
        return self.terms["truth"].unstack(sort=False)

    def summary(self) -> pd.DataFrame:
        """By term: truth, mean, bias, sd, rmse, the mean se, coverage, and the replications that gave it a value.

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
        rows = {name: [means[f"{name}_correlation"], means[f"{name}_rmse"]] for name in ("tfp", "markup")}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["correlation", "rmse"]).rename_axis("variable")

    def rejections(self, level: float = 0.05) -> pd.Series:
        """By test, the part of the replications in which it rejects. The CES test needs 19 draws."""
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

    def __repr__(self) -> str:
        counts = f"{len(self.statistics)} replications gave an estimate, and {len(self.failures)} failed."
        tables = (table.to_string(float_format="{:.4f}".format) for table in (self.summary(), self.accuracy()))
        return "\n\n".join([counts, *tables])


def montecarlo(
    replications: int = 100,
    firms: int = 600,
    years: int = 5,
    seed: int = 0,
    draws: int = 39,
    design: Design = PAPER_DESIGN,
    spec: Spec = UNTRIMMED,
    jobs: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> MonteCarlo:
    """Simulate `replications` panels, and estimate the last year of each, with `draws` bootstrap draws.

    `draws=0` skips coverage and the CES test, which take nearly all the time; 39 is the fewest that give a 95%
    interval. `progress` is called with the number of replications done. Neither `jobs` nor the number of
    replications changes a replication's numbers.

    >>> montecarlo(replications=2, draws=0, jobs=1).summary().loc["theta_m", "truth"].item()
    0.4
    """
    for name, value, least in [
        ("replications", replications, 1),
        ("firms", firms, spec.min_firms),
        ("years", years, len(window(0, spec))),
        ("seed", seed, 0),
        ("draws", draws, 2 if draws else 0),
    ]:
        if value < least:
            raise SpecError(f"{name} is {value}. Make it at least {least}.")
    one = partial(replicate, firms=firms, years=years, seed=seed, draws=draws, design=design, spec=spec)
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
    return _gathered(design, spec, done, failures)


def _gathered(design: Design, spec: Spec, done: dict[int, Replication], failures: dict[int, str]) -> MonteCarlo:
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
        **frames,
    )
