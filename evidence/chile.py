"""What becomes of fits on small random subsets of real plants."""

import os
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from revprod_core import EstimationError, RevprodWarning, Spec, estimate
from revprod_core.panel.sample import select_cell
from revprod_core.parallel import run_tasks

SUBSETS = 100
_INDUSTRIES = (31, 32, 38)
_COLUMNS = {"padron": "firm", "rY": "revenue", "rM": "materials", "rk": "capital", "L": "labor"}
# These fail on all or most of these cells, so to count them would prove nothing.
_ALWAYS_FAIL = ["sample_size", "shock_persistence", "beta_interior", "overidentification", "baseline_misfit"]
_THETAS = ["theta_m", "theta_k", "theta_l"]


def small_cells(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    folder = os.environ.get("REVPROD_TEST_DATA")
    if not folder:
        print("small_cells is skipped: set REVPROD_TEST_DATA to the folder that holds chile.tsv.", file=sys.stderr)
        return
    census = pd.read_csv(Path(folder) / "chile.tsv", sep="\t").rename(columns=_COLUMNS)
    rows = {}
    for industry in _INDUSTRIES:
        # The plants of the full cell, already trimmed, so that a subset keeps its size.
        kept = select_cell(census[census["ciiu"] // 100 == industry], None, Spec()).kept
        fits = pd.DataFrame(run_tasks((partial(_fit, kept, [industry, each]) for each in range(SUBSETS)), jobs))
        quiet = fits["theta_m"][fits["outcome"] == "plausible"]
        outcomes = ["error with a reason", "implausible, flagged", "implausible, not flagged", "plausible, flagged"]
        rows[industry] = {
            **{outcome: int((fits["outcome"] == outcome).sum()) for outcome in [*outcomes, "plausible"]},
            "their lowest theta_m": quiet.min(),
            "their highest": quiet.max(),
        }
    yield "Subsets of 100 to 150 Chilean plants", pd.DataFrame.from_dict(rows, orient="index").rename_axis("industry")


def _fit(rows: pd.DataFrame, seed: list[int]) -> dict[str, object]:
    random = np.random.default_rng(seed)
    plants = random.choice(rows["firm"].unique(), random.integers(100, 151), replace=False)
    try:
        with warnings.catch_warnings(action="ignore", category=RevprodWarning):
            fit = estimate(rows[rows["firm"].isin(plants)], spec=Spec(trim=0))
    except EstimationError:
        return {"outcome": "error with a reason"}
    params = fit.params
    plausible = (
        params[[*_THETAS, "rho"]].between(0, 1).all()
        and 1 < params["mean_markup"] < 3
        and fit.firms["markup"].median() > 1
        and 0 < params["overall"] < 50
    )
    flagged = (
        fit.model.reason or not fit.diagnostics.set_index("name")["passed"].drop(_ALWAYS_FAIL, errors="ignore").all()
    )
    if plausible:
        outcome = "plausible, flagged" if flagged else "plausible"
    else:
        outcome = "implausible, flagged" if flagged else "implausible, not flagged"
    return {"outcome": outcome, "theta_m": params["theta_m"]}
