"""The paper's simulation design."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.numerics.arrays import Array, uniform_ranks
from revprod_core.simulation.market import require_valid, solve_year
from revprod_core.welfare.costs import CobbDouglasCosts


@dataclass(frozen=True, kw_only=True)
class Design:
    """The truth behind a simulated panel. The defaults are the paper's.

    TFP is ω = ρ·ω₋₁ + η with a normal η. The demand shock is ε = ζ + shock_carryover·ζ₋₁, with ζ uniform on
    [0, shock_range]. Log capital and labor each follow x = 0.99·x₋₁ + 0.11·ω₋₁ + N(0, 0.25²) from N(10, 1).
    `delta` holds for 600 firms, and falls by ln(firms/600), as `log_income` rises, so that a market of any size
    has the same markups.

    Each year, `tfp_trend` is added to every firm's log TFP and `markup_trend` to its ε, which raises the mean markup
    by about as much. The fraction `exit_rate` of the firms, mostly those with low TFP, leave, and as many enter.

    Parameters
    ----------
    theta_m, theta_k, theta_l : float
        The output elasticities of materials, capital and labor.
    rho, innovation_sd : float
        The persistence of TFP, and the standard deviation of its innovation.
    beta, delta : float
        The curvature and the level of CoPaTh demand.
    log_income : float
        The log of consumers' spending on the industry.
    shock_range, shock_carryover : float
        The size of the demand shock, and how much of it lasts into the next year.
    tfp_trend, markup_trend : float
        The yearly growth of log TFP and of ε.
    exit_rate : float
        The fraction of firms that are replaced each year.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> simulate(firms=100, years=4, design=Design(exit_rate=0.1))["firm"].nunique() > 100
    True
    """

    theta_m: float = 0.4
    theta_k: float = 0.3
    theta_l: float = 0.3
    rho: float = 0.8
    innovation_sd: float = 0.05
    beta: float = 0.21
    delta: float = -6.5
    log_income: float = 20.0
    shock_range: float = 0.3
    shock_carryover: float = 0.5
    tfp_trend: float = 0.0
    markup_trend: float = 0.0
    exit_rate: float = 0.0

    def __post_init__(self) -> None:
        rules = {
            "theta_m": (0 < self.theta_m < 1, "between 0 and 1"),
            "rho": (-1 < self.rho < 1, "between -1 and 1"),
            "innovation_sd": (self.innovation_sd > 0, "above 0"),
            "beta": (self.beta >= 0, "0 or more"),
            "shock_range": (self.shock_range > 0, "above 0"),
            "shock_carryover": (0 <= self.shock_carryover <= 1, "from 0 to 1"),
            "markup_trend": (self.markup_trend >= 0, "0 or more"),
            "exit_rate": (0 <= self.exit_rate <= 0.5, "from 0 to 0.5"),
        }
        require_valid(self, rules)


def paper_years(design: Design, firms: int, years: int, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    """The columns of each year."""

    def newcomers(count: int) -> tuple[Array, Array, Array]:
        tfp = random.normal(0, design.innovation_sd / np.sqrt(1 - design.rho**2), count)
        return tfp, random.normal(10, 1, (2, count)), random.uniform(0, design.shock_range, count)

    ids, (tfp, inputs, news) = np.arange(1, firms + 1), newcomers(firms)
    for year in range(1, years + 1):
        if design.exit_rate and year > 1:
            gone = random.uniform(size=firms) < 2 * design.exit_rate * (1 - uniform_ranks(tfp))
            ids[gone] = ids.max() + 1 + np.arange(gone.sum())
            tfp[gone], inputs[:, gone], news[gone] = newcomers(gone.sum())
        inputs = 0.99 * inputs + 0.11 * tfp + random.normal(0, 0.25, (2, firms))
        tfp = design.rho * tfp + random.normal(0, design.innovation_sd, firms)
        old_news, news = news, random.uniform(0, design.shock_range, firms)
        columns = _market_year(design, year, inputs[0], inputs[1], tfp, news + design.shock_carryover * old_news)
        yield {"firm": ids.copy(), "year": year, **columns}


def _market_year(
    design: Design, year: int, capital: Array, labor: Array, tfp: Array, shock: Array
) -> dict[str, Array | float]:
    """The equilibrium of one year, with a price of materials of 1."""
    tfp, epsilon = tfp + design.tfp_trend * (year - 1), shock + design.markup_trend * (year - 1)
    size = np.log(len(tfp) / 600)
    capacity = design.theta_k * capital + design.theta_l * labor + tfp
    materials = np.full(len(tfp), design.log_income - np.log(600) + np.log(design.theta_m))
    guess = capacity + design.theta_m * materials
    demand = CopathCurves(design.beta, float(guess.mean()), design.delta - size, epsilon)
    return solve_year(demand, CobbDouglasCosts(design.theta_m, guess, materials), design.log_income + size) | {
        "capital": np.exp(capital),
        "labor": np.exp(labor),
        "true_tfp": tfp,
        "true_demand_shock": _shock_rank(shock / design.shock_range, design.shock_carryover),
    }


def _shock_rank(total: Array, weight: float) -> Array:
    """The CDF of U + weight·U', for independent standard uniforms."""
    if weight == 0:
        return total
    corners = [(0, 1), (weight, -1), (1, -1), (1 + weight, 1)]
    return np.sum([sign * np.maximum(total - at, 0) ** 2 for at, sign in corners], axis=0) / (2 * weight)
