"""Each firm's elasticities, from how its revenue answers surprises in capital and labor.

While materials adjust, the first-order condition gives g_x = θx/θm = (1/s - 1 + t)·dr/dx for x in k and l, and so
θm = γ/(1 + g_k + g_l). Each g is linear in a basis of the firm's type: Z, which is one over its lasting material share,
its size, its lasting ratio of wages to materials, and any shifters. With no slopes there is one technology.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from revprod_core.errors import EstimationError
from revprod_core.estimation.regressors import Regressors, require_distinct
from revprod_core.joint.measurement import FIXED_INPUTS, ErrorProblem, amounts, student_weights
from revprod_core.joint.production import Shifters
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array, quantiles, row_products
from revprod_core.panel.characteristics import require_categories
from revprod_core.spec import Spec

# Of Z - 1, and of g_k + g_l at constant returns to scale.
_LEAST_MARGIN, _LEAST_RATIOS = 0.05, 0.01
FEWEST_WITH_WAGES = 30
_PASSES = 3
_LASTING = ("the lasting material share", "size", "the lasting ratio of wages to materials")


@dataclass(frozen=True, eq=False)
class Types:
    """For every row, what lasts of its firm. `inverse_share` is Z. `wages` is missing for a firm without any."""

    inverse_share: Array
    size: Array
    wages: Array
    # The smoothed v, less the means of its year and of its firm.
    passing: Array

    @classmethod
    def of(cls, sample: JointSample, smoothed: Array) -> "Types":
        histories = sample.histories
        with np.errstate(all="ignore"):
            paid = np.log(histories.wage_share / histories.share)
        v, r, paid = (_net_of_years(sample, each) for each in (smoothed, sample.revenue, paid))
        level = _firm_means(sample, v)
        inverse_share = np.maximum(np.exp(level + sample.inverse_share[sample.kept].mean()), 1 + _LEAST_MARGIN)
        wages = np.exp(_firm_means(sample, paid))
        if len(np.unique(histories.rows.firm[known := np.isfinite(wages) & sample.kept])) < FEWEST_WITH_WAGES:
            return cls(inverse_share, _firm_means(sample, r), np.full(len(wages), np.nan), v - level)
        # The ratio gets back its level, which is that of the median row.
        wages *= np.median((histories.wage_share / histories.share)[known & np.isfinite(paid)]) / np.median(
            wages[known]
        )
        wages = wages.clip(*quantiles(wages[known], np.array([0.01, 0.99])))
        return cls(inverse_share, _firm_means(sample, r), wages, v - level)

    @property
    def has_wages(self) -> bool:
        return bool(np.isfinite(self.wages).any())


@dataclass(frozen=True, eq=False)
class TypeBasis:
    """What the elasticities vary with, beside Z and size. Each column is less its `center`, and over its `spread`."""

    with_wages: bool
    with_year: bool
    shifters: Regressors
    center: Array
    spread: Array

    @classmethod
    def over(cls, sample: JointSample, types: Types, spec: Spec) -> "TypeBasis":
        rows = sample.histories.rows.take(sample.now)
        for name in spec.technology_columns:
            require_categories(name, rows.characteristics[name], "pairs of years, and", spec)
        shifters = Regressors.over(rows, spec.technology_columns, [0])
        for coding in (coding for coding in shifters.codings if not coding.names):
            raise EstimationError(
                f"{coding.column!r} is the same for every firm of the sample, so the elasticities cannot differ with "
                "it. Remove it from technology_shifters."
            )
        with_wages, with_year = spec.technology_from_wages and types.has_wages, "year" in spec.technology_shifters
        basis = cls(with_wages, with_year, shifters, np.zeros(1), np.ones(1))
        columns = basis.values(sample, types)[sample.now, 1:]
        if with_wages and columns[:, 2].std() < 1e-6 * columns[:, 2].mean():
            raise EstimationError(
                "Wages are in the same proportion to materials in every firm, as if one were imputed from the other. "
                "Set technology_from_wages=False."
            )
        require_distinct(columns, [*_LASTING[: 2 + with_wages], *["year"] * with_year, *shifters.names])
        return replace(basis, center=columns.mean(axis=0), spread=columns.std(axis=0))

    def values(self, sample: JointSample, types: Types) -> Array:
        """For every row, with a constant first. A firm without wages gets the median."""
        columns = [types.inverse_share, types.size]
        if self.with_wages:
            columns.append(np.where(np.isfinite(types.wages), types.wages, np.nanmedian(types.wages[sample.kept])))
        columns += [sample.histories.year] * self.with_year
        found = np.column_stack([*columns, self.shifters.values(sample.histories.rows.at(0))])
        return np.column_stack([np.ones(len(found)), (found - self.center) / self.spread])


def elasticities(ratios: Array, returns_to_scale: float) -> Array:
    """θm, θk and θl, from rows of g_k and g_l. Their sum is held where θm is just under 1."""
    ratios = ratios + np.maximum(least_ratios(returns_to_scale) - ratios.sum(axis=1, keepdims=True), 0) / 2
    theta_m = returns_to_scale / (1 + ratios.sum(axis=1, keepdims=True))
    return np.hstack([theta_m, theta_m * ratios])


def least_ratios(returns_to_scale: float) -> float:
    return max(returns_to_scale, 1) * (1 + _LEAST_RATIOS) - 1


class Regression(NamedTuple):
    """`slopes` has a column for g_k and one for g_l, before the correction for errors."""

    basis: TypeBasis
    values: Array
    slopes: Array
    weights: Array
    # 1/s - 1 + t, for each pair of years.
    margins: Array


class TechnologyProblem:
    """The surprises and the errors of a sample, on which the elasticities are fitted for any basis.

    A surprise is what last year's w and the shifters do not predict. Unless it is `weighted`, a large one counts fully.
    """

    def __init__(self, sample: JointSample, smoothed: Array, spec: Spec, weighted: bool = True) -> None:
        self.sample, self.smoothed, self.spec, self.weighted = sample, smoothed, spec, weighted
        self.shifters, self.types = Shifters.of(sample, spec), Types.of(sample, smoothed)
        now, before, section = sample.now, sample.before, sample.histories.rows.at(0)
        shifters = self.shifters.states.values(section)[:, 2:]
        self.error_problem = ErrorProblem(sample, shifters, weighted)
        self.errors = self.error_problem.solve()
        w, in_tfp = amounts(sample), self.shifters.in_tfp.values(section)[before]
        known = sample.net_of_years(np.hstack([w[before], shifters[now], shifters[before], in_tfp]), now)
        found = sample.net_of_years(w[now], now)
        self._weights = student_weights(found - known[:, :4]) if weighted else np.ones(len(now))
        root = np.sqrt(self._weights)[:, None]
        self.surprises = found - known @ np.linalg.lstsq(known * root, found * root)[0]

    def regress(self, basis: TypeBasis, beta: float, earlier: Regression | None = None) -> Regression:
        """With t = β·(μ - 1) at the markups of an `earlier` regression, whose weights it goes on from."""
        now = self.sample.now
        values = earlier.values if earlier and earlier.basis is basis else basis.values(self.sample, self.types)
        margins = np.exp(self.smoothed[now]) - 1
        if earlier:
            margins += beta * np.maximum(self.elasticities(earlier)[now, 0] * np.exp(self.smoothed[now]) - 1, 0)
        found = Regression(basis, values, np.empty(0), earlier.weights if earlier else self._weights, margins)
        left, right = self._sides(found)
        weights = found.weights
        for _ in range(_PASSES if self.weighted else 1):
            slopes = np.linalg.solve(right.T @ (right * weights[:, None]), (left * weights) @ right)
            if self.weighted:
                weights = student_weights(self._with_inputs(left - right @ slopes), weights, 1)
        return found._replace(slopes=slopes.reshape(-1, 2), weights=weights)

    def settled(self, basis: TypeBasis, beta: float, earlier: Regression | None = None) -> Regression:
        """At a given β, with enough rounds for the weights and t."""
        for _ in range(_PASSES + 1):
            earlier = self.regress(basis, beta, earlier)
        assert earlier
        return earlier

    def corrected(self, found: Regression, reliability: Array | None = None) -> Array:
        """The slopes that the corrected surprises would give."""
        return np.linalg.solve(self.errors.reliability if reliability is None else reliability, found.slopes.T).T

    def elasticities(self, found: Regression, reliability: Array | None = None) -> Array:
        """For every row."""
        return elasticities(found.values @ self.corrected(found, reliability), self.spec.returns_to_scale)

    def means(self, found: Regression, reliability: Array | None = None) -> Array:
        return np.asarray(np.nanmean(self.elasticities(found, reliability)[self.sample.kept], axis=0))

    def covariance(self, found: Regression) -> Array:
        """Of the slopes before the correction, row by row, clustered by firm."""
        left, right = self._sides(found)
        residuals, slope = left - right @ found.slopes.ravel(), found.weights
        if self.weighted:
            # A weight falls as its residual grows, so the estimate is less precise than with fixed weights.
            variance = np.average(residuals**2, weights=found.weights)
            slope = found.weights * (1 - 2 * found.weights * residuals**2 / variance / 7)
        firm = self.sample.histories.rows.firm[self.sample.now]
        scores = scipy.sparse.coo_array((found.weights * residuals, (firm, np.arange(len(firm))))) @ right
        by_firm = np.linalg.solve(right.T @ (right * slope[:, None]), scores.T)
        return np.asarray(by_firm @ by_firm.T)

    def p_value(self, found: Regression, columns: slice = slice(1, None)) -> float:
        """Of Wald's test that g_k + g_l has no slope in these columns of the basis."""
        in_sum = np.linalg.inv(self.errors.reliability).sum(axis=0)
        tested = np.kron(np.eye(len(found.slopes))[columns], in_sum)
        slopes = tested @ found.slopes.ravel()
        statistic = slopes @ np.linalg.solve(tested @ self.covariance(found) @ tested.T, slopes)
        return float(scipy.special.chdtrc(len(slopes), statistic))

    def capital_statistic(self, found: Regression) -> float:
        """The slope of g_k in Z, over its standard error."""
        of_capital = np.linalg.inv(self.errors.reliability)[0]
        return float(self.corrected(found)[1, 0] / np.sqrt(of_capital @ self.covariance(found)[2:4, 2:4] @ of_capital))

    def correction_errors(self, found: Regression) -> Array:
        """What the estimate of the errors adds to the standard errors of the mean elasticities, by a jackknife."""
        means = np.array([self.means(found, each.reliability) for each in self.error_problem.left_out()])
        return np.asarray(means.std(axis=0) * np.sqrt(len(means) - 1))

    def sampling_errors(self, found: Regression) -> Array:
        """The standard errors of the mean elasticities."""
        here, step = self.means(found), 1e-5
        moved = (found._replace(slopes=found.slopes + step * each.reshape(-1, 2)) for each in np.eye(found.slopes.size))
        slopes = np.array([self.means(each) - here for each in moved]) / step
        return np.asarray(
            np.hypot(np.sqrt(np.diag(slopes.T @ self.covariance(found) @ slopes)), self.correction_errors(found))
        )

    def _sides(self, found: Regression) -> tuple[Array, Array]:
        """Both are over Z - 1, so that the residual is about as large for every type."""
        now = self.sample.now
        scale = self.types.inverse_share[now] - 1
        right = row_products(found.values[now], self.surprises[:, FIXED_INPUTS] / scale[:, None])
        return found.margins * self.surprises[:, 0] / scale, right

    def _with_inputs(self, residuals: Array) -> Array:
        return np.column_stack([residuals, self.surprises[:, FIXED_INPUTS]])


def _net_of_years(sample: JointSample, values: Array) -> Array:
    """For every row, less the mean of its year's sample. It is missing in a year without one."""
    found = np.full(len(values), np.nan)
    for rows in sample.years.values():
        if len(known := values[rows][sample.kept[rows] & np.isfinite(values[rows])]):
            found[rows] = values[rows] - known.mean()
    return found


def _firm_means(sample: JointSample, values: Array) -> Array:
    """For every row, the mean over its firm's rows in the sample; or over its others, if it has none there."""
    firm, known = sample.histories.rows.firm, np.isfinite(values)
    has_kept = np.bincount(firm, known & sample.kept) > 0
    used = known & (sample.kept | ~has_kept[firm])
    with np.errstate(invalid="ignore"):
        return np.asarray(np.bincount(firm, np.where(used, values, 0)) / np.bincount(firm, used))[firm]
