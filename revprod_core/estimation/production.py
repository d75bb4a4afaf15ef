"""Step 3: output elasticities, and each firm's markup, TFP, output and price."""

from dataclasses import dataclass

import numpy as np

from revprod_core.errors import EstimationError
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.demand_shocks import DemandShocks
from revprod_core.numerics.arrays import Array, Rows
from revprod_core.panel.sample import Sample
from revprod_core.spec import Spec


@dataclass(frozen=True)
class ProductionFunction:
    """y = θm·m + θk·k + θl·l + ω, with ω = (λ - location)/scale - θk·k - θl·l of mean 0 in the sample."""

    theta_m: float
    theta_k: float
    theta_l: float
    rho: float
    scale: float
    location: float


@dataclass(frozen=True, eq=False)
class Firms(Rows):
    """What steps 1 to 3 say of each firm in the cell's year. Revenue, TFP and output are in logs."""

    demand_shock: Array
    tfp: Array
    markup: Array
    output: Array
    revenue: Array
    material_share: Array

    @property
    def price(self) -> Array:
        return self.revenue - self.output

    def columns(self) -> dict[str, Array]:
        """What users see of the firms."""
        return {name: getattr(self, name) for name in ("demand_shock", "tfp", "markup", "output", "price")}


def estimate_production(
    sample: Sample, step_1: DemandShocks, shocks: Array, control: ControlFunction, spec: Spec
) -> ProductionFunction:
    """θm is the median of λ_m·s/(φ_m - s); then all three are scaled to sum to `returns_to_scale`."""
    materials, share, shock = sample.materials[:, 0], sample.material_share[:, 0], shocks[:, 0]
    revenue_slope = step_1.current.slope(materials, shock)
    by_firm = control.slope(sample.at(0), shock, revenue_slope) * share / (revenue_slope - share)
    theta_m = float(np.median(by_firm))
    scale = (theta_m + control.theta_k + control.theta_l) / spec.returns_to_scale
    if not (theta_m > 0 and scale > 0):
        cause = "The elasticity of materials" if theta_m <= 0 else "The sum of the elasticities"
        raise EstimationError(
            f"{cause} is not positive, so markups are undefined. The cell may be too small or too mixed for the "
            "model: try a larger cell, or check that materials and revenue are in the same units."
        )
    theta_m, theta_k, theta_l = (float(each / scale) for each in (theta_m, control.theta_k, control.theta_l))
    fixed_inputs = theta_k * sample.capital[:, 0] + theta_l * sample.labor[:, 0]
    location = np.mean(control.value(sample.at(0), shock) - scale * fixed_inputs)
    return ProductionFunction(theta_m, theta_k, theta_l, control.rho, float(scale), float(location))


def recover_firms(sample: Sample, shocks: Array, control: ControlFunction, production: ProductionFunction) -> Firms:
    """μ = θm/s, and y = θm·m + λ at the true scale."""
    materials, share, shock = sample.materials[:, 0], sample.material_share[:, 0], shocks[:, 0]
    capacity = (control.value(sample.at(0), shock) - production.location) / production.scale
    return Firms(
        demand_shock=shock,
        tfp=capacity - production.theta_k * sample.capital[:, 0] - production.theta_l * sample.labor[:, 0],
        markup=production.theta_m / share,
        output=production.theta_m * materials + capacity,
        revenue=sample.revenue[:, 0],
        material_share=share,
    )


def production_params(production: ProductionFunction, firms: Firms) -> dict[str, float]:
    """The paper's first table."""
    return {
        "n": len(firms),
        "theta_m": production.theta_m,
        "theta_k": production.theta_k,
        "theta_l": production.theta_l,
        "rho": production.rho,
        "mean_markup": float(firms.markup.mean()),
    }
