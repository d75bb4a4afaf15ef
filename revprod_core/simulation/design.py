"""The paper's simulation design: Cobb-Douglas firms that face CoPaTh demand and choose their materials."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from revprod_core.demand.copath import CopathCurves
from revprod_core.errors import SpecError
from revprod_core.numerics.arrays import Array, uniform_ranks
from revprod_core.welfare.costs import CobbDouglasCosts
from revprod_core.welfare.equilibrium import solve_baseline
from revprod_core.welfare.measures import marginal_cost_pricing


@dataclass(frozen=True, kw_only=True)
class Design:
    """The truth behind a simulated panel. The defaults are the paper's.

    TFP is ω = ρ·ω₋₁ + η with a normal η. The demand shock is ε = ζ + shock_carryover·ζ₋₁, with ζ uniform on
    [0, shock_range]. Log capital and labor each follow x = 0.99·x₋₁ + 0.11·ω₋₁ + N(0, 0.25²) from N(10, 1).
    `delta` holds for 600 firms, and falls by ln(firms/600), as `log_income` rises, so that a market of any size
    has the same markups.

    Each year, `tfp_trend` is added to every firm's log TFP and `markup_trend` to its ε, which raises the mean markup
    by about as much. A part `exit_rate` of the firms, mostly those with low TFP, leave, and as many enter.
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
        for name, (holds, wanted) in rules.items():
            if not holds:
                raise SpecError(f"The design's {name} is {getattr(self, name)!r}. Make it {wanted}.")


PAPER_DESIGN = Design()


def simulate(firms: int = 600, years: int = 5, seed: int = 0, *, design: Design = PAPER_DESIGN) -> pd.DataFrame:
    """A panel in levels for the years 1 to `years`, with `firms` firms in each and the truth in the columns `true_*`.

    Revenue is nominal, and `price_index` is the chained Törnqvist index of output prices that goes with it.
    `true_tfp`, `true_output` and `true_price` are in logs. `true_c`, `true_delta`, `true_cv`,
    `true_profit_change` and `true_overall` are those of the row's year.

    >>> simulate(firms=200, years=4).shape[0]
    800
    """
    if firms < 2 or years < 1 or seed < 0:
        raise SpecError("A simulation needs at least 2 firms and 1 year, and a seed of 0 or more.")
    random = np.random.default_rng(seed)

    def newcomers(count: int) -> tuple[Array, Array, Array]:
        tfp = random.normal(0, design.innovation_sd / np.sqrt(1 - design.rho**2), count)
        return tfp, random.normal(10, 1, (2, count)), random.uniform(0, design.shock_range, count)

    ids, (tfp, inputs, news) = np.arange(1, firms + 1), newcomers(firms)
    frames: list[pd.DataFrame] = []
    for year in range(1, years + 1):
        if design.exit_rate and frames:
            gone = random.uniform(size=firms) < 2 * design.exit_rate * (1 - uniform_ranks(tfp))
            ids[gone] = ids.max() + 1 + np.arange(gone.sum())
            tfp[gone], inputs[:, gone], news[gone] = newcomers(gone.sum())
        inputs = 0.99 * inputs + 0.11 * tfp + random.normal(0, 0.25, (2, firms))
        tfp = design.rho * tfp + random.normal(0, design.innovation_sd, firms)
        old_news, news = news, random.uniform(0, design.shock_range, firms)
        columns = _market_year(design, year, inputs[0], inputs[1], tfp, news + design.shock_carryover * old_news)
        frame = pd.DataFrame({"firm": ids, "year": year, **columns})
        frames.append(frame.assign(price_index=_chained_index(frames[-1], frame) if frames else 1.0))
    return pd.concat(frames).sort_values(["firm", "year"], ignore_index=True)


def _chained_index(before: pd.DataFrame, now: pd.DataFrame) -> float:
    stayed = before["firm"] == now["firm"]
    weights = sum(frame["revenue"][stayed] / frame["revenue"][stayed].sum() for frame in (before, now)) / 2
    return before["price_index"].iloc[0] * np.exp((weights * (now["true_price"] - before["true_price"])).sum())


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
    costs = CobbDouglasCosts(design.theta_m, guess, materials)
    solution = solve_baseline(demand, costs, design.log_income + size, guess)
    revenue = solution.log_revenue
    return {
        "revenue": np.exp(revenue),
        "materials": np.exp(costs.log_cost(solution.output)),
        "capital": np.exp(capital),
        "labor": np.exp(labor),
        "true_tfp": tfp,
        "true_markup": 1 / demand.elasticity(solution.relative_output)[0],
        "true_demand_shock": _shock_rank(shock / design.shock_range, design.shock_carryover),
        "true_output": solution.output,
        "true_price": revenue - solution.output,
        "true_c": demand.c + solution.index,
        "true_delta": demand.delta,
        **{f"true_{name}": value for name, value in marginal_cost_pricing(solution).params().items()},
    }


def _shock_rank(total: Array, weight: float) -> Array:
    """The CDF of U + weight·U', for independent standard uniforms."""
    if weight == 0:
        return total
    corners = [(0, 1), (weight, -1), (1, -1), (1 + weight, 1)]
    return np.sum([sign * np.maximum(total - at, 0) ** 2 for at, sign in corners], axis=0) / (2 * weight)
