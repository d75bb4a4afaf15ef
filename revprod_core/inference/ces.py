"""A test of CES demand, β = 0, against CoPaTh demand with β > 0.

The estimate is max(0, b) for some b that is free to be negative. So β/se is not normal under CES, but the
quantiles of the bootstrap's draws are those of b, cut off at 0. The draws that end at 0 are then the ones with
b ≤ 0, and their share is the one-sided p-value of b. It agrees with the percentile interval for β.
"""

import numpy as np
import pandas as pd

from revprod_core.demand.forms.copath import CopathObjective
from revprod_core.demand.system import market_firms
from revprod_core.errors import EstimationError, SpecError
from revprod_core.estimation.production import Firms
from revprod_core.inference.draws import summarize_draws
from revprod_core.spec import Spec

# With fewer, the p-value cannot reach 0.05.
MIN_DRAWS = 19
# The rank term is rough, and can leave a minimum this near to 0 when the objective rises from there.
_AT_ZERO = 1e-3
_PROFILE_POINTS = 81


def ces_test_of_draws(beta: float, draws: pd.DataFrame, level: float = 0.95) -> dict[str, float]:
    """`CES_TERMS`, from an estimate of β and a `Bootstrap.record`. A draw that failed counts for CES."""
    if len(draws) < MIN_DRAWS:
        raise SpecError(f"The CES test has {len(draws)} draws, and needs {MIN_DRAWS} to reject at 5%. Use more draws.")
    if np.isnan(beta):
        raise EstimationError("This estimate has no β to test. It needs step 4, with demand = 'copath'.")
    for_ces = len(draws) - (draws["beta"].astype(float) > _AT_ZERO).sum()
    interval = summarize_draws(pd.Series({"beta": beta}), draws, level).loc["beta"]
    return {
        "beta": beta,
        "p_value": float((1 + for_ces) / (1 + len(draws))) if beta > _AT_ZERO else 1.0,
        "ci_low": float(interval["ci_low"]),
        "ci_high": float(interval["ci_high"]),
        "draws": len(draws),
    }


def beta_profile(firms: Firms, spec: Spec, beta: float) -> pd.Series:
    """Step 4's objective at the estimate and on a grid up to max_beta, which is finer near 0."""
    objective = CopathObjective(market_firms(firms))
    grid = np.union1d(spec.max_beta * np.linspace(0, 1, _PROFILE_POINTS) ** 2, [beta])
    return pd.Series([objective(point) for point in grid.tolist()], pd.Index(grid, name="beta"), name="objective")
