"""Whether the instruments of steps 1 and 2 are strong and valid."""

from collections.abc import Iterator

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.estimation.regressors import standardized
from revprod_core.estimation.revenue_sieve import first_stage
from revprod_core.inference.check import Check, check
from revprod_core.inference.overidentification import overidentification_of_cell
from revprod_core.numerics.arrays import Array, fitted, uniform_ranks, whitener
from revprod_core.panel.sample import Sample
from revprod_core.spec import INPUTS, Spec

WEAK_F = 10
PERSISTENT = 0.2
# In large samples the test also finds the sieve's own small errors, so only a strong rejection counts.
REJECTED = 0.001


def step_1_strength(sample: Sample, spec: Spec) -> Check:
    stages = [first_stage(sample, lag, spec) for lag in (0, 1)]
    strength, name = min(
        (_conditional_f(stage.endogenous, position, stage.exogenous, stage.excluded), name)
        for stage in stages
        for position, name in enumerate(stage.names)
    )
    return check(
        "instrument_strength",
        strength,
        strength >= WEAK_F,
        f"Step 1's instruments predict {name} with an F of {strength:.1f}.",
        "With instruments so weak, step 1 cannot tell demand from productivity. Check that ids follow the same firm "
        "over time, or try a broader industry, other revenue_instruments or a simpler model.",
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


def step_1_validity(sample: Sample, spec: Spec, demand_shocks: DemandShocks, shock: Array) -> Iterator[Check]:
    # A supply-side instrument allows demand shocks to last.
    if set(spec.revenue_instruments) & set(INPUTS):
        persistence = _persistence(sample, shock, spec.instrument_lag)
        yield check(
            "shock_persistence",
            persistence,
            abs(persistence) <= max(PERSISTENT, 3 / np.sqrt(len(shock))),
            f"Demand shocks have a correlation of {persistence:.2f} with markups at a lag of {spec.instrument_lag}.",
            "Step 1 needs them to fade within that many years, or its instrument is not valid and estimates may be "
            "biased. Try a narrower industry, demand_shifters, a longer instrument_lag or supply-side "
            "revenue_instruments, and see whether revprod_ces, which needs no instrument, agrees in the comparison.",
        )
    try:
        p_value = overidentification_of_cell(sample, spec, demand_shocks).p_value
    except EstimationError:
        # No restriction is left to test, so the check does not apply.
        return
    yield check(
        "overidentification",
        p_value,
        p_value >= REJECTED,
        f"The over-identification test of step 1 has a p-value of {p_value:.2g}.",
        "Demand shocks depend on the firm's past, so an instrument is not valid or the revenue function has the wrong "
        'form. Try demand_shifters, a longer instrument_lag or production="translog".',
    )


def _persistence(sample: Sample, shock: Array, lag: int) -> float:
    """The correlation of u with the rank of 1/s in the instrument's year, which given m is that year's u."""
    earlier = -uniform_ranks(sample.material_share[:, lag])
    earlier, shock = earlier - fitted(earlier, sample.materials[:, [lag]]), shock - shock.mean()
    spread = np.sqrt((earlier @ earlier) * (shock @ shock))
    return float(earlier @ shock / spread) if spread > 1e-12 else 0.0


def step_2_strength(control: ControlFunction) -> Iterator[Check]:
    if control.strengths:
        least = min(strength for _, strength in control.strengths)
        listed = " and ".join(f"{name} with an F of {strength:.1f}" for name, strength in control.strengths)
        yield check(
            "step_2_instrument_strength",
            least,
            least >= WEAK_F,
            f"Step 2's instruments predict {listed}.",
            "With instruments so weak, that effect and all the elasticities can be far off, and the bootstrap will "
            "not show by how much. Add external_instruments that move it, such as local wages for labor.",
        )
