"""Step 3: output elasticities, and each firm's markup, TFP, output and price."""

from dataclasses import dataclass, field, replace

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks, RevenueFunction
from revprod_core.estimation.regressors import Regressors
from revprod_core.numerics.arrays import Array, Rows
from revprod_core.numerics.median_regression import median_regression
from revprod_core.panel.sample import CrossSection, Sample
from revprod_core.spec import INPUTS, Spec
from revprod_core.terms import THETAS

CURVATURES = ("theta_mm", "theta_mk", "theta_ml", "theta_kk", "theta_kl", "theta_ll")
# Where each entry of the symmetric matrix of second derivatives stands in CURVATURES.
_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_STEP = 1e-4


@dataclass(frozen=True)
class ProductionFunction:
    """y = θ'x + ½·(x - center)'B(x - center) + γ'z + ω, for log inputs x = (m, k, l) and supply shifters z.

    `center` is the sample's mean of x, so θ holds the mean elasticities. `curvature` lists B as in `CURVATURES`,
    and is empty for Cobb-Douglas. ω = (step 2's TFP - location)/scale has a mean of 0 in the sample. `terms` are
    the further estimates by name.
    """

    theta_m: float
    theta_k: float
    theta_l: float
    rho: float
    scale: float
    location: float
    center: tuple[float, ...] = ()
    curvature: tuple[float, ...] = ()
    shifters: Regressors = field(default_factory=Regressors)
    shifter_effects: tuple[float, ...] = ()
    terms: tuple[tuple[str, float], ...] = ()

    def elasticities(self, section: CrossSection) -> Array:
        """A row a firm: θm, θk and θl."""
        theta = np.array([self.theta_m, self.theta_k, self.theta_l])
        if not self.curvature:
            return np.tile(theta, (len(section), 1))
        return theta + (_inputs(section) - self.center) @ np.array(self.curvature)[_SYMMETRIC]

    def output(self, section: CrossSection) -> Array:
        """y less ω."""
        inputs, theta = _inputs(section), np.array([self.theta_m, self.theta_k, self.theta_l])
        output = inputs @ theta + self.shifters.values(section) @ np.array(self.shifter_effects)
        if self.curvature:
            output += ((self.elasticities(section) - theta) * (inputs - self.center)).sum(axis=1) / 2
        return output


@dataclass(frozen=True, eq=False)
class Firms(Rows):
    """What steps 1 to 3 say of each firm in the cell's year. Revenue, TFP and output are in logs.

    `elasticities` has θm, θk and θl by firm, where they vary. `demand_shifters` has the regressors that `coding` makes.
    """

    demand_shock: Array
    tfp: Array
    markup: Array
    output: Array
    revenue: Array
    material_share: Array
    elasticities: Array | None = None
    demand_shifters: Array | None = None
    coding: Regressors | None = None

    @property
    def price(self) -> Array:
        return self.revenue - self.output

    def columns(self) -> dict[str, Array]:
        """What users see of the firms."""
        columns = {name: getattr(self, name) for name in ("demand_shock", "tfp", "markup", "output", "price")}
        return columns if self.elasticities is None else columns | dict(zip(THETAS, self.elasticities.T, strict=True))


def estimate_production(
    sample: Sample, step_1: DemandShocks, shocks: Array, control: ControlFunction, spec: Spec
) -> ProductionFunction:
    """Fit the technology at step 2's scale; then scale it so that the mean elasticities sum to `returns_to_scale`."""
    section, shock = sample.at(0), shocks[:, 0]
    theta, curvature = _technology(section, shock, step_1.current, control, spec)
    scale = float(theta.sum() / spec.returns_to_scale)
    if not (theta[0] > 0 and scale > 0):
        cause = "The elasticity of materials" if theta[0] <= 0 else "The sum of the elasticities"
        raise EstimationError(
            f"{cause} is not positive, so markups are undefined. The cell may be too small or too mixed for the "
            "model: try a larger cell, or check that materials and revenue are in the same units."
        )
    theta_m, theta_k, theta_l = (theta / scale).tolist()
    curvature, effects, states = curvature / scale, control.theta / scale, control.states.linear

    terms = dict(zip(CURVATURES, curvature.tolist(), strict=False))
    if spec.production == "separable":
        del terms["theta_mk"], terms["theta_ml"]
    terms |= {f"rho_{power}": float(bend * scale ** (power - 1)) for power, bend in enumerate(control.bends, 2)}
    terms |= states.effects("supply", effects, spec.supply_shifters)
    # Spending at a higher price buys fewer materials: output moves by -θm times the log price.
    terms |= states.effects("material_price", -effects / theta_m, spec.material_price_shifters)
    terms |= control.tfp_shifters.effects("tfp", control.tfp_effects / scale)

    in_output = (*spec.supply_shifters, *spec.material_price_shifters)
    return ProductionFunction(
        theta_m,
        theta_k,
        theta_l,
        control.rho,
        scale,
        location=float(control.tfp(section, shock).mean()),
        center=tuple(_inputs(section).mean(axis=0).tolist()) if curvature.size else (),
        curvature=tuple(curvature.tolist()),
        shifters=Regressors.over(sample, in_output, [0, 1]),
        shifter_effects=tuple(effects[states.among(in_output)].tolist()),
        terms=tuple(terms.items()),
    )


def _technology(
    section: CrossSection, shock: Array, revenue: RevenueFunction, control: ControlFunction, spec: Spec
) -> tuple[Array, Array]:
    """θ and the curvature. Each firm has μ = λ_m/(φ_m - s), and elasticities f_m = μ·s and f_q = μ·φ_q - ω_q.

    These are noisy, so the technology is their median regression on the inputs. Where f is separable in
    materials, φ_q is 0 and step 2 has already given the part in capital and labor.
    """
    revenue_slope, share = revenue.slope(section, shock), section.material_share
    markup = control.slope(section, shock, revenue_slope) / (revenue_slope - share)
    if spec.production == "cobb_douglas":
        return np.array([np.median(markup * share), *control.theta[:2]]), np.empty(0)
    inputs = _inputs(section)
    inputs -= inputs.mean(axis=0)
    if spec.production == "separable":
        theta_m, bend = median_regression(markup * share, np.column_stack([np.ones(len(section)), inputs[:, 0]]))
        return np.array([theta_m, *control.theta[:2]]), np.array([bend, 0, 0, *control.theta[-3:]])

    by_firm = [markup * share]
    for name in INPUTS[1:]:
        # φ is linear in k and l, and ω at most quadratic along φ but for small terms, so differences are exact enough.
        up, down = (_moved(section, shock, revenue, name, step) for step in (_STEP, -_STEP))
        change = markup * (up.revenue - down.revenue) - (control.tfp(up, shock) - control.tfp(down, shock))
        by_firm.append(change / (2 * _STEP))
    gradient = np.zeros((len(INPUTS), len(section), len(THETAS) + len(CURVATURES)))
    for position, entries in enumerate(_SYMMETRIC):
        gradient[position, :, position] = 1
        gradient[position][:, len(THETAS) + entries] = inputs
    found = median_regression(np.concatenate(by_firm), np.vstack(list(gradient)))
    return found[: len(THETAS)], found[len(THETAS) :]


def _moved(section: CrossSection, shock: Array, revenue: RevenueFunction, name: str, step: float) -> CrossSection:
    """With one input a step higher, and revenue where the same m and u would put it."""
    moved = replace(section, **{name: section[name] + step})
    return replace(moved, revenue=section.revenue + revenue.value(moved, shock) - revenue.value(section, shock))


def _inputs(section: CrossSection) -> Array:
    return np.column_stack([section[name] for name in INPUTS])


def recover_firms(sample: Sample, shocks: Array, control: ControlFunction, production: ProductionFunction) -> Firms:
    """μ = θm/s, and y = f(x, z) + ω. Only the cell's own year is read."""
    section, shock = sample.at(0), shocks[:, 0]
    tfp = (control.tfp(section, shock) - production.location) / production.scale
    elasticities = production.elasticities(section)
    in_demand = Regressors(tuple(each for each in control.sieve.covariates.codings if each.column not in INPUTS))
    return Firms(
        demand_shock=shock,
        tfp=tfp,
        markup=elasticities[:, 0] / section.material_share,
        output=production.output(section) + tfp,
        revenue=section.revenue,
        material_share=section.material_share,
        elasticities=elasticities if production.curvature else None,
        demand_shifters=in_demand.values(section) if in_demand.codings else None,
        coding=in_demand if in_demand.codings else None,
    )


def production_params(production: ProductionFunction, firms: Firms) -> dict[str, float]:
    """The paper's first table, then the terms of a richer model."""
    return {
        "n": len(firms),
        "theta_m": production.theta_m,
        "theta_k": production.theta_k,
        "theta_l": production.theta_l,
        "rho": production.rho,
        "mean_markup": float(firms.markup.mean()),
    } | dict(production.terms)
