"""A design with what real censuses have and the paper's lacks: lasting demand shocks, heavy tails and noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.numerics.arrays import Array
from revprod_core.simulation.market import require_valid, solve_year
from revprod_core.welfare.costs import CobbDouglasCosts

BURN_IN = 25
LOG_INCOME = 12.0
_FREEDOM = 5


@dataclass(frozen=True, kw_only=True)
class CensusDesign:
    """The truth behind a simulated census. The defaults come near the moments of Chilean food plants.

    Each e is a fresh Student's t with 5 degrees of freedom and a variance of 1. TFP is ω = ρ·ω₋₁ + innovation_sd·e.
    The demand shock is ε = shock_scale·exp(0.75·ψ), where ψ is a standard normal AR(1) with persistence `rho_demand`.
    A firm of size z ~ N(0, 1) has the usual log capital K = 2.6·z + N(0, 0.8²) and log labor L = 1.5·z + N(0, 0.3²).
    Then k = K + 0.93·(k₋₁ - K) + 0.35·ω₋₁ + 0.28·e and l = L + 0.8·(l₋₁ - L) + 0.45·ω₋₁ + 0.2·e. Log materials are
    recorded with an error of material_error·e. Log labor also rises by `labor_response` times this year's innovation
    to TFP, which the estimators assume that it does not.

    With `flexible_labor`, firms hire as freely as they buy materials. The panel then has a `wage_bill`, which is
    recorded with an error of wage_error·e, and `labor` equals it.

    Parameters
    ----------
    theta_m, theta_k, theta_l : float
        The output elasticities of materials, capital and labor.
    rho, innovation_sd : float
        The persistence of TFP, and the standard deviation of its innovation.
    beta : float
        The curvature of CoPaTh demand.
    rho_demand, shock_scale : float
        The persistence and the size of the demand shock.
    material_error, wage_error : float
        The standard deviations of the errors in log materials and in the log wage bill.
    flexible_labor : bool
        Whether firms hire as freely as they buy materials.
    labor_response : float
        How much log labor rises with this year's innovation to TFP.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> "wage_bill" in simulate(firms=100, years=4, design=CensusDesign(flexible_labor=True))
    True
    """

    theta_m: float = 0.75
    theta_k: float = 0.08
    theta_l: float = 0.17
    rho: float = 0.93
    innovation_sd: float = 0.1
    beta: float = 0.1
    rho_demand: float = 0.93
    material_error: float = 0.13
    flexible_labor: bool = False
    wage_error: float = 0.08
    shock_scale: float = 0.33
    labor_response: float = 0.0

    def __post_init__(self) -> None:
        rules = {
            "flexible_labor": (isinstance(self.flexible_labor, bool), "true or false"),
            "theta_m": (0 < self.theta_m < 1, "between 0 and 1"),
            "theta_l": (not self.flexible_labor or 0 < self.theta_l < 1 - self.theta_m, "between 0 and 1 - theta_m"),
            "rho": (-1 < self.rho < 1, "between -1 and 1"),
            "innovation_sd": (self.innovation_sd > 0, "above 0"),
            "beta": (self.beta >= 0, "0 or more"),
            "rho_demand": (-1 < self.rho_demand < 1, "between -1 and 1"),
            "material_error": (self.material_error >= 0, "0 or more"),
            "wage_error": (self.wage_error >= 0, "0 or more"),
            "shock_scale": (self.shock_scale > 0, "above 0"),
        }
        require_valid(self, rules)


def heavy_tailed(random: np.random.Generator, count: int) -> Array:
    """Student's t, with a variance of 1."""
    return random.standard_t(_FREEDOM, count) * np.sqrt(1 - 2 / _FREEDOM)


def census_years(design: CensusDesign, firms: int, years: int, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    """The columns of each year."""

    def shock() -> Array:
        return heavy_tailed(random, firms)

    size = random.normal(size=firms)
    usual_capital, usual_labor = 2.6 * size + random.normal(0, 0.8, firms), 1.5 * size + random.normal(0, 0.3, firms)
    capital, labor, tfp, taste = usual_capital, usual_labor, np.zeros(firms), random.normal(size=firms)
    for year in range(1 - BURN_IN, years + 1):
        capital = usual_capital + 0.93 * (capital - usual_capital) + 0.35 * tfp + 0.28 * shock()
        labor = usual_labor + 0.8 * (labor - usual_labor) + 0.45 * tfp + 0.2 * shock()
        innovation = design.innovation_sd * shock()
        tfp = design.rho * tfp + innovation
        taste = design.rho_demand * taste + np.sqrt(1 - design.rho_demand**2) * random.normal(size=firms)
        if year < 1:
            continue
        hired = labor + design.labor_response * innovation
        columns = _market(design, capital, hired, tfp, design.shock_scale * np.exp(0.75 * taste))
        columns["materials"] *= np.exp(design.material_error * shock())
        if design.flexible_labor:
            columns["labor"] = columns["wage_bill"] = columns["labor"] * np.exp(design.wage_error * shock())
        truth = {"true_tfp": tfp, "true_demand_shock": scipy.special.ndtr(taste)}
        yield {"firm": np.arange(1, firms + 1), "year": year, **columns, **truth}


def _market(design: CensusDesign, capital: Array, labor: Array, tfp: Array, epsilon: Array) -> dict[str, Any]:
    """Without errors of measurement. Flexible labor and materials are bought as one bundle, in fixed proportions."""
    flexible = design.theta_m + design.flexible_labor * design.theta_l
    capacity = design.theta_k * capital + (0 if design.flexible_labor else design.theta_l * labor) + tfp
    spending = np.full(len(tfp), LOG_INCOME - np.log(len(tfp)) + np.log(flexible))
    guess = capacity + flexible * spending
    demand = CopathCurves(design.beta, float(guess.mean()), -np.log(len(tfp)) - 0.8, epsilon)
    columns = solve_year(demand, CobbDouglasCosts(flexible, guess, spending), LOG_INCOME)
    bought = columns["materials"]
    return columns | {
        "materials": bought * design.theta_m / flexible,
        "capital": np.exp(capital),
        "labor": bought * design.theta_l / flexible if design.flexible_labor else np.exp(labor),
    }
