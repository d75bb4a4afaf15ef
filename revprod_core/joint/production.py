"""Step A: the production function, from every pair of consecutive years of a firm.

Λ = y - θm·m is one cubic in r and v = -ln s for all years, and TFP is ω = Λ - θk·k - θl·l. Since ω is an AR(1),

    Λ(r, v) = θk·(k - ρ·k₋₁) + θl·(l - ρ·l₋₁) + a free cubic in (r₋₁, v₋₁) + year effects + η.

At a fixed demand shock, v moves with r by t = β·(μ - 1). So Λ's slope is Λ' = Λ_r + t·Λ_v = θm·(1/s - 1 + t), which
gives θm. There s and μ are net of noise, as step C finds them. Shifters enter beside k and l. Those of demand also
multiply r and v.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from revprod_core.errors import EstimationError
from revprod_core.estimation.production import ProductionFunction
from revprod_core.estimation.regressors import Regressors, require_distinct
from revprod_core.estimation.student_likelihood import StudentFit, StudentLikelihood
from revprod_core.joint.sample import JointSample
from revprod_core.numerics.arrays import Array, quantiles, row_products, whitener
from revprod_core.panel.characteristics import require_categories
from revprod_core.spec import INPUTS, Spec

# The powers of r and of v in a cubic without its constant.
_OF_R, _OF_V = np.array([(degree - i, i) for degree in range(1, 4) for i in range(degree + 1)]).T
_TAIL = 0.05


@dataclass(frozen=True, eq=False)
class Cubic:
    """The terms of Λ. Beyond the range of r and v in the sample, each goes on in a straight line."""

    center: Array
    spread: Array
    low: Array
    high: Array
    # The shifters are divided by it, so that their units cannot reach the test of the terms' rank.
    shifter_spread: Array

    @classmethod
    def over(cls, points: Array, shifters: Array) -> "Cubic":
        ends = points.min(axis=0), points.max(axis=0)
        return cls(points.mean(axis=0), points.std(axis=0), *ends, shifters.std(axis=0))

    def values(self, points: Array, shifters: Array) -> Array:
        """`points` has r and v in its columns, and `shifters` has the centered demand shifters."""
        inside = points.clip(self.low, self.high)
        r, v = self._powers(inside)
        interactions = row_products(shifters / self.shifter_spread, np.column_stack([r[:, 1], v[:, 1]]))
        terms = np.hstack([r[:, _OF_R] * v[:, _OF_V], interactions])
        beyond = np.flatnonzero((inside != points).any(axis=1))
        for excess, slopes in zip(
            (points - inside)[beyond].T, self.slopes(inside[beyond], shifters[beyond]), strict=True
        ):
            terms[beyond] += excess[:, None] * slopes
        return terms

    def slopes(self, points: Array, shifters: Array) -> tuple[Array, Array]:
        """The derivatives in r and in v, within the range."""
        (r, v), shifters = self._powers(points), shifters / self.shifter_spread
        in_r = np.hstack([_OF_R * r[:, _OF_R - 1] * v[:, _OF_V], np.kron(shifters, [1, 0])])
        in_v = np.hstack([_OF_V * r[:, _OF_R] * v[:, _OF_V - 1], np.kron(shifters, [0, 1])])
        return in_r / self.spread[0], in_v / self.spread[1]

    def _powers(self, points: Array) -> list[Array]:
        return [np.vander(each, 4, increasing=True) for each in ((points - self.center) / self.spread).T]


@dataclass(frozen=True, eq=False)
class JointProduction:
    """Step A's estimate. TFP is the cubic times its `coefficients`, less the `states` times their `effects`.

    `flexible` is the elasticity of the inputs that adjust freely: θm, or θm + θl with flexible labor.
    """

    function: ProductionFunction
    flexible: float
    cubic: Cubic
    coefficients: Array
    in_demand: Regressors
    states: Regressors
    effects: Array

    def tfp(self, sample: JointSample, rows: slice) -> Array:
        """Log TFP, up to a constant of the year. It is missing for a category that the sample lacks."""
        section = sample.histories.rows.take(rows).at(0)
        terms = self.cubic.values(_points(sample, rows), self.in_demand.centered(section))
        return terms @ self.coefficients - self.states.values(section) @ self.effects

    def outside_range(self, sample: JointSample, rows: slice) -> NDArray[np.bool_]:
        points = _points(sample, rows)
        return np.any((points < self.cubic.low) | (points > self.cubic.high), axis=1)


class Shifters(NamedTuple):
    """Step A's regressors, over the rows that are `paired`. `states` has the fixed inputs, then the shifters."""

    paired: NDArray[np.bool_]
    states: Regressors
    in_demand: Regressors
    in_tfp: Regressors

    @classmethod
    def of(cls, sample: JointSample, spec: Spec) -> "Shifters":
        rows, now, before = sample.histories.rows, sample.now, sample.before
        paired = np.zeros(len(rows), bool)
        paired[now] = paired[before] = True
        inputs = ("capital",) if spec.flexible_labor else ("capital", "labor")
        for columns, among in ((spec.shifters, paired), (spec.tfp_shifters, before)):
            for name in columns:
                require_categories(name, rows.characteristics[name][among], "rows of the sample, and", spec)
        of_states = Regressors.over(rows.take(paired), (*inputs, *spec.shifters), [0])
        in_demand = Regressors.over(rows.take(paired), spec.demand_shifters, [0])
        of_tfp = Regressors.over(rows.take(before), spec.tfp_shifters, [0])

        section = rows.at(0)
        states = of_states.values(section)
        in_tfp = of_tfp.values(section)[before]
        _require_variation(sample, states[now], of_states)
        _require_variation(sample, in_tfp, of_tfp)
        if (sample.net_of_years(states[now] - states[before], now).std(axis=0) < 1e-9 * states[now].std(axis=0)).all():
            raise EstimationError(
                f"No firm's {' or '.join(inputs)} changes from year to year, so the elasticities cannot be told from "
                "the persistence of TFP. Check that one year's values were not copied to the others."
            )
        if spec.tfp_shifters:
            # A column that never changes within a firm cannot shift both this year's output and next year's TFP.
            names = [*of_states.names, *(f"{name} a year before" for name in of_tfp.names)]
            require_distinct(sample.net_of_years(np.hstack([states[now], in_tfp]), now), names)
        return cls(paired, of_states, in_demand, of_tfp)


def output_function(
    spec: Spec, shifters: Shifters, thetas: Array, rho: float, effects: Array, on_tfp: Array, scale: float = 1.0
) -> ProductionFunction:
    """`effects` are those of the states on output, and `on_tfp` those of the shifters of TFP."""
    states, in_output = shifters.states, (*spec.supply_shifters, *spec.material_price_shifters)
    terms = states.effects("supply", effects, spec.supply_shifters)
    # Spending at a higher price buys fewer materials: output moves by -θm times the log price.
    terms |= states.effects("material_price", -effects / thetas[0], spec.material_price_shifters)
    terms |= shifters.in_tfp.effects("tfp", on_tfp)
    theta_m, theta_k, theta_l = thetas.tolist()
    return ProductionFunction(
        *(theta_m, theta_k, theta_l, rho, scale),
        location=0.0,
        shifters=Regressors(tuple(each for each in states.codings if each.column in in_output)),
        shifter_effects=tuple(effects[states.among(in_output)].tolist()),
        terms=tuple(terms.items()),
    )


class ProductionProblem:
    """Step A on a sample. It is solved again for each value of β, from the solution before.

    `smoothed` is step C's v for every row.
    """

    def __init__(self, sample: JointSample, smoothed: Array, spec: Spec, weighted: bool = True) -> None:
        self._sample, self._spec = sample, spec
        now, before, section = sample.now, sample.before, sample.histories.rows.at(0)
        self._columns = Shifters.of(sample, spec)
        paired, self._states, self._in_demand, self._in_tfp = self._columns
        states, self._shifters = self._states.values(section), self._in_demand.centered(section)
        in_tfp = self._in_tfp.values(section)[before]
        self._cubic = Cubic.over(_points(sample, paired), self._shifters[paired])
        self._state_sd, self._tfp_sd = states[now].std(axis=0), in_tfp.std(axis=0)
        states = states / self._state_sd

        basis = self._cubic.values(_points(sample, now), self._shifters[now])
        basis -= basis.mean(axis=0)
        self._whitener = whitener(basis) * np.sqrt(len(now))
        basis = basis @ self._whitener
        past = self._cubic.values(_points(sample, before), self._shifters[before]) @ self._whitener
        controls = np.hstack([in_tfp / self._tfp_sd, past])
        years = sample.histories.year[now]
        self._likelihood = StudentLikelihood(basis, states[now], states[before], controls, years, weighted)
        del basis, past, controls
        self._in_r, self._in_v = (
            each @ self._whitener for each in self._cubic.slopes(_points(sample, now), self._shifters[now])
        )
        self._inverse_share = np.exp(smoothed[now])
        self.latest: StudentFit | None = None

    def solve(self, beta: float, flexible: float, tolerance: float) -> JointProduction:
        """With t = β·(μ - 1), for the markups that the elasticity `flexible` implies."""
        slopes, margins = self._slopes(beta, flexible)
        fit = self.latest = self._likelihood.maximize(slopes, tolerance, self.latest)
        if not (slopes @ fit.coefficients).min() > 0:
            raise EstimationError(
                "No function was found in which output rises with revenue for every firm. Look for material shares "
                "or revenues that are far from the others, as when one year is in other units."
            )
        flexible = float(np.exp(_log_ratios(slopes @ fit.coefficients, margins).mean()))
        effects = fit.theta / self._state_sd
        fixed = effects[: 1 if self._spec.flexible_labor else 2]
        scale = float(flexible + fixed.sum()) / self._spec.returns_to_scale
        if scale <= 0:
            raise EstimationError(
                "The sum of the elasticities is not positive, so markups are undefined. The industry may be too small "
                "or too mixed for the model: try a larger one, or check how capital and labor are measured."
            )
        coefficients, effects, flexible = fit.coefficients / scale, effects / scale, flexible / scale
        function = self._function(fit, flexible, effects, scale)
        if self._spec.demand_shifters:
            function = replace(
                function, terms=(*self._demand_effects(coefficients, effects, flexible), *function.terms)
            )
        coefficients = self._whitener @ coefficients
        return JointProduction(function, flexible, self._cubic, coefficients, self._in_demand, self._states, effects)

    def errors(self, beta: float, flexible: float) -> Array:
        """The standard errors of the latest solution at a known β, clustered by firm.

        They are those of the flexible inputs' elasticity, of θk and, unless labor is flexible, of θl.
        """
        fit, (slopes, margins) = self.latest, self._slopes(beta, flexible)
        assert fit
        of_basis, of_states = np.hsplit(self._likelihood.influence(fit, slopes), [slopes.shape[1]])
        logs, fixed = _log_ratios(slopes @ fit.coefficients, margins), slice(1 if self._spec.flexible_labor else 2)
        raw = np.append(np.exp(logs.mean()), (fit.theta / self._state_sd)[fixed])
        of_log = of_basis @ (1 / (slopes @ fit.coefficients) @ slopes) + logs - logs.mean()
        of_raw = np.column_stack([raw[0] * of_log / len(logs), (of_states / self._state_sd)[:, fixed]])
        of_scaled = (of_raw - np.outer(of_raw.sum(axis=1), raw / raw.sum())) * self._spec.returns_to_scale / raw.sum()
        firm = self._sample.histories.rows.firm[self._sample.now]
        return np.array([np.linalg.norm(np.bincount(firm, each)) for each in of_scaled.T])

    def _slopes(self, beta: float, flexible: float) -> tuple[Array, Array]:
        """The slopes of the basis at a fixed demand shock, and 1/s - 1 + t."""
        drift = beta * np.maximum(flexible * self._inverse_share - 1, 0)
        return self._in_r + drift[:, None] * self._in_v, self._inverse_share - 1 + drift

    def _function(self, fit: StudentFit, flexible: float, effects: Array, scale: float) -> ProductionFunction:
        spec, histories = self._spec, self._sample.histories
        theta_m, theta_l = flexible, 0.0 if spec.flexible_labor else float(effects[1])
        if spec.flexible_labor:
            # Each input's elasticity is the markup times its share of revenue.
            theta_m *= float(np.median((histories.rows.material_share[:, 0] / histories.share)[self._sample.kept]))
            theta_l = flexible - theta_m
        thetas, on_tfp = np.array([theta_m, effects[0], theta_l]), fit.on_controls[: len(self._tfp_sd)] / self._tfp_sd
        return output_function(spec, self._columns, thetas, fit.rho, effects, on_tfp / scale, scale)

    def _demand_effects(self, coefficients: Array, effects: Array, flexible: float) -> list[tuple[str, float]]:
        """Output depends on r - a·z and the markup, so a = -y_z/y_r. It is the median of that ratio over the pairs."""
        standard = (_points(self._sample, self._sample.now) - self._cubic.center) / self._cubic.spread
        interactions = (self._whitener @ coefficients)[len(_OF_R) :].reshape(-1, 2)
        in_z = standard @ interactions.T / self._cubic.shifter_spread
        in_z -= effects[self._states.among(self._spec.demand_shifters)]
        ratios = -in_z / (self._in_r @ coefficients + flexible)[:, None]
        return list(self._in_demand.effects("demand", np.median(ratios, axis=0)).items())


def _require_variation(sample: JointSample, values: Array, regressors: Regressors) -> None:
    """Refuse a column that the year effects, or they and other columns, already span."""
    net = sample.net_of_years(values, sample.now)
    # What is left of a constant is rounding error, which would pass for variation once it is standardized.
    varies = net.std(axis=0) > 1e-12 * np.abs(values).max(axis=0)
    constant = [coding.column for coding in regressors.codings if not coding.names]
    for name in constant + [name for name, does in zip(regressors.names, varies, strict=True) if not does]:
        remedy = "Check that the column is the right one." if name in INPUTS else "Remove it from the settings."
        raise EstimationError(
            f"Within each year, {name!r} is the same for every firm of the sample, so its effect cannot be "
            f"estimated. {remedy}"
        )
    require_distinct(net, regressors.names)


def _log_ratios(slopes: Array, margins: Array) -> Array:
    """ln(slopes/margins), each tail held at its 5% quantile. θm is from their mean: noise biases the median more."""
    logs = np.log(slopes / margins.clip(min=1e-9))
    return logs.clip(*quantiles(logs, np.array([_TAIL, 1 - _TAIL])))


def _points(sample: JointSample, rows: NDArray | slice) -> Array:
    return np.column_stack([sample.revenue[rows], sample.inverse_share[rows]])
