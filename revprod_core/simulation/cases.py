"""For each setting of a richer model, an economy that needs it, and how far estimates fall from its truth."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.estimation.supply import Supply
from revprod_core.numerics.arrays import log_sum_exp
from revprod_core.panel.sample import Sample, window
from revprod_core.simulation.economy import BETA, Economy, simulate_economy
from revprod_core.spec import Spec
from revprod_core.terms import THETAS
from revprod_core.welfare.costs import QuadraticCosts
from revprod_core.welfare.equilibrium import solve_baseline
from revprod_core.welfare.measures import Welfare, marginal_cost_pricing

BASELINE = Spec(trim=0, control_basis="share")


@dataclass(frozen=True)
class Case:
    """`settings` are what the economy needs, on top of those in `both`. `truth` has the terms that they add."""

    economy: Economy
    firms: int
    settings: dict[str, Any]
    truth: dict[str, float] = field(default_factory=dict)
    both: dict[str, Any] = field(default_factory=dict)

    def specs(self, baseline: Spec = BASELINE) -> tuple[Spec, Spec]:
        """Without the settings, and with them."""
        without = replace(baseline, **self.both)
        return without, replace(without, **self.settings)

    def panel(self, seed: int, firms: int | None = None) -> pd.DataFrame:
        return simulate_economy(self.economy, firms or self.firms, len(window(0, self.specs()[1])), seed)


# Lasting demand shocks bias step 1 when they move budget shares and not just markups, and are a large part of size.
_LARGE_SHOCKS = Economy(input_sd=0.4, input_noise=0.15, shock_range=0.8, shock_level=3)

CASES = {
    "demand_shifters": Case(
        Economy(demand_effect=0.3, markup_effect=0.3, foresight=1),
        1500,
        {"demand_shifters": ["exporter"]},
        {"demand[exporter]": 0.3, "markup[exporter]": 0.3},
    ),
    "supply_shifters": Case(
        Economy(supply_effect=0.15, foresight=1),
        1500,
        {"supply_shifters": ["management"]},
        {"supply[management]": 0.15},
    ),
    "demand_and_supply_shifters": Case(
        Economy(demand_effect=0.3, supply_effect=0.15, foresight=1),
        1500,
        {"demand_shifters": ["exporter"], "supply_shifters": ["management"]},
        {"demand[exporter]": 0.3, "supply[management]": 0.15},
    ),
    "tfp_shifters": Case(
        Economy(import_effect=0.1, foresight=3), 1500, {"tfp_shifters": ["importer"]}, {"tfp[importer]": 0.1}
    ),
    "material_price_shifters": Case(
        Economy(price_effect=0.3, foresight=1),
        1500,
        {"material_price_shifters": ["region"]},
        {"material_price[region=north]": 0.3, "material_price[region=south]": -0.3},
    ),
    "capital_per_worker": Case(
        Economy(curvature=(0, 0, 0, 0.06, -0.06, 0.06)),
        1500,
        {"production": "separable"},
        {"theta_kk": 0.06, "theta_kl": -0.06, "theta_ll": 0.06},
    ),
    "separable": Case(
        Economy(curvature=(-0.08, 0, 0, 0.04, -0.02, -0.04)),
        1500,
        {"production": "separable"},
        {"theta_mm": -0.08, "theta_kk": 0.04, "theta_kl": -0.02, "theta_ll": -0.04},
    ),
    "translog": Case(
        Economy(innovation_sd=0.1, curvature=(-0.04, 0.05, -0.01, -0.04, -0.01, 0.02)),
        3000,
        {"production": "translog"},
        {"theta_mm": -0.04, "theta_mk": 0.05, "theta_ml": -0.01, "theta_kk": -0.04},
    ),
    "tfp_degree": Case(Economy(innovation_sd=0.1, catch_up=0.8, foresight=5, input_noise=0.1), 3000, {"tfp_degree": 2}),
    "instrument_lag": Case(replace(_LARGE_SHOCKS, shock_years=4), 5000, {"instrument_lag": 4}),
    "revenue_instruments": Case(
        replace(_LARGE_SHOCKS, shock_persistence=0.8, research_effect=0.05),
        5000,
        {"revenue_instruments": ["research"]},
        both={"tfp_shifters": ["research"]},
    ),
    "endogenous_labor": Case(
        Economy(innovation_sd=0.1, adjustment_cost=0.5, wage_sd=0.2), 3000, {"endogenous_labor": True}
    ),
    "endogenous_labor_with_wages": Case(
        Economy(innovation_sd=0.1, adjustment_cost=0.5, wage_sd=0.2),
        1500,
        {"endogenous_labor": True, "external_instruments": ["wage"]},
    ),
    "endogenous_supply_shifter": Case(
        Economy(innovation_sd=0.1, supply_effect=0.15, management_response=0.5, foresight=1),
        1500,
        {"endogenous_shifters": ["management"], "external_instruments": ["subsidy"]},
        {"supply[management]": 0.15},
        both={"supply_shifters": ["management"]},
    ),
    "endogenous_demand_shifter": Case(
        Economy(innovation_sd=0.1, demand_effect=0.3, export_response=0.8),
        3000,
        {"endogenous_shifters": ["exporter"], "external_instruments": ["tariff"]},
        {"demand[exporter]": 0.3},
        both={"demand_shifters": ["exporter"]},
    ),
}


def true_welfare(panel: pd.DataFrame, economy: Economy) -> Welfare:
    """Of marginal-cost pricing in the panel's last year, with labor fixed.

    Given β, one point on a CoPaTh curve and the markup there fix all of it.
    """
    rows = panel[panel["year"] == panel["year"].max()]
    output, markup, theta_m = (rows[f"true_{name}"].to_numpy() for name in ("output", "markup", "theta_m"))
    revenue, spending = (np.log(rows[name].to_numpy()) for name in ("revenue", "materials"))
    income = log_sum_exp(revenue)
    costs = QuadraticCosts(theta_m, economy.curvature[0], output, spending)
    return marginal_cost_pricing(
        solve_baseline(CopathCurves(BETA, output, revenue - income, markup - 1), costs, income, output)
    )


def errors(panel: pd.DataFrame, sample: Sample, supply: Supply) -> dict[str, float]:
    """Against the truth of the panel's last year. `elasticity_error` is the mean of |θ̂ - θ| over firms and inputs."""
    truth = panel[panel["year"] == panel["year"].max()].set_index("firm").loc[sample.firm]
    firms = supply.firms(sample)
    gaps = supply.production.elasticities(sample.at(0)) - truth[[f"true_{name}" for name in THETAS]].to_numpy()
    tfp = truth["true_tfp"].to_numpy()
    return {
        "elasticity_error": float(np.abs(gaps).mean()),
        **{f"{name}_error": float(gap) for name, gap in zip(THETAS, gaps.mean(axis=0), strict=True)},
        "tfp_correlation": float(np.corrcoef(firms.tfp, tfp)[0, 1]),
        "tfp_rmse": float(np.sqrt(np.mean((firms.tfp - tfp) ** 2))),
        "markup_rmse": float(np.sqrt(np.mean((firms.markup - truth["true_markup"].to_numpy()) ** 2))),
        "converged": supply.converged,
    }
