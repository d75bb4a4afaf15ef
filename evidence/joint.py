"""The joint estimator beside the paper's on the same panels, and the coverage of its intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import revprod_core as rp
from revprod_core.simulation.design import AnyDesign

REPLICATIONS = 100
DRAWS = 39
PAPER, CENSUS, EXACT = "paper's", "census", "census without the error"
# Each design, with its firms and years.
DESIGNS: dict[str, tuple[AnyDesign, int, int]] = {
    PAPER: (rp.Design(), 600, 5),
    CENSUS: (rp.CensusDesign(), 1000, 8),
    EXACT: (rp.CensusDesign(material_error=0), 1000, 8),
    "census, beta = 0.3": (rp.CensusDesign(beta=0.3), 1000, 8),
    "census, 120 firms and 10 years": (rp.CensusDesign(), 120, 10),
    "flexible labor": (rp.CensusDesign(flexible_labor=True), 1000, 8),
}
# Both estimators run on every design with their default settings. These designs also get a joint one with others.
VARIANTS = {
    PAPER: {"joint, `joint_trim=0`": rp.Spec(joint_trim=0)},
    CENSUS: {"joint, `joint_trim=0`": rp.Spec(joint_trim=0)},
    "flexible labor": {"joint, `flexible_labor=True`": rp.Spec(flexible_labor=True)},
}
COVERAGE_REPLICATIONS = {PAPER: 200, CENSUS: 50, EXACT: 50}
_TERMS = ["theta_m", "theta_k", "theta_l", "rho", "beta", "overall"]


def joint(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    for design in DESIGNS:
        settings = {"yearly": ("yearly", rp.Spec()), "joint": ("joint", rp.Spec())}
        settings |= {name: ("joint", spec) for name, spec in VARIANTS.get(design, {}).items()}
        runs = {name: _run(design, *each, REPLICATIONS, 0, jobs) for name, each in settings.items()}
        terms = {name: run.summary().loc[_TERMS, ["truth", "mean", "bias", "sd", "rmse"]] for name, run in runs.items()}
        yield f"Parameters: {design} ({REPLICATIONS} replications)", pd.concat(terms, names=["estimator"])
        rows = {name: _firms_and_failures(run) for name, run in runs.items()}
        yield f"Firms: {design}", pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")
    for design, replications in COVERAGE_REPLICATIONS.items():
        run = _run(design, "joint", rp.Spec(), replications, DRAWS, jobs)
        counts = f"{len(run.failures)} of {replications} replications and {run.statistics['failed_draws'].sum()} draws"
        yield f"Coverage of 95% intervals: {design} ({counts} failed)", _coverage(run)


def _run(design: str, estimator: str, spec: rp.Spec, replications: int, draws: int, jobs: int | None) -> rp.MonteCarlo:
    truth, firms, years = DESIGNS[design]
    return rp.montecarlo(
        replications, firms, years, draws=draws, design=truth, spec=spec, jobs=jobs, estimator=estimator, rivals=False
    )


def _firms_and_failures(run: rp.MonteCarlo) -> dict[str, object]:
    accuracy = {f"{name} {what}": value for name, row in run.accuracy().iterrows() for what, value in row.items()}
    checks = ", ".join(f"{name} {count}" for name, count in run.flags.value_counts().items())
    return {"failed replications": len(run.failures), "failed checks": checks, **accuracy}


def _coverage(run: rp.MonteCarlo) -> pd.DataFrame:
    table = run.summary().loc[_TERMS]
    error = np.sqrt(table["coverage"] * (1 - table["coverage"]) / table["replications"])
    return table[["bias", "sd", "rmse", "se", "coverage"]].assign(**{"Monte Carlo error": error})
