"""How strong step 1's instruments are, and whether demand shocks fade before them."""

import numpy as np

from revprod_core.estimation.regressors import standardized
from revprod_core.estimation.revenue_sieve import first_stage
from revprod_core.numerics.arrays import Array, fitted, uniform_ranks, whitener
from revprod_core.panel.sample import Sample
from revprod_core.spec import Spec


def weakest_instrumented(sample: Sample, spec: Spec) -> tuple[float, str]:
    """The lowest first-stage F in the cell's year and the one before, and the variable that has it."""
    stages = [first_stage(sample, lag, spec) for lag in (0, 1)]
    return min(
        (_conditional_f(stage.endogenous, position, stage.exogenous, stage.excluded), name)
        for stage in stages
        for position, name in enumerate(stage.names)
    )


def _conditional_f(endogenous: Array, position: int, exogenous: Array, excluded: Array) -> float:
    """Sanderson and Windmeijer's F for one endogenous variable given the others: the usual F if it is alone."""
    known = np.hstack([exogenous, standardized(excluded)])
    small, large = (whitener(each).shape[1] for each in (exogenous, known))
    tested = large - small - (endogenous.shape[1] - 1)
    if tested < 1:
        return 0.0
    predicted = fitted(endogenous, known)
    explained, left = predicted - fitted(endogenous, exogenous), endogenous - predicted
    on_others = np.linalg.lstsq(np.delete(explained, position, axis=1), explained[:, position])[0]
    signal, noise = (np.sum((each @ np.insert(-on_others, position, 1)) ** 2) for each in (explained, left))
    return float(signal / tested * (len(known) - large - 1) / (noise + 1e-12 * signal)) if signal > 1e-12 else 0.0


def shock_persistence(sample: Sample, shock: Array, lag: int) -> float:
    """The correlation of u with the rank of 1/s in the instrument's year, which given m is that year's u."""
    earlier = -uniform_ranks(sample.material_share[:, lag])
    earlier, shock = earlier - fitted(earlier, sample.materials[:, [lag]]), shock - shock.mean()
    spread = np.sqrt((earlier @ earlier) * (shock @ shock))
    return float(earlier @ shock / spread) if spread > 1e-12 else 0.0
