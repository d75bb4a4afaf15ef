"""The coverage of intervals, and the size and power of the CES test, at the default settings."""

from collections.abc import Iterator

import pandas as pd
from scipy import stats

from revprod_core.simulation.montecarlo import UNTRIMMED, MonteCarlo, montecarlo
from revprod_core.simulation.paper import Design
from revprod_core.spec import DEFAULT_SPEC

REPLICATIONS = 200
# With draws + 1 a multiple of 20, a p-value can be exactly 0.05.
DRAWS, DRAWS_UNDER_CES = 99, 39
_TERMS = ["theta_m", "theta_k", "theta_l", "rho", "mean_markup", "beta", "overall"]


def inference(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    paper = montecarlo(REPLICATIONS, draws=DRAWS, spec=DEFAULT_SPEC, jobs=jobs)
    yield "Coverage of 95% intervals", _coverage(paper).loc[_TERMS]
    ces = [
        montecarlo(REPLICATIONS, draws=DRAWS_UNDER_CES, design=Design(beta=0), spec=spec, jobs=jobs)
        for spec in (UNTRIMMED, DEFAULT_SPEC)
    ]
    rows = {(each.design.beta, each.spec.trim): _tests(each) for each in (*ces, paper)}
    yield "Rejections at 5%", pd.DataFrame.from_dict(rows, orient="index").rename_axis(["true beta", "trim"])
    yield "Failed checks on the paper's design", paper.flags.value_counts().to_frame("replications")


def _coverage(result: MonteCarlo) -> pd.DataFrame:
    """The percentile interval, beside the two others that the same draws give."""
    terms = result.terms
    mirrored = 2 * terms["estimate"] - terms["truth"]
    others = {
        "basic": mirrored.between(terms["ci_low"], terms["ci_high"]),
        "estimate ± t·se": (terms["estimate"] - terms["truth"]).abs() <= stats.t.ppf(0.975, DRAWS - 1) * terms["se"],
    }
    summary = result.summary()[["bias", "sd", "se", "coverage"]].rename(columns={"coverage": "percentile"})
    return summary.join(pd.DataFrame(others).groupby("term").mean())


def _tests(result: MonteCarlo) -> dict[str, float]:
    beta = result.terms.xs("beta", level="term")
    return {
        "mean estimate": beta["estimate"].mean(),
        "CES test": result.rejections()["ces"],
        "beta/se > 1.96": (beta["estimate"] > 1.96 * beta["se"]).mean(),
        "failed replications": len(result.failures),
        "failed draws": int(result.statistics["failed_draws"].sum()),
        "unconverged draws": int((~result.draws["converged"]).sum()),
    }
