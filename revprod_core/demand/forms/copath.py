"""CoPaTh demand (Matsuyama and Ushchev), whose constant pass-through is 1/(1 + β).

    𝔰(y, ε) = δ - (1/β)·ln((exp(-β·(y - c)) + ε)/(1 + ε)),   μ = 1 + ε·exp(β·(y - c)),   c = γ/β

Written in c with expm1 and log1p, it passes smoothly to CES at β = 0, where 𝔰 = δ + (y - c)/(1 + ε).
Demand shifters add a'z to δ and b'z to ln ε.
"""

from dataclasses import dataclass

import numpy as np

from revprod_core.demand.shifts import NO_SHIFTS, Shifts, margin_shifts
from revprod_core.demand.system import Form, moved_in_rank
from revprod_core.estimation.production import Firms
from revprod_core.numerics.arrays import Array, log_sum_exp, uniform_ranks
from revprod_core.numerics.compiled import compiled
from revprod_core.numerics.quadrature import integrate
from revprod_core.numerics.search import grid_minimum
from revprod_core.spec import Spec
from revprod_core.terms import chosen_terms

# c is searched this far beyond the firms' log outputs; further out, it no longer changes their shares.
_REACH_OF_C = 30.0
_GRID_POINTS = 25


@dataclass(frozen=True, eq=False)
class CopathCurves:
    beta: Array | float
    c: Array | float
    delta: Array | float
    epsilon: Array

    def log_share(self, output: Array) -> Array:
        return self.delta - _bend(self.c - output, 1 + self.epsilon, self.epsilon, self.beta)

    def elasticity(self, output: Array) -> tuple[Array, Array]:
        inverse_markup = 1 / (1 + self.epsilon * np.exp(self.beta * (output - self.c)))
        return inverse_markup, self.beta * (inverse_markup - 1)

    def area(self, start: Array, end: Array) -> Array:
        return integrate(lambda output: np.exp(self.log_share(output)), start, end)


@dataclass(frozen=True)
class Copath:
    beta: float
    c: float
    delta: float
    shifts: Shifts = NO_SHIFTS

    def params(self) -> dict[str, float]:
        own = {"beta": self.beta, "gamma": self.beta * self.c + 0.0, "c": self.c, "delta": self.delta}
        return own | self.shifts.params()

    def curves(self, firms: Firms, shock_change: Array | float = 0.0) -> CopathCurves:
        epsilon = moved_in_rank(self._shock(firms), shock_change) * np.exp(self.shifts.margin(firms))
        return CopathCurves(self.beta, self.c, self.delta + self.shifts.share(firms), epsilon)

    def shock_ranks(self, firms: Firms) -> Array:
        return uniform_ranks(self._shock(firms))

    def _shock(self, firms: Firms) -> Array:
        """ε, net of the shifters."""
        return (firms.markup - 1) * np.exp(self.beta * (self.c - firms.output) - self.shifts.margin(firms))


class CopathObjective:
    """Step 4's objective in β: Σ(r - fitted r)² + Σ(u - rank of ε)², with c and δ profiled out.

    Putting ε = (μ - 1)·exp(-β·(y - c)) into 𝔰 gives the fitted share δ + (1/β)·ln(1 + (exp(β·(y - c)) - 1)/μ),
    and δ follows from the shares adding up to 1. At each β and c, least squares gives the shifters' a.
    """

    def __init__(self, firms: Firms) -> None:
        self._center = float(firms.output.mean())
        self._output, self._markup, self._shock = firms.output - self._center, firms.markup, firms.demand_shock
        self._log_share = firms.revenue - log_sum_exp(firms.revenue)
        self._margin = firms.markup - 1
        self._firms, self._shifts = firms, margin_shifts(firms)
        self._log_margin = np.log(self._margin) - self._shifts.margin(firms)
        self._shifters = self._shifts.regressors(firms)
        self._regress = np.linalg.pinv(self._shifters)
        self._limits = self._output.min() - _REACH_OF_C, self._output.max() + _REACH_OF_C
        self._best_c: dict[float, float] = {}

    def __call__(self, beta: float) -> float:
        ranks = uniform_ranks(self._log_margin - beta * self._output) - self._shock
        return self._profile(beta)[0] + float(ranks @ ranks)

    def system(self, beta: float) -> Copath:
        _, c, delta = self._profile(beta)
        left = self._log_share - _bend(self._output - c, self._markup, self._margin, beta)
        return Copath(beta, c + self._center, delta, self._shifts.with_share(self._firms, self._regress @ left))

    def _profile(self, beta: float) -> tuple[float, float, float]:
        """The least sum of squares in revenue, and its c and δ: Newton's method, from the nearest β so far."""
        c = self._best_c[min(self._best_c, key=lambda seen: abs(seen - beta))] if self._best_c else 0.0
        squares, delta, step, promised = self._expand(beta, c)
        for _ in range(100):
            trial = min(max(c + step, self._limits[0]), self._limits[1])
            if promised < 1e-13 * (1e-6 + squares) or abs(trial - c) < 1e-9:
                break
            there = self._expand(beta, trial)
            if there[0] < squares:
                c, (squares, delta, step, promised) = trial, there
            else:
                step /= 4
        # Near a limit the objective is flat, and the next β could not find its way back from there.
        self._best_c[beta] = min(max(c, self._output.min()), self._output.max())
        return squares, c, delta

    def _expand(self, beta: float, c: float) -> tuple[float, float, float, float]:
        """The sum of squares and δ at c; Newton's step in c, and the fall that it promises."""
        relative = self._output - c
        bend = _bend(relative, self._markup, self._margin, beta)
        slope = np.exp(beta * (relative - bend)) / self._markup
        second = beta * slope * (1 - slope)
        if self._shifters.size:
            bend = bend + self._shifters @ (self._regress @ (self._log_share - bend))
            slope, second = (each - self._shifters @ (self._regress @ each) for each in (slope, second))
        return _newton_step(self._log_share, bend, np.exp(bend - bend.max()), slope, second)


@compiled
def _newton_step(
    log_share: Array, bend: Array, weights: Array, slope: Array, second: Array
) -> tuple[float, float, float, float]:
    """For fitted log shares δ + bend, given bend's two derivatives in -c, and `weights` ∝ exp(bend)."""
    shares = weights / weights.sum()
    delta = -bend.max() - np.log(weights.sum())
    residuals, first = log_share - bend - delta, slope - shares @ slope
    gradient, gauss = residuals @ first, first @ first
    newton = gauss - residuals @ second + residuals.sum() * (shares @ (second + first * first))
    step = -gradient / (max(newton, 0.1 * gauss) + 1e-18)
    return residuals @ residuals, delta, min(max(step, -5.0), 5.0), -gradient * step


def estimate_copath(firms: Firms, spec: Spec) -> Copath:
    """The rank term is not smooth and can have several minima, so β is searched over its whole range."""
    objective = CopathObjective(firms)
    return objective.system(grid_minimum(objective, spec.max_beta * np.linspace(0, 1, _GRID_POINTS) ** 2))


def at_end_of_search(beta: float, spec: Spec) -> bool:
    """The rank term is rough, and leaves a minimum a little short of max_beta when the objective falls beyond it."""
    return beta >= 0.95 * spec.max_beta


def _bend(relative: Array, markup: Array, margin: Array, beta: Array | float) -> Array:
    """(1/β)·ln(1 + (exp(β·x) - 1)/μ), which is x/μ at β = 0. `margin` is μ - 1, with all its digits."""
    if not isinstance(beta, np.ndarray) and beta < 1e-100:
        return relative / markup
    ratio = np.expm1(beta * relative) / markup
    if ratio.min() > -0.99:
        return np.log1p(ratio) / beta
    # 1 + ratio would lose its digits to cancellation.
    exact = np.log((margin + np.exp(beta * relative)) / markup)
    if isinstance(beta, np.ndarray):
        # Other firms may have a β so small that only log1p keeps theirs.
        exact = np.where(ratio > -0.99, np.log1p(np.maximum(ratio, -0.99)), exact)
    return exact / beta


FORM = Form(system=Copath, estimate=estimate_copath, terms=chosen_terms("beta", "gamma", "c", "delta"), joint=True)
