"""Welfare between two equilibria, in percent of the revenue of the first."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from revprod_core.welfare.equilibrium import Equilibrium, solve_change


@dataclass(frozen=True)
class Welfare:
    """A negative CV is a gain to consumers; overall is ΔΠ + tax receipts - CV."""

    cv: float
    profit_change: float
    overall: float

    def params(self) -> dict[str, float]:
        return asdict(self)


def marginal_cost_pricing(before: Equilibrium) -> Welfare:
    """The paper's cost of market power."""
    return welfare_change(before, solve_change(before, replace(before.market, markup_cap=1.0), before.log_income))


def welfare_change(before: Equilibrium, after: Equilibrium) -> Welfare:
    cv, profits = compensating_variation(before, after), profit_change(before, after)
    return Welfare(cv, profits, profits + tax_receipts(before, after) - cv)


def compensating_variation(before: Equilibrium, after: Equilibrium) -> float:
    """exp(Φ*) - exp(Φ), where the changed market gives the old utility at income Φ*. Prices adjust to Φ*.

    It does not depend on the income in `after`, so profits that are paid out as income are not counted twice.
    """
    compensated = after.rescaled(lambda trial: trial.log_utility - before.log_utility, in_utility=True)
    return percent_change(compensated.log_income - before.log_income)


def price_index_change(before: Equilibrium, after: Equilibrium) -> float:
    """With homothetic preferences the ideal price index is income over utility."""
    return percent_change(after.log_income - before.log_income - (after.log_utility - before.log_utility))


def profit_change(before: Equilibrium, after: Equilibrium) -> float:
    return _percent_of_revenue(before, float((after.profit - before.profit).sum()))


def tax_receipts(before: Equilibrium, after: Equilibrium) -> float:
    return _percent_of_revenue(before, float(after.taxes.sum()))


def dispersion_cost(before: Equilibrium, competitive: Equilibrium) -> float:
    """The overall gain from the common markup μ at which the firms buy as much material as before.

    Total profits do not move, so the gain is -CV. A common markup gives the outputs that marginal-cost pricing
    gives at 1/μ of the income, so μ and CV both follow from `competitive`.
    """
    same_cost = competitive.rescaled(lambda trial: float(np.log(trial.cost.sum() / before.cost.sum())))
    markup = np.exp(before.log_income - same_cost.log_income)
    return float(100 - markup * (100 + compensating_variation(before, competitive)))


def percent_change(log_change: float) -> float:
    return float(100 * np.expm1(log_change))


def _percent_of_revenue(before: Equilibrium, money: float) -> float:
    return float(100 * money / np.exp(before.log_income))
