"""The two sides of step 2: the sieve for λ(m, x, u), and the states that enter TFP linearly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from revprod_core.estimation.regressors import Regressors
from revprod_core.estimation.revenue_sieve import conditioned_on
from revprod_core.numerics.arrays import Array, row_products
from revprod_core.numerics.splines import Spline
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import Spec

# The powers of m and of w in a cubic, by rising degree.
_OF_M, _OF_W = np.array([(i, degree - i) for degree in range(4) for i in range(degree + 1)]).T
# The terms of the cubic that multiply each covariate. A covariate's own level is a state.
_INTERACTED = slice(1, 3)


@dataclass(frozen=True, eq=False)
class ControlSieve:
    """Functions of m and a second coordinate w, then each covariate times low powers of the two.

    In the paper's sieve w is u, and the functions are products of `splines`. Without splines, they are a cubic
    in m and w = r - m. Given m and x, u rises with that w, which is observed: errors in u do not reach λ.
    """

    splines: tuple[Spline, ...]
    center: Array
    spread: Array
    covariates: Regressors
    scales: Array

    @classmethod
    def over(cls, sample: Sample, lag: int, shock: Array, spec: Spec) -> "ControlSieve":
        section, in_splines = sample.at(lag), spec.control_basis == "spline"
        both = np.array([section.materials, shock if in_splines else section.revenue - section.materials])
        splines = tuple(Spline.at_quantiles(each, spec.control_knots) for each in both) if in_splines else ()
        covariates = Regressors.over(sample, conditioned_on(spec), [lag])
        return cls(splines, both.mean(axis=1), both.std(axis=1), covariates, covariates.values(section).std(axis=0))

    def values(self, section: CrossSection, shock: Array) -> Array:
        if self.splines:
            terms = row_products(self.splines[0].values(section.materials), self.splines[1].values(shock))
            if not self.scales.size:
                return terms
        m, w = self._powers(section, shock)
        cubic = m[:, _OF_M] * w[:, _OF_W]
        return self._with_covariates(terms if self.splines else cubic, cubic, section)

    def slopes(self, section: CrossSection, shock: Array, revenue_slope: Array | None) -> Array:
        """The derivatives in m at fixed u. Only the cubic needs ∂φ/∂m, for Λ_m + Λ_w·(φ_m - 1)."""
        if self.splines:
            terms = row_products(self.splines[0].slopes(section.materials), self.splines[1].values(shock))
            if not self.scales.size:
                return terms
        m, w = self._powers(section, shock)
        cubic = _OF_M * m[:, _OF_M - 1] * w[:, _OF_W] / self.spread[0]
        if not self.splines:
            assert revenue_slope is not None
            cubic += _OF_W * m[:, _OF_M] * w[:, _OF_W - 1] * (revenue_slope - 1)[:, None] / self.spread[1]
        return self._with_covariates(terms if self.splines else cubic, cubic, section)

    def _powers(self, section: CrossSection, shock: Array) -> list[Array]:
        both = np.column_stack([section.materials, shock if self.splines else section.revenue - section.materials])
        return [np.vander(each, 4, increasing=True) for each in ((both - self.center) / self.spread).T]

    def _with_covariates(self, terms: Array, cubic: Array, section: CrossSection) -> Array:
        covariates = self.covariates.centered(section) / self.scales
        return np.hstack([terms, row_products(covariates, cubic[:, _INTERACTED])])


@dataclass(frozen=True)
class States:
    """W: capital, labor and the shifters; then, if `quadratic`, ½k², kl and ½l² around the year's means.

    Each has the same coefficient in t and t-1, which is what identifies a shifter that never changes.
    """

    linear: Regressors
    quadratic: bool

    @classmethod
    def over(cls, sample: Sample, spec: Spec) -> "States":
        linear = Regressors.over(sample, ("capital", "labor", *spec.shifters), [0, 1])
        return cls(linear, spec.production != "cobb_douglas")

    def centered_on(self, section: CrossSection) -> "States":
        return replace(self, linear=self.linear.centered_on(section))

    @property
    def names(self) -> Sequence[str]:
        return [*self.linear.names, *(("capital²", "capital·labor", "labor²") if self.quadratic else ())]

    def values(self, section: CrossSection) -> Array:
        values = self.linear.values(section)
        if not self.quadratic:
            return values
        k, l = (values[:, :2] - self.linear.means[:2]).T
        return np.column_stack([values, k * k / 2, k * l, l * l / 2])
