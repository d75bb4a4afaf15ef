"""Step 2's first stages, for states that firms choose after they see this year's TFP.

An endogenous shifter is regressed on the instruments and on all that is independent of the innovation η. Its
residual is a control variable (Imbens and Newey): given it, the shifter is independent of η.

Labor's residual can be an exact multiple of η, which would leave no error at all. So labor is replaced by its
fitted value, as in 2SLS. Adjustment costs make past labor an instrument, and θl times the residual joins η.
"""

from dataclasses import dataclass

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_sieves import States
from revprod_core.estimation.regressors import Regressors, require_distinct, standardized
from revprod_core.numerics.arrays import Array, fitted
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import Sample
from revprod_core.spec import Spec

# Labor's position among the states.
LABOR = 1
_ERRORS_OF_RHO = 3


@dataclass(frozen=True, eq=False)
class _Stage:
    name: str
    position: int
    predicted: Array
    variance: float


@dataclass(frozen=True, eq=False)
class FirstStages:
    """The states and controls that step 2 should use. With nothing endogenous, they are those given."""

    states: Array
    controls: Array
    stages: tuple[_Stage, ...] = ()
    given: Array | None = None
    instruments: int = 0

    @classmethod
    def over(
        cls, sample: Sample, shock: Array, states: States, current: Array, lagged: Array, controls: Array, spec: Spec
    ) -> "FirstStages":
        if not (spec.endogenous_shifters or spec.endogenous_labor):
            return cls(current, controls)
        shifters = states.linear.among(spec.endogenous_shifters)
        late = [*shifters, *([LABOR] if spec.endogenous_labor else [])]
        external = Regressors.over(sample, spec.external_instruments, [0])
        instruments = external.values(sample.at(0))
        if instruments.shape[1] < len(shifters):
            raise EstimationError(
                f"The endogenous shifters have {len(shifters)} effects to estimate and external_instruments gives "
                f"{instruments.shape[1]} instruments. Each effect needs one: add instruments, or merge categories."
            )
        require_distinct(np.hstack([current, instruments]), [*states.names, *external.names])
        if spec.endogenous_labor:
            instruments = np.column_stack([instruments, sample.labor[:, 2]])
        given = np.hstack([controls, Spline.at_quantiles(shock, spec.control_knots).values(shock)])
        known = standardized(np.hstack([given, np.delete(current, late, axis=1), lagged, instruments]))
        predicted = fitted(current[:, late], known)
        residuals = current[:, late] - predicted
        stages = tuple(
            _Stage(states.names[position], position, predicted[:, each], float(residuals[:, each].var()))
            for each, position in enumerate(late)
        )
        control_variables, used = residuals[:, : len(shifters)], current.copy()
        if spec.endogenous_labor:
            used[:, LABOR] = fitted(current[:, LABOR], np.hstack([known, control_variables]))
        return cls(used, np.hstack([controls, control_variables]), stages, given, instruments.shape[1])

    def strengths(self, lagged: Array, theta: Array, rho: float) -> tuple[tuple[str, float], ...]:
        """For each endogenous state, an F statistic of its prediction less ρ times its lag, given the other states.

        Labor's is 0 at the ρ that equals its own persistence. So each is the least over the ρ that the data allow.
        """
        given = self.given
        if given is None:
            return ()
        predicted = self.states.copy()
        for stage in self.stages:
            predicted[:, stage.position] = stage.predicted
        predicted, lagged = (each - fitted(each, standardized(given)) for each in (predicted, lagged))

        def beside(column: Array, others: Array) -> float:
            return float(np.sum((column - fitted(column, others)) ** 2))

        def strength(stage: _Stage, rho: float) -> float:
            regressors = predicted - rho * lagged
            others = np.delete(regressors, stage.position, axis=1)
            return beside(regressors[:, stage.position], others) / (self.instruments * max(stage.variance, 1e-12))

        # η has a variance of 1.
        error = max(beside(lagged @ theta, predicted - rho * lagged), 1e-12) ** -0.5
        allowed = rho + min(_ERRORS_OF_RHO * error, 1.0) * np.linspace(-1, 1, 21)
        return tuple((stage.name, min(strength(stage, each) for each in allowed)) for stage in self.stages)
