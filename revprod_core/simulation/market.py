"""One year of a simulated industry: Cobb-Douglas firms that face CoPaTh demand and choose their materials."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from revprod_core.demand.forms.copath import CopathCurves
from revprod_core.errors import SpecError
from revprod_core.numerics.arrays import Array
from revprod_core.welfare.costs import CobbDouglasCosts
from revprod_core.welfare.equilibrium import solve_baseline
from revprod_core.welfare.measures import marginal_cost_pricing


def require_valid(design: Any, rules: Mapping[str, tuple[bool, str]]) -> None:
    """`rules` says, for a field of the design, whether its value is allowed and what would be."""
    for name, (holds, wanted) in rules.items():
        if not holds:
            raise SpecError(f"The design's {name} is {getattr(design, name)!r}. Make it {wanted}.")


def solve_year(demand: CopathCurves, costs: CobbDouglasCosts, log_income: float) -> dict[str, Array | float]:
    """The revenue and materials of the equilibrium, and the truth behind them."""
    solution = solve_baseline(demand, costs, log_income, costs.known_output)
    return {
        "revenue": np.exp(solution.log_revenue),
        "materials": np.exp(costs.log_cost(solution.output)),
        "true_markup": 1 / demand.elasticity(solution.relative_output)[0],
        "true_output": solution.output,
        "true_price": solution.log_revenue - solution.output,
        "true_c": demand.c + solution.index,
        "true_delta": demand.delta,
        **{f"true_{name}": value for name, value in marginal_cost_pricing(solution).params().items()},
    }


def as_panel(years: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Each year's columns as one panel, with the chained Törnqvist index of the true prices."""
    first = ["firm", "year", "revenue", "materials", "capital", "labor", "true_tfp", "true_markup", "true_demand_shock"]
    frames: list[pd.DataFrame] = []
    for columns in years:
        frame = pd.DataFrame({name: columns[name] for name in (*first, *columns)})
        frames.append(frame.assign(price_index=_chained_index(frames[-1], frame) if frames else 1.0))
    return pd.concat(frames).sort_values(["firm", "year"], ignore_index=True)


def _chained_index(before: pd.DataFrame, now: pd.DataFrame) -> float:
    stayed = before["firm"] == now["firm"]
    weights = sum(frame["revenue"][stayed] / frame["revenue"][stayed].sum() for frame in (before, now)) / 2
    return before["price_index"].iloc[0] * np.exp((weights * (now["true_price"] - before["true_price"])).sum())
