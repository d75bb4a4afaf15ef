"""Step B: the curvature of demand, from every triple of consecutive years of a firm.

Under CoPaTh the Lerner index L = 1 - s/θm obeys ln L = β·r + g'z + a function of the demand shock, for demand
shifters z. Let that shock be an AR(1). To first order, and net of each year's means,

    e - rho_demand·e₋₁ is an innovation,   where e = L - L̃·(β·r + g'z).

L̃ is the point of the approximation: the firm's index in year t, net of noise. An earlier year's would bias β toward 0.
The estimate is nonlinear two-stage least squares. Its instruments are the fixed inputs in t, t-1 and t-2, r₋₂ and L₋₂,
and L₋₂·z in t and t-1. Noise in the shares of t and t-1 reaches none of them.
"""

from dataclasses import dataclass

import numpy as np

from revprod_core.estimation.regressors import Regressors, standardized
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array
from revprod_core.numerics.search import grid_minimum
from revprod_core.spec import Spec

LEAST_BETA = -1.0
_PERSISTENCES = np.linspace(-1, 1.5, 26)


@dataclass(frozen=True)
class Curvature:
    """`at_bound` says that β ran to an end of its search, so that the data say little about it."""

    beta: float
    rho_demand: float
    at_bound: bool
    shifter_effects: tuple[float, ...] = ()

    @property
    def in_production(self) -> float:
        """The β that step A uses."""
        return 0.0 if self.at_bound else self.beta

    @property
    def in_welfare(self) -> float:
        """The β that step D uses, where CoPaTh needs β ≥ 0."""
        return max(self.in_production, 0.0)


class CurvatureProblem:
    """Step B on a sample, for any θm. Shares are held to at most 1, so L is bounded and has no outliers.

    `smoothed` is step C's v for every row.
    """

    def __init__(self, sample: JointSample, smoothed: Array, in_demand: Regressors, spec: Spec) -> None:
        section = sample.histories.rows.at(0)
        shifters = in_demand.centered(section)
        # A row outside step A may have a category that has no effect.
        known = np.isfinite(shifters.sum(axis=1))
        whole = known[sample.triples[0]] & known[sample.triples[1]]
        self._sample, self._triples = sample, [rows[whole] for rows in sample.triples]
        self._spread = shifters[sample.now].std(axis=0)
        self._smoothed_share = np.exp(-smoothed[self._triples[0], None])
        self._limits = (LEAST_BETA, spec.max_beta) if spec.demand == "copath" else (0.0, 0.0)
        self._slopes = np.column_stack([sample.revenue, shifters / self._spread])
        inputs = (section.capital,) if spec.flexible_labor else (section.capital, section.labor)
        earliest = self._triples[2]
        # L₋₂ is linear in s₋₂, so these span the same instruments at every θm.
        own = [each[rows] for each in inputs for rows in self._triples]
        self._instruments = self._net([*own, sample.revenue[earliest], sample.histories.share[earliest]])

    def solve(self, flexible: float) -> Curvature:
        """`flexible` is the elasticity that goes with the share."""
        now, before, earliest = self._triples
        lerner = 1 - self._sample.histories.share.clip(max=1) / flexible
        slopes = [(1 - self._smoothed_share / flexible) * self._slopes[rows] for rows in (now, before)]
        for_shifters = self._net([lerner[earliest, None] * self._slopes[rows, 1:] for rows in (now, before)])
        instruments = standardized(np.hstack([self._instruments, for_shifters]))
        values, vectors = np.linalg.eigh(instruments.T @ instruments)
        distinct = values > 1e-12 * values[-1]
        # The instruments are net of the years' means, so the other columns need not be.
        moments = instruments.T @ np.column_stack([lerner[now], slopes[0], lerner[before], slopes[1]])
        current, lagged = np.hsplit((vectors[:, distinct] / np.sqrt(values[distinct])).T @ moments, 2)
        persistence = grid_minimum(lambda rho: self._best(current - rho * lagged)[0], _PERSISTENCES, 1e-8)
        _, beta, effects = self._best(current - persistence * lagged)
        at_bound = self._limits[0] < self._limits[1] and beta in self._limits
        return Curvature(beta, persistence, at_bound, tuple((effects / self._spread).tolist()))

    def _best(self, moments: Array) -> tuple[float, float, Array]:
        """At one persistence the moments are linear in β and g: their least sum of squares, and that β and g."""
        own = moments[:, :2]
        on_shifters: Array = np.empty((0, 2))
        if moments.shape[1] > 2:
            on_shifters = np.linalg.lstsq(moments[:, 2:], own)[0]
            own = own - moments[:, 2:] @ on_shifters
        cross, squares = (own[:, 1] @ own).tolist()
        beta = min(max(cross / squares if squares else np.inf, self._limits[0]), self._limits[1])
        residuals = own[:, 0] - beta * own[:, 1]
        return float(residuals @ residuals), beta, on_shifters[:, 0] - beta * on_shifters[:, 1]

    def _net(self, columns: list[Array]) -> Array:
        return self._sample.net_of_years(np.column_stack(columns), self._triples[0])
