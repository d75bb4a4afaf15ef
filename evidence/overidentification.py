"""The distribution of the over-identification statistic, with valid instruments and without."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from revprod_core.checks import as_frame
from revprod_core.estimation.demand_shocks import estimate_demand_shocks
from revprod_core.inference.diagnostics import CHECKS, Steps
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.panel.sample import select_cell
from revprod_core.parallel import run_tasks
from revprod_core.simulation.design import simulate
from revprod_core.spec import DEFAULT_SPEC


class Case(NamedTuple):
    """`wedge` is the sd of a lasting error in each firm's log materials, which invalidates the instrument."""

    firms: int
    wedge: float
    replications: int


CASES = [Case(200, 0.0, 300), Case(600, 0.0, 500), Case(2400, 0.0, 100), Case(600, 0.08, 100)]


def overidentification(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "The over-identification test", pd.DataFrame([_row(case, jobs) for case in CASES]).set_index("firms")


def _row(case: Case, jobs: int | None) -> dict[str, float]:
    found = pd.DataFrame(run_tasks((partial(_replicate, case, seed) for seed in range(case.replications)), jobs))
    return {
        **case._asdict(),
        "mean statistic": found["statistic"].mean(),
        **{f"rejects at {level:.0%}": (found["p_value"] <= level).mean() for level in (0.01, 0.05, 0.1)},
        "p of uniform p-values": stats.kstest(found["p_value"], "uniform").pvalue,
        "shock_persistence fails": found["flagged"].mean(),
        "mean J": found["j"].mean(),
    }


def _replicate(case: Case, seed: int) -> dict[str, float]:
    panel = simulate(case.firms, seed=seed)
    panel["materials"] *= np.exp(np.random.default_rng([seed, 1]).normal(0, case.wedge, case.firms))[panel["firm"] - 1]
    sample = select_cell(panel, None, DEFAULT_SPEC).sample(DEFAULT_SPEC)
    step_1 = estimate_demand_shocks(sample, DEFAULT_SPEC)
    passed = as_frame(CHECKS.run(Steps.of(sample, DEFAULT_SPEC, step_1))).set_index("name")["passed"]
    return {
        **overidentification_of_cell(sample, DEFAULT_SPEC, step_1).params(),
        "flagged": not passed["shock_persistence"],
        "j": step_1.current.search.objective,
    }
