"""Step B: the curvature of demand, from every triple of consecutive years of a firm.

Under CoPaTh the Lerner index L = 1 - s/θm obeys ln L = β·r + g'z + a function of the demand shock, for demand
shifters z. Let that shock be an AR(1). To first order, and net of each year's means,

    e - rho_demand·e₋₁ is an innovation,   where e = L - L̃·(β·r + g'z).

L̃ is the point of the approximation: the firm's index in year t, net of noise. An earlier year's would bias β toward 0.
The estimate is two-step GMM. Its instruments are the fixed inputs in t, t-1 and t-2, r₋₂, and z in t and t-1; then s₋₂,
and its product with each of those. Noise in the shares of t and t-1 reaches none of them. The first step is two-stage
least squares. The second weights the moments by their covariance over firms, since a year's noise enters two triples.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from revprod_core.demand import has_beta
from revprod_core.estimation.regressors import Regressors, standardized
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array
from revprod_core.numerics.search import grid_minimum
from revprod_core.spec import Spec

LEAST_BETA = -1.0
_PERSISTENCES = np.linspace(-1, 1.5, 26)
# With fewer, the covariance of the moments is too noisy to weight them by.
_FIRMS_PER_INSTRUMENT = 10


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

    `smoothed` is step C's v for every row. Given each row's `own` θm, the shares are over that, and `flexible` is 1.
    """

    def __init__(
        self, sample: JointSample, smoothed: Array, in_demand: Regressors, spec: Spec, own: Array | None = None
    ) -> None:
        section, own = sample.histories.rows.at(0), np.ones(len(smoothed)) if own is None else own
        shifters = in_demand.centered(section)
        # A row outside step A may have a category that has no effect.
        known = np.isfinite(shifters.sum(axis=1) + own)
        whole = known[sample.triples[0]] & known[sample.triples[1]] & np.isfinite(own[sample.triples[2]])
        now, before, earliest = triples = [rows[whole] for rows in sample.triples]
        self._spread = shifters[sample.now].std(axis=0)
        self._limits = (LEAST_BETA, spec.max_beta) if has_beta(spec) else (0.0, 0.0)
        share, slopes = (
            sample.histories.share.clip(max=1) / own,
            np.column_stack([sample.revenue, shifters / self._spread]),
        )
        self._shares = share[now], share[before]
        self._smoothed_share, self._slopes = (np.exp(-smoothed) / own)[now, None], (slopes[now], slopes[before])
        self._net = partial(sample.net_of_years, rows=now)

        inputs = (section.capital,) if spec.flexible_labor else (section.capital, section.labor)
        lags = [each[rows] for each in inputs for rows in triples]
        plain = self._net(np.column_stack([*lags, sample.revenue[earliest], shifters[now], shifters[before]]))
        earlier = self._net(share[earliest, None])
        instruments = standardized(np.hstack([plain, earlier, self._net(earlier * plain)]))
        self._instruments = instruments @ _inverse_root(instruments.T @ instruments)
        self._firm = np.unique(sample.histories.rows.firm[now], return_inverse=True)[1]
        self._has_second_step = self._firm.max() >= _FIRMS_PER_INSTRUMENT * self._instruments.shape[1]

    def solve(self, flexible: float) -> Curvature:
        """`flexible` is the elasticity that goes with the share."""
        persistence, beta, effects = self._least(self._weighted_moments(flexible))
        at_bound = self._limits[0] < self._limits[1] and beta in self._limits
        return Curvature(beta, persistence, at_bound, tuple((effects / self._spread).tolist()))

    def profile(self, flexible: float, betas: Array) -> Array:
        """The objective at each β, with the other parameters at their best."""
        moments = self._weighted_moments(flexible)
        current, lagged = np.hsplit(moments, 2)
        persistences = (self._least(moments, (beta, beta))[0] for beta in betas)
        found = zip(persistences, betas, strict=True)
        return np.array([self._best(current - rho * lagged, (beta, beta))[0] for rho, beta in found])

    def beta_error(self, found: Curvature, flexible: float) -> float:
        """The standard error of β by the usual formula of GMM, clustered by firm."""
        columns = self._columns(flexible)
        shock = np.append(1, -np.append(found.beta, found.shifter_effects * self._spread))
        by_firm = self._by_firm(columns, found.rho_demand, shock)
        current, lagged = np.hsplit(self._instruments.T @ columns, 2)
        jacobian = np.column_stack([(current - found.rho_demand * lagged)[:, 1:], lagged @ shock])
        root = _inverse_root(by_firm.T @ by_firm) if self._has_second_step else np.eye(len(jacobian))
        return float(np.linalg.norm(by_firm @ root @ np.linalg.pinv(root.T @ jacobian)[0]))

    def _weighted_moments(self, flexible: float) -> Array:
        columns = self._columns(flexible)
        # The instruments are net of the years' means, so the other columns need not be.
        moments = self._instruments.T @ columns
        if not self._has_second_step:
            return moments
        persistence, beta, effects = self._least(moments)
        by_firm = self._by_firm(columns, persistence, np.append(1, -np.append(beta, effects)))
        return np.asarray(_inverse_root(by_firm.T @ by_firm).T @ moments)

    def _columns(self, flexible: float) -> Array:
        """L and L̃·(r, z) in t, and then in t-1."""
        lerner = 1 - self._smoothed_share / flexible
        years = zip(self._shares, self._slopes, strict=True)
        return np.column_stack([part for share, slopes in years for part in (1 - share / flexible, lerner * slopes)])

    def _by_firm(self, columns: Array, persistence: float, shock: Array) -> Array:
        """Each firm's part in the moments. `shock` has the coefficients that make e of a year's columns."""
        residuals = self._net(columns @ np.append(shock, -persistence * shock))
        by_firm = scipy.sparse.coo_array((residuals, (self._firm, np.arange(len(residuals))))) @ self._instruments
        return np.asarray(by_firm)

    def _least(self, moments: Array, limits: tuple[float, float] | None = None) -> tuple[float, float, Array]:
        """The persistence, β and g that bring weighted moments nearest to 0."""
        current, lagged = np.hsplit(moments, 2)
        limits = limits or self._limits
        persistence = grid_minimum(lambda rho: self._best(current - rho * lagged, limits)[0], _PERSISTENCES, 1e-8)
        return persistence, *self._best(current - persistence * lagged, limits)[1:]

    def _best(self, moments: Array, limits: tuple[float, float]) -> tuple[float, float, Array]:
        """At one persistence the moments are linear in β and g: their least sum of squares, and that β and g."""
        own = moments[:, :2]
        on_shifters: Array = np.empty((0, 2))
        if moments.shape[1] > 2:
            on_shifters = np.linalg.lstsq(moments[:, 2:], own)[0]
            own = own - moments[:, 2:] @ on_shifters
        cross, squares = (own[:, 1] @ own).tolist()
        beta = min(max(cross / squares if squares else np.inf, limits[0]), limits[1])
        residuals = own[:, 0] - beta * own[:, 1]
        return float(residuals @ residuals), beta, on_shifters[:, 0] - beta * on_shifters[:, 1]


def _inverse_root(products: Array) -> Array:
    """What whitens columns that have these cross products, leaving out those that the others span."""
    values, vectors = np.linalg.eigh(products)
    distinct = values > 1e-12 * values[-1]
    return np.asarray(vectors[:, distinct] / np.sqrt(values[distinct]))
