"""The features and the instruments of step 1, in which φ(m, x, u) is a cubic in u."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.quantile_gmm import POWERS
from revprod_core.estimation.regressors import Regressors, require_distinct, standardized
from revprod_core.numerics.arrays import Array, fitted
from revprod_core.numerics.splines import Spline
from revprod_core.panel.characteristics import endogenous_in_demand
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import INPUTS, Spec

_GRID_PER_KNOT_SPAN = 5
GRID_OF_RANKS = np.linspace(0, 1, 11)


def conditioned_on(spec: Spec) -> tuple[str, ...]:
    """The covariates x: what moves revenue or the choice of materials at a given m and u."""
    return (*(("capital", "labor") if spec.production == "translog" else ()), *spec.demand_shifters)


@dataclass(frozen=True, eq=False)
class RevenueSieve:
    """A spline in m, then each covariate alone and times m; then, for translog, k², kl and l².

    The covariates are centered and scaled.
    """

    spline: Spline
    covariates: Regressors
    scales: Array

    @classmethod
    def over(cls, sample: Sample, lag: int, spec: Spec) -> "RevenueSieve":
        section, covariates = sample.at(lag), Regressors.over(sample, conditioned_on(spec), [lag])
        values = covariates.values(section)
        if values.size:
            require_distinct(np.column_stack([section.materials, values]), ["materials", *covariates.names])
        return cls(Spline.at_quantiles(section.materials, spec.revenue_knots), covariates, values.std(axis=0))

    def covariates_of(self, section: CrossSection) -> Array:
        return self.covariates.centered(section) / self.scales

    def values(self, materials: Array, covariates: Array) -> Array:
        with_materials = covariates * (materials - self.spline.breaks.mean())[:, None]
        return np.hstack([self.spline.values(materials), covariates, with_materials, self._squares(covariates)])

    def slopes(self, materials: Array, covariates: Array) -> Array:
        """The derivatives in m."""
        level, squares = np.zeros_like(covariates), np.zeros_like(self._squares(covariates))
        return np.hstack([self.spline.slopes(materials), level, covariates, squares])

    def _squares(self, covariates: Array) -> Array:
        inputs = self.covariates.among(INPUTS)
        return covariates[:, [0, 0, 1]] * covariates[:, [0, 1, 1]] if inputs else covariates[:, :0]

    @property
    def layout(self) -> Array:
        """From the sieve's terms to C: each feature times 1, u and u², and u³ alone, since the splines sum to 1."""
        each, size = np.eye(len(POWERS)), len(self.constant)
        return np.column_stack([np.kron(np.eye(size), each[:, :-1]), np.kron(self.constant, each[:, -1])])

    @property
    def constant(self) -> Array:
        """The coefficients at which the features add up to 1."""
        others = 2 * len(self.scales) + self._squares(self.scales[None]).size
        return np.concatenate([np.ones(self.spline.size), np.zeros(others)])

    def slopes_on_grid(self, materials: Array, covariates: Array) -> tuple[Array, Array]:
        """∂φ/∂m and ∂φ/∂u as linear functions of the flattened C.

        They are taken on a grid of u, and on a grid of m at the mean x and at the firms where x or x·m is extreme.
        """
        breaks = self.spline.breaks
        spans = len(breaks) - 1
        grid = np.interp(np.linspace(0, spans, spans * _GRID_PER_KNOT_SPAN + 1), range(spans + 1), breaks)
        with_covariates = self.values(materials, covariates)[:, self.spline.size :] if self.scales.size else covariates
        extremes = np.unique([with_covariates.argmin(axis=0), with_covariates.argmax(axis=0)])
        at_mean = np.zeros((len(grid), len(self.scales)))
        points = np.concatenate([grid, materials[extremes]]), np.vstack([at_mean, covariates[extremes]])
        powers = GRID_OF_RANKS[:, None] ** POWERS
        return np.kron(self.slopes(*points), powers), np.kron(self.values(*points), np.roll(powers, 1, 1) * POWERS)


def excluded_instruments(sample: Sample, lag: int, spec: Spec) -> Array:
    """What is independent of the demand shock `lag` years back, apart from the exogenous demand shifters.

    A choice made after the year's shocks must be `instrument_lag` years older; one made before them, a year less.
    """
    far = lag + spec.instrument_lag
    named = list(spec.revenue_instruments)
    if spec.production == "translog":
        named += ["capital", "labor", "revenue"]
    at_far = [name for name in named if name not in spec.yearly_columns]
    chosen_late = ("materials", "revenue", *(["labor"] if spec.endogenous_labor else []))
    dated = {far: at_far, far - 1: [name for name in named if name not in chosen_late]}
    if endogenous := endogenous_in_demand(spec):
        at_far += endogenous
        dated[lag] = [*dated.get(lag, []), *spec.external_instruments]
    blocks = [
        Regressors.over(sample, list(dict.fromkeys(names)), [when]).values(sample.at(when))
        for when, names in dated.items()
    ]
    return np.hstack(blocks)


class FirstStage(NamedTuple):
    """The endogenous variables, m first, and their names; the exogenous covariates; and the excluded instruments."""

    endogenous: Array
    names: list[str]
    exogenous: Array
    excluded: Array


def first_stage(sample: Sample, lag: int, spec: Spec) -> FirstStage:
    coding = Regressors.over(sample, conditioned_on(spec), [lag])
    covariates = standardized(coding.values(sample.at(lag)))
    late = coding.among(("capital", "labor", *spec.endogenous_shifters))
    return FirstStage(
        np.column_stack([sample.materials[:, lag], covariates[:, late]]),
        ["materials", *(coding.names[each] for each in late)],
        np.delete(covariates, late, axis=1),
        excluded_instruments(sample, lag, spec),
    )


def revenue_instruments(sample: Sample, lag: int, sieve: RevenueSieve, spec: Spec) -> Array:
    """The features again, at the linear predictions of m and x. With m₋₂ alone, that is a spline in m₋₂."""
    endogenous, _, exogenous, excluded = first_stage(sample, lag, spec)
    known = np.hstack([excluded, exogenous])
    predicted = known if known.shape[1] == 1 else fitted(endogenous, standardized(known)).round(10)
    if len(np.unique(predicted[:, 0])) < sieve.spline.size:
        raise EstimationError(
            f"Step 1's instruments ({', '.join(spec.revenue_instruments)}) take too few values to trace revenue as "
            "a curve in materials. Check those columns, or add a continuous one to revenue_instruments."
        )
    covariates = np.hstack([standardized(predicted[:, 1:]), exogenous])
    spline = Spline.at_quantiles(predicted[:, 0], spec.revenue_knots)
    return replace(sieve, spline=spline).values(predicted[:, 0], covariates)
