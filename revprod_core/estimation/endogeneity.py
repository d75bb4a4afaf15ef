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
from revprod_core.numerics.arrays import RANK_TOLERANCE, Array, fitted
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import Sample
from revprod_core.spec import Spec

# Labor's position among the states.
LABOR = 1
_ERRORS_OF_RHO = 3
_RHO_GRID = np.linspace(-1, 2, 121)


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

    def strengths(self, outcome: Array, lagged: Array, theta: Array, rho: float) -> tuple[tuple[str, float], ...]:
        """For each endogenous state, an F statistic of its instruments.

        A shifter's counts the external instruments alone, given the lags and the other shifters. Labor's is that of
        its prediction less ρ times its lag. Without external instruments it is near 0 at one ρ, with the true optimum
        on one side and a false one on the other. So it is the least over the ρ that the fit or capital alone allows.
        """
        if self.given is None:
            return ()
        predicted = self.states.copy()
        for stage in self.stages:
            predicted[:, stage.position] = stage.predicted
        columns = np.column_stack([predicted, lagged, outcome])
        # A few rows with the same cross products.
        columns = np.asarray(np.linalg.qr(columns - fitted(columns, standardized(self.given)), mode="r"))
        predicted, lagged, outcome = columns[:, : len(theta)], columns[:, len(theta) : -1], columns[:, -1]

        has_labor = any(stage.position == LABOR for stage in self.stages)

        def signal(position: int) -> float:
            if position != LABOR:
                others = np.delete(predicted, [position, LABOR] if has_labor else [position], axis=1)
                return _squares_left(predicted[:, position], np.hstack([others, lagged]))
            # η has a variance of 1.
            error = max(_squares_left(lagged @ theta, predicted - rho * lagged), 1e-12) ** -0.5
            allowed = [rho + side * min(_ERRORS_OF_RHO * error, 1.0) for side in (-1, 1)]
            allowed += _allowed_by_capital(outcome, np.delete(predicted, LABOR, axis=1), lagged)
            trials = (predicted - each * lagged for each in np.linspace(min(allowed), max(allowed), len(_RHO_GRID)))
            return min(_squares_left(each[:, LABOR], np.delete(each, LABOR, axis=1)) for each in trials)

        return tuple(
            (stage.name, signal(stage.position) / (self.instruments * max(stage.variance, 1e-12)))
            for stage in self.stages
        )


def _allowed_by_capital(outcome: Array, states: Array, lagged: Array) -> list[float]:
    """The ρ at which λ's reduced form can have capital and its lag as k - ρ·k₋₁ (Anderson and Rubin's set)."""
    others = np.hstack([states[:, 1:], lagged[:, 1:]])
    least = _squares_left(outcome, np.hstack([states, lagged]))
    fits = [_squares_left(outcome, np.column_stack([states[:, 0] - rho * lagged[:, 0], others])) for rho in _RHO_GRID]
    return _RHO_GRID[np.array(fits) <= max(least + _ERRORS_OF_RHO**2, min(fits))].tolist()


def _squares_left(column: Array, others: Array) -> float:
    return float(np.sum((column - others @ np.linalg.lstsq(others, column, RANK_TOLERANCE)[0]) ** 2))
