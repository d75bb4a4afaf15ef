"""A test of CES demand, β = 0, against CoPaTh demand with β > 0.

The estimate is max(0, b) for some b that is free to be negative. So β/se is not normal under CES, but the
quantiles of the bootstrap's draws are those of b, cut off at 0. The draws that end at 0 are then the ones with
b ≤ 0, and their share is the one-sided p-value of b. It agrees with the percentile interval for β.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from revprod_core.demand.copath import CopathObjective
from revprod_core.demand.system import market_firms
from revprod_core.errors import EstimationError, SpecError
from revprod_core.estimation.production import Firms
from revprod_core.fit import Fit
from revprod_core.inference.bootstrap import Bootstrap, bootstrap_fit
from revprod_core.inference.intervals import summarize_draws
from revprod_core.parallel import one_thread
from revprod_core.spec import Spec

# With fewer, the p-value cannot reach 0.05.
MIN_DRAWS = 19
# The rank term is rough, and can leave a minimum this near to 0 when the objective rises from there.
_AT_ZERO = 1e-3
_PROFILE_POINTS = 81

CES_TERMS = {
    "beta": "The estimate of β.",
    "p_value": "A small value rejects CES in favor of markups that rise with size.",
    "ci_low": "The lower end of the interval for β.",
    "ci_high": "The upper end of the interval for β.",
    "draws": "The bootstrap draws behind the test. The p-value is at least 1/(draws + 1).",
}


@dataclass(frozen=True, eq=False, repr=False)
class CesTest:
    """A small `p_value` rejects CES. `profile` is step 4's objective by β, with the other parameters at their best."""

    beta: float
    p_value: float
    ci_low: float
    ci_high: float
    draws: int
    profile: pd.Series

    def params(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in CES_TERMS}

    def __repr__(self) -> str:
        return f"CesTest({', '.join(f'{name}={value:.4g}' for name, value in self.params().items())})"


def ces_test(
    fit: Fit | Bootstrap, draws: int = 100, seed: int = 0, jobs: int | None = None, level: float = 0.95
) -> CesTest:
    """Test β = 0. A `Fit` is bootstrapped as in `bootstrap`; of a `Bootstrap`, the draws that it has are used."""
    point = fit.fit if isinstance(fit, Bootstrap) else fit
    if point.spec.demand != "copath":
        raise SpecError(f"The CES test is of CoPaTh's β, and demand is {point.spec.demand!r}. Make it 'copath'.")
    if point.model.demand is None:
        raise EstimationError(f"This estimate has no β to test. {point.model.reason}")
    record = fit.record if isinstance(fit, Bootstrap) else bootstrap_fit(fit, draws, seed, jobs).record
    beta = float(point.params["beta"])
    found = ces_test_of_draws(beta, record, level)
    with one_thread():
        profile = beta_profile(point.model.firms, point.spec, beta)
    return CesTest(beta, found["p_value"], found["ci_low"], found["ci_high"], len(record), profile)


def ces_test_of_draws(beta: float, draws: pd.DataFrame, level: float = 0.95) -> dict[str, float]:
    """`CES_TERMS`, from an estimate of β and a `Bootstrap.record`. A draw that failed counts for CES."""
    if len(draws) < MIN_DRAWS:
        raise SpecError(f"The CES test has {len(draws)} draws, and needs {MIN_DRAWS} to reject at 5%. Use more.")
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
