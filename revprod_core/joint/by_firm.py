"""Step A where technologies differ: the fitted elasticities, and the TFP and output that go with them.

TFP starts from θm·(Z - 1)·r - θk·k - θl·l. It then gains terms in the passing part of v and in any shifters, whose
coefficients make its innovations as an AR(1) smallest. Levels cannot be compared between technologies, so TFP is net of
a quadratic in ln Z: it is relative to firms of the same type.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revprod_core.estimation.production import ProductionFunction
from revprod_core.estimation.regressors import Regressors
from revprod_core.joint.measurement import student_weights
from revprod_core.joint.production import output_function
from revprod_core.joint.sample import JointSample
from revprod_core.joint.technology import Regression, TechnologyProblem, TypeBasis, Types, elasticities, least_ratios
from revprod_core.numerics.arrays import Array
from revprod_core.numerics.search import grid_minimum
from revprod_core.terms import ERROR_TERMS

_PERSISTENCES = np.linspace(-0.5, 1.1, 17)
_PASSES = 3


class OwnTechnologies(NamedTuple):
    """For every row. `from_inputs` is log output less TFP, and `at_bound` marks a θm that was held under 1."""

    elasticities: Array
    tfp: Array
    from_inputs: Array
    at_bound: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class FirmProduction:
    """`function` has the mean elasticities. `effects` go with `_tfp_columns`, and `of_type` with ln Z."""

    function: ProductionFunction
    returns_to_scale: float
    basis: TypeBasis
    slopes: Array
    in_demand: Regressors
    states: Regressors
    effects: Array
    of_type: Array

    @classmethod
    def of(cls, problem: TechnologyProblem, found: Regression) -> "FirmProduction":
        sample, types, shifters, spec = problem.sample, problem.types, problem.shifters, problem.spec
        thetas, means = problem.elasticities(found), problem.means(found)
        columns = _tfp_columns(sample, types, thetas, shifters.states, shifters.in_demand)
        log_type, in_tfp = np.log(types.inverse_share), shifters.in_tfp.values(sample.histories.rows.at(0))
        controls = np.column_stack([in_tfp, log_type, log_type**2])[sample.before]
        rho, effects, on_controls = _least_innovations(sample, columns, controls, problem.weighted)

        known = np.flatnonzero(sample.kept & np.isfinite(columns.sum(axis=1)))
        powers = sample.net_of_years(np.column_stack([log_type, log_type**2])[known], known)
        of_type = np.linalg.lstsq(powers, sample.net_of_years(columns[known] @ effects, known))[0]

        on_states = np.append(means[1:], effects[3:])
        function = output_function(spec, shifters, means, rho, on_states, on_controls[: in_tfp.shape[1]])
        in_demand = shifters.in_demand.effects("demand", on_states[shifters.states.among(spec.demand_shifters)])
        part = -np.polyfit(_by_firm(sample, known, log_type), _by_firm(sample, known, np.log(thetas[:, 0])), 1)[0]
        own = {"technology_part": part, **dict(zip(ERROR_TERMS, np.sqrt(problem.errors.variances), strict=True))}
        terms = (*((name, float(value)) for name, value in own.items()), *in_demand.items(), *function.terms)
        return cls(
            replace(function, terms=terms),
            spec.returns_to_scale,
            found.basis,
            problem.corrected(found),
            shifters.in_demand,
            shifters.states,
            effects,
            of_type,
        )

    @property
    def flexible(self) -> float:
        return self.function.theta_m

    def elasticities(self, sample: JointSample, types: Types) -> Array:
        """For every row."""
        return elasticities(self.basis.values(sample, types) @ self.slopes, self.returns_to_scale)

    def by_row(self, sample: JointSample, smoothed: Array) -> OwnTechnologies:
        """TFP is up to a constant of the year. All is missing for a category that the sample lacks."""
        types, section = Types.of(sample, smoothed), sample.histories.rows.at(0)
        thetas, log_type = self.elasticities(sample, types), np.log(types.inverse_share)
        tfp = _tfp_columns(sample, types, thetas, self.states, self.in_demand) @ self.effects
        tfp -= np.column_stack([log_type, log_type**2]) @ self.of_type
        # A firm's own elasticities apply to how it differs from its industry, so that no unit of money can matter.
        relative = np.column_stack(
            [sample.net_of_growth(each) for each in (section.materials, section.capital, section.labor)]
        )
        own = ((thetas - self.function.elasticities(section)) * relative).sum(axis=1)
        at_bound = thetas[:, 0] > self.returns_to_scale / (1 + least_ratios(self.returns_to_scale)) - 1e-12
        return OwnTechnologies(thetas, tfp, self.function.output(section) + own, at_bound)

    def outside_range(self, sample: JointSample, rows: slice) -> NDArray[np.bool_]:
        points = np.column_stack([sample.revenue, sample.inverse_share])
        return np.any((points < points[sample.kept].min(axis=0)) | (points > points[sample.kept].max(axis=0)), axis=1)[
            rows
        ]


def _tfp_columns(sample: JointSample, types: Types, thetas: Array, states: Regressors, in_demand: Regressors) -> Array:
    """The start, the two terms in v, and what each shifter takes from TFP. One of demand acts through revenue."""
    section, slope = sample.histories.rows.at(0), thetas[:, 0] * (types.inverse_share - 1)
    start = slope * sample.revenue - thetas[:, 1] * sample.net_of_growth(section.capital)
    start -= thetas[:, 2] * sample.net_of_growth(section.labor)
    shifters = -states.centered(section)
    shifters[:, states.among([coding.column for coding in in_demand.codings])] *= (slope + thetas[:, 0])[:, None]
    return np.column_stack([start, types.passing, types.passing * sample.revenue, shifters[:, 2:]])


def _least_innovations(
    sample: JointSample, columns: Array, controls: Array, weighted: bool
) -> tuple[float, Array, Array]:
    """ρ, the coefficients of the columns, of which the first is 1, and those of the controls."""
    count = columns.shape[1]
    weights: Array = np.ones(len(sample.now))
    values = sample.net_of_years(np.hstack([columns[sample.now], columns[sample.before], controls]), sample.now)
    spread = np.append(np.tile(values[:, :count].std(axis=0), 2), values[:, 2 * count :].std(axis=0)).clip(min=1e-12)

    def best(rho: float) -> tuple[float, Array, Array]:
        differences = np.eye(len(spread), len(spread) - count, -count)
        differences[: 2 * count, :count] = np.vstack([np.eye(count), -rho * np.eye(count)])
        products = differences.T @ moments @ differences
        coefficients = np.append(1, -np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=1e-12)[0])
        return float(coefficients @ products @ coefficients), coefficients, differences @ coefficients

    values /= spread
    for _ in range(_PASSES if weighted else 1):
        moments = values.T @ (values * weights[:, None])
        rho = grid_minimum(lambda rho: best(rho)[0], _PERSISTENCES, 1e-7)
        _, coefficients, combination = best(rho)
        weights = student_weights((values @ combination)[:, None], weights, _PASSES)
    coefficients *= spread[0] / spread[count:]
    return rho, coefficients[:count], -coefficients[count:]


def _by_firm(sample: JointSample, rows: NDArray, values: Array) -> Array:
    firm = np.unique(sample.histories.rows.firm[rows], return_inverse=True)[1]
    return np.asarray(np.bincount(firm, values[rows]) / np.bincount(firm))
