"""A census in which technologies differ by firm, and every amount is recorded with error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.numerics.arrays import Array
from revprod_core.simulation.census import BURN_IN, LOG_INCOME, heavy_tailed
from revprod_core.simulation.market import require_valid, solve_year
from revprod_core.terms import THETAS
from revprod_core.welfare.costs import CobbDouglasCosts

_EXPORTERS = 0.3
_ERRORS = {
    "revenue": "revenue_error",
    "materials": "material_error",
    "capital": "capital_error",
    "labor": "labor_error",
    "wage_bill": "wage_error",
}


@dataclass(frozen=True, kw_only=True)
class DiverseDesign:
    """The truth behind a simulated census whose firms have their own technologies. It comes near real panels.

    Each e is a fresh Student's t with 5 degrees of freedom and a variance of 1. A firm's logit θm is that of `theta_m`
    plus technology_sd·N(0, 1), and θk and θl split the rest of the returns to scale. Log output is
    θm·m + θk·k + θl·l + ω - 3·(θm - theta_m), and TFP is ω = ρ·ω₋₁ + innovation_sd·e. The demand shock is
    ε = shock_scale·exp(shock_spread·ψ), with ψ as in `CensusDesign`. A firm of size z ~ N(0, 1) has the usual log
    capital K = 2.2·z + N(0, 0.8²) and log labor L = 1.5·z + N(0, 0.3²). Then k = K + 0.93·(k₋₁ - K) + 0.35·ω₋₁ + 0.2·e
    and l = L + 0.85·(l₋₁ - L) + 0.45·ω₋₁ + labor_sd·e.

    The panel has a `wage_bill`. Each firm's wage is fixed, so that on average it pays labor its marginal revenue
    product over `markdown`. The truth has each firm's elasticities, in `true_theta_m` and so on.

    Parameters
    ----------
    theta_m, theta_k, theta_l : float
        The output elasticities of the median firm.
    technology_sd : float
        The standard deviation of logit θm over firms.
    rho, innovation_sd, labor_sd : float
        The persistence of TFP, and the standard deviations of the innovations to TFP and to log labor.
    beta : float
        The curvature of CoPaTh demand.
    rho_demand, shock_scale, shock_spread : float
        The persistence of the demand shock, its size, and how much it differs by firm.
    revenue_error, material_error, capital_error, labor_error, wage_error : float
        The standard deviations of the errors in the logs of the recorded amounts.
    markdown : float
        The marginal revenue product of labor over the wage.
    exporter_markup, exporter_technology : float
        What 30% of the firms add to ln ε and to logit θm. If either is set, the panel has the column `exporter`.
    drift : float
        The yearly rise of every firm's logit θm.
    order_sd, hiring : float
        Orders are d = 0.9·d₋₁ + order_sd·e, and shift a firm's demand curve outward. Log labor gains `hiring` times
        their innovation in the same year, which the estimators assume that it does not.
    turnover : float
        The part of the firms that exit each year, and are replaced. Both exiters and entrants tend to be small.

    Examples
    --------
    >>> from revprod_core import simulate
    >>> simulate(firms=100, years=4, design=DiverseDesign(turnover=0.1))["firm"].nunique()
    130
    """

    theta_m: float = 0.72
    theta_k: float = 0.09
    theta_l: float = 0.19
    technology_sd: float = 0.6
    rho: float = 0.93
    innovation_sd: float = 0.07
    labor_sd: float = 0.15
    beta: float = 0.1
    rho_demand: float = 0.93
    shock_scale: float = 0.22
    shock_spread: float = 0.45
    revenue_error: float = 0.03
    material_error: float = 0.11
    capital_error: float = 0.03
    labor_error: float = 0.07
    wage_error: float = 0.06
    markdown: float = 1.0
    exporter_markup: float = 0.0
    exporter_technology: float = 0.0
    drift: float = 0.0
    order_sd: float = 0.0
    hiring: float = 0.0
    turnover: float = 0.0

    def __post_init__(self) -> None:
        positive = ("theta_k", "theta_l", "innovation_sd", "shock_scale", "markdown")
        spreads = ("technology_sd", "labor_sd", "beta", "shock_spread", "order_sd", *_ERRORS.values())
        rules = {
            "theta_m": (0 < self.theta_m < 1, "between 0 and 1"),
            **{name: (getattr(self, name) > 0, "above 0") for name in positive},
            **{name: (-1 < getattr(self, name) < 1, "between -1 and 1") for name in ("rho", "rho_demand")},
            **{name: (getattr(self, name) >= 0, "0 or more") for name in spreads},
            "turnover": (0 <= self.turnover <= 0.5, "from 0 to 0.5"),
        }
        require_valid(self, rules)


def diverse_years(design: DiverseDesign, firms: int, years: int, random: np.random.Generator) -> list[dict[str, Any]]:
    """The columns of each year."""
    found = list(_true_years(design, firms, years, random))
    firm = np.concatenate([each["firm"] for each in found])
    earned = (each["true_theta_l"] * each["revenue"] / each["true_markup"] / each["labor"] for each in found)
    log_wage = np.bincount(firm, np.log(np.concatenate(list(earned)))) / np.bincount(firm).clip(min=1)
    for each in found:
        each["wage_bill"] = np.exp(log_wage[each["firm"]]) * each["labor"] / design.markdown
        each |= {
            name: each[name] * np.exp(getattr(design, sd) * heavy_tailed(random, firms)) for name, sd in _ERRORS.items()
        }
    return found


def _true_years(design: DiverseDesign, firms: int, years: int, random: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Every firm that may enter has a history from the start, and the `active` ones are in the market."""
    leaving = round(design.turnover * firms)
    count, active = firms + 2 * leaving * (years - 1), np.arange(firms)
    size, exporter, waiting = (
        random.normal(size=count),
        random.uniform(size=count) < _EXPORTERS,
        np.arange(firms, count),
    )
    kind = design.technology_sd * random.normal(size=count) + design.exporter_technology * exporter
    usual_capital, usual_labor = 2.2 * size + random.normal(0, 0.8, count), 1.5 * size + random.normal(0, 0.3, count)
    capital, labor, taste = usual_capital, usual_labor, random.normal(size=count)
    tfp, orders = np.zeros((2, count))
    for year in range(1 - BURN_IN, years + 1):
        new_orders = design.order_sd * heavy_tailed(random, count)
        capital = usual_capital + 0.93 * (capital - usual_capital) + 0.35 * tfp + 0.2 * heavy_tailed(random, count)
        labor = usual_labor + 0.85 * (labor - usual_labor) + 0.45 * tfp + design.labor_sd * heavy_tailed(random, count)
        labor, orders = labor + design.hiring * new_orders, 0.9 * orders + new_orders
        tfp = design.rho * tfp + design.innovation_sd * heavy_tailed(random, count)
        taste = design.rho_demand * taste + np.sqrt(1 - design.rho_demand**2) * random.normal(size=count)
        if year < 1:
            continue
        thetas = _elasticities(design, kind + design.drift * (year - (years + 1) / 2))
        capacity = thetas[1] * capital + thetas[2] * labor + tfp - 3 * (thetas[0] - design.theta_m)
        epsilon = design.shock_scale * np.exp(design.shock_spread * taste + design.exporter_markup * exporter)
        own = {"capital": np.exp(capital), "labor": np.exp(labor), "true_tfp": tfp}
        own |= {"true_demand_shock": scipy.special.ndtr(taste)} | {
            f"true_{n}": v for n, v in zip(THETAS, thetas, strict=True)
        }
        own |= {"exporter": exporter * 1} if design.exporter_markup or design.exporter_technology else {}
        market = _market(design, *(each[active] for each in (thetas[0], capacity, epsilon, orders)))
        yield {"firm": active + 1, "year": year, **market, **{name: values[active] for name, values in own.items()}}
        if leaving and year < years:
            entering, active = _small_ones(size[waiting], leaving, random), active.copy()
            active[_small_ones(np.log(market["revenue"]), leaving, random)] = waiting[entering]
            waiting = np.delete(waiting, entering)


def _elasticities(design: DiverseDesign, shift: Array) -> tuple[Array, Array, Array]:
    scale, fixed = design.theta_m + design.theta_k + design.theta_l, design.theta_k + design.theta_l
    theta_m = min(scale, 1) * scipy.special.expit(scipy.special.logit(design.theta_m / min(scale, 1)) + shift)
    return theta_m, (scale - theta_m) * design.theta_k / fixed, (scale - theta_m) * design.theta_l / fixed


def _market(design: DiverseDesign, theta_m: Array, capacity: Array, epsilon: Array, orders: Array) -> dict[str, Any]:
    spending = np.full(len(capacity), LOG_INCOME - np.log(len(capacity)) + np.log(design.theta_m))
    guess = capacity + theta_m * spending
    demand = CopathCurves(design.beta, guess.mean() + orders, orders - np.log(len(capacity)) - 0.8, epsilon)
    return solve_year(demand, CobbDouglasCosts(theta_m, guess, spending), LOG_INCOME)


def _small_ones(size: Array, count: int, random: np.random.Generator) -> NDArray:
    """A standard deviation less of size makes a firm e times as likely to be chosen."""
    chances = scipy.special.softmax(-size / size.std())
    return random.choice(len(size), count, replace=False, p=chances)
