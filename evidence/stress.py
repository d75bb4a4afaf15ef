"""Economies with a known truth, in most of which some assumption of the estimators fails.

A case's number decides its panel and its parameters. The rules of the verdicts were set on the numbers under
`HELD_OUT` and revised on those that follow it, so they are scored from twice that. From `HELD_OUT` on,
every other case has the economy's own parameters, and the rest have parameters that are drawn from ranges half as wide
again as those on which the rules were set.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from zlib import crc32

import numpy as np
import pandas as pd

import revprod_core as rp
from revprod_core.simulation.design import DESIGNS, AnyDesign
from revprod_core.terms import THETAS

HELD_OUT = 1000


@dataclass(frozen=True, eq=False)
class Case:
    """`beta` is missing where demand is not CoPaTh, and so is the panel's `true_overall`."""

    panel: pd.DataFrame
    theta: tuple[float, float, float]
    beta: float
    spec: rp.Spec


class Chance:
    """The random numbers of one case."""

    def __init__(self, economy: str, number: int) -> None:
        self.random = np.random.default_rng([crc32(economy.encode()), number])
        self._width = 1.0 if number < HELD_OUT else 1.5 * (number % 2)

    def near(self, value: float, spread: float) -> float:
        return value + self._width * spread * self.random.uniform(-1, 1)

    def times(self, value: float, factor: float) -> float:
        return value * factor ** self.near(0, 1)

    def simulated(self, design: AnyDesign, firms: float, years: float) -> Case:
        panel = rp.simulate(round(firms), round(years), int(self.random.integers(2**32)), design=design)
        theta = (panel[f"true_{name}"].mean() if f"true_{name}" in panel else getattr(design, name) for name in THETAS)
        return Case(panel, tuple(theta), design.beta, rp.Spec())

    def misrecorded(self, case: Case, **sizes: float) -> Case:
        """With errors like the census's: Student's t with 5 degrees of freedom, and these sd, in the logs."""
        errors = {
            name: size * np.sqrt(0.6) * self.random.standard_t(5, len(case.panel)) for name, size in sizes.items()
        }
        return replace(
            case, panel=case.panel.assign(**{name: case.panel[name] * np.exp(errors[name]) for name in sizes})
        )


def paper(chance: Chance, firms: float = 600, **changes: float) -> Case:
    theta_m, part = chance.near(0.4, 0.1), chance.near(0.5, 0.15)
    own = {"theta_m": theta_m, "theta_k": part * (1 - theta_m), "theta_l": (1 - part) * (1 - theta_m)}
    own |= {"rho": chance.near(0.8, 0.08), "innovation_sd": chance.times(0.05, 1.3), "beta": chance.near(0.21, 0.1)}
    return chance.simulated(rp.Design(**own | changes), chance.times(firms, 1.3), chance.near(5, 0.9))


def census(chance: Chance, firms: float = 1000, years: float = 8, **changes: float) -> Case:
    theta_m, part = chance.near(0.75, 0.08), chance.near(0.32, 0.1)
    own = {"theta_m": theta_m, "theta_k": part * (1 - theta_m), "theta_l": (1 - part) * (1 - theta_m)}
    own |= {"rho": chance.near(0.93, 0.03), "innovation_sd": chance.times(0.1, 1.3), "beta": chance.near(0.1, 0.06)}
    own |= {"rho_demand": chance.near(0.93, 0.03), "material_error": chance.near(0.13, 0.05)}
    return chance.simulated(rp.CensusDesign(**own | changes), chance.times(firms, 1.3), chance.near(years, 1.5))


def diverse(
    chance: Chance, name: str = "diverse", firms: float = 1000, *, wages: bool = False, **changes: float
) -> Case:
    base = replace(DESIGNS[name], **changes)
    theta_m = chance.near(base.theta_m, 0.25 * (1 - base.theta_m))
    part = chance.near(base.theta_k / (1 - base.theta_m), 0.08)
    own = {"theta_m": theta_m, "theta_k": part * (1 - theta_m), "theta_l": (1 - part) * (1 - theta_m)}
    own |= {name: chance.near(getattr(base, name), 0.03) for name in ("rho", "rho_demand")}
    sizes = ("technology_sd", "innovation_sd", "beta", "shock_scale", "shock_spread", "material_error", "labor_error")
    own |= {name: chance.times(getattr(base, name), 1.3) for name in sizes}
    case = chance.simulated(replace(base, **own), chance.times(firms, 1.3), chance.near(8, 1.5))
    return case if wages else replace(case, panel=case.panel.drop(columns="wage_bill"))


def with_wages(chance: Chance) -> Case:
    """Labor is set in advance, and the typical firm pays it its marginal revenue product."""
    case = census(chance)
    panel, (theta_m, _, theta_l) = case.panel, case.theta
    wage = theta_l / theta_m * (panel["materials"] / panel["labor"]).groupby(panel["year"]).transform("median")
    return chance.misrecorded(replace(case, panel=panel.assign(wage_bill=wage * panel["labor"])), wage_bill=0.08)


def oligopoly(chance: Chance, markets: int = 200, rivals: int = 8, years: int = 5) -> Case:
    """Atkeson and Burstein's Cournot markets, as De Ridder, Grassi and Morzenti calibrate them."""
    theta, within, between = (chance.near(0.32, 0.05), 0.24, 0.24), chance.times(10, 1.3), 1.1
    shape, tfp_sd, frames = (markets, rivals), chance.times(0.2, 1.3), []
    tfp, inputs = np.zeros(shape), np.zeros((2, *shape))
    for year in range(-10, years + 1):
        tfp = 0.6 * tfp + chance.random.normal(0, tfp_sd, shape)
        # The mean of the two has innovations with an sd of 0.66.
        inputs = 0.66 * inputs + chance.random.normal(0, 0.66 * np.sqrt(2), inputs.shape)
        if year > 0:
            revenue, markup = _cournot(theta[1] * inputs[0] + theta[2] * inputs[1] + tfp, theta[0], within, between)
            columns = {"revenue": revenue, "materials": theta[0] * revenue / markup, "true_markup": markup}
            columns |= {"capital": np.exp(inputs[0]), "labor": np.exp(inputs[1]), "true_tfp": tfp}
            rows = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
            frames.append(rows.assign(firm=rows.index, year=year, true_overall=np.nan))
    # Half the users are taken to know the returns to scale.
    spec = rp.Spec(returns_to_scale=sum(theta) if chance.random.uniform() < 0.5 else 1)
    return Case(pd.concat(frames, ignore_index=True), theta, np.nan, spec)


def _cournot(capacity: np.ndarray, theta_m: float, within: float, between: float) -> tuple[np.ndarray, np.ndarray]:
    """Each firm's revenue and markup. A row is a market, and `capacity` is log output at one unit of materials."""
    output = capacity
    for _ in range(2000):
        powers = np.exp((1 - 1 / within) * output)
        total = powers.sum(axis=1, keepdims=True)
        share = powers / total
        revenue = share * total ** ((1 - 1 / between) / (1 - 1 / within))
        markup = 1 / (1 - 1 / within - (1 / between - 1 / within) * share)
        step = capacity + theta_m * np.log(theta_m * revenue / markup) - output
        if np.abs(step).max() < 1e-10:
            return revenue, markup
        output = output + step / 2
    raise ArithmeticError("The Cournot markets did not settle.")


def _three_years(chance: Chance) -> Case:
    """Too few for the yearly estimator, so that the joint one is judged alone."""
    case = census(chance, years=6)
    return replace(case, panel=case.panel[case.panel["year"] <= 3])


def _declared_flexible(case: Case) -> Case:
    return replace(case, spec=rp.Spec(flexible_labor=True))


def _flexible(chance: Chance) -> Case:
    return census(chance, flexible_labor=True)


def _flexible_without_wages(chance: Chance) -> Case:
    case = _flexible(chance)
    return replace(case, panel=case.panel.drop(columns="wage_bill"))


ECONOMIES: dict[str, Callable[[Chance], Case]] = {
    "The paper's design": paper,
    "The paper's design, 150 firms": lambda chance: paper(chance, 150),
    "The paper's design, markups near 1": lambda chance: paper(chance, shock_range=chance.times(0.06, 1.5)),
    "Census": census,
    "Census without errors": lambda chance: census(chance, material_error=0),
    "Census with a wage bill": with_wages,
    "Census, β = 0.3": lambda chance: census(chance, beta=chance.near(0.3, 0.1)),
    "Census, 120 firms": lambda chance: census(chance, 120, 10),
    "Census, three years": _three_years,
    "Census, markups near 1": lambda chance: census(chance, shock_scale=chance.times(0.06, 1.5)),
    "Census, errors in revenue": lambda chance: chance.misrecorded(
        census(chance, material_error=0), revenue=chance.near(0.13, 0.05)
    ),
    "Flexible labor, with a wage bill": _flexible,
    "Flexible labor, declared": lambda chance: _declared_flexible(_flexible(chance)),
    "Fixed labor, declared flexible": lambda chance: _declared_flexible(with_wages(chance)),
    "Oligopoly": oligopoly,
    "Errors in capital and labor": lambda chance: chance.misrecorded(
        census(chance), capital=chance.near(0.15, 0.05), labor=chance.near(0.08, 0.03)
    ),
    "Diverse": diverse,
    "Diverse, with wages": partial(diverse, wages=True),
    "Diverse, 200 firms": partial(diverse, firms=200),
    "Diverse, one markup": partial(diverse, name="one_markup"),
    "Diverse, entry and exit": partial(diverse, name="entry_and_exit"),
    "Diverse, a markdown, with wages": partial(diverse, name="markdown", wages=True),
    "Diverse, drifting, with wages": partial(diverse, name="drifting_technology", wages=True),
    "Hiring on demand, with wages": partial(diverse, name="hiring", wages=True),
    "Hiring on demand": partial(diverse, name="hiring"),
    "Labor answers TFP, no wage bill": lambda chance: census(chance, labor_response=chance.near(0.7, 0.2)),
    "Flexible labor, no wage bill": _flexible_without_wages,
}
# No check sees what is wrong with these.
UNSEEN = ["Hiring on demand", "Labor answers TFP, no wage bill"]


def stress_case(economy: str, number: int) -> Case:
    return ECONOMIES[economy](Chance(economy, number))
