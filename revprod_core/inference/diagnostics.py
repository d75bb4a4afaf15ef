"""Checks that say when an estimate should not be believed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from revprod_core.demand.system import DemandSystem
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.estimation.production import ProductionFunction
from revprod_core.numerics.newton import Convergence
from revprod_core.panel.sample import Sample
from revprod_core.spec import Spec


class Check(NamedTuple):
    name: str
    value: float
    passed: bool
    message: str


def diagnose(
    sample: Sample,
    spec: Spec,
    demand_shocks: DemandShocks | None = None,
    control_function: ControlFunction | None = None,
    production: ProductionFunction | None = None,
    demand: DemandSystem | None = None,
    draws: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row a check, for the steps that are given. `draws` is as in `Bootstrap.record`."""
    checks: list[Check] = []
    if demand_shocks:
        checks += _demand_shock_checks(sample, demand_shocks)
    if control_function:
        rho = control_function.rho
        checks.append(_convergence("step_2_converged", "Step 2", control_function.search))
        checks.append(Check("rho_in_range", rho, 0 < rho < 1, f"ρ is {rho:.2f}; it should lie between 0 and 1."))
    if draws is not None and len(draws):
        failed = int(draws["reason"].notna().sum())
        checks.append(Check("failed_draws", failed, not failed, f"{failed} of {len(draws)} draws failed."))
    return pd.DataFrame(checks, columns=Check._fields).astype({"value": float, "passed": bool})


def _demand_shock_checks(sample: Sample, demand_shocks: DemandShocks) -> Iterator[Check]:
    yield _convergence("step_1_converged", "Step 1", demand_shocks.current.search)
    yield _convergence("step_1_lag_converged", "Step 1 for the year before", demand_shocks.previous.search)
    edge = float(np.isin(demand_shocks.of(sample)[:, 0], (0, 1)).mean())
    yield Check("firms_at_edges", edge, edge < 0.1, f"{edge:.1%} of the firms were put at u = 0 or u = 1.")


def _convergence(name: str, step: str, search: Convergence) -> Check:
    outcome = "converged" if search.converged else "did not converge"
    return Check(name, search.iterations, search.converged, f"{step} {outcome} in {search.iterations} iterations.")
