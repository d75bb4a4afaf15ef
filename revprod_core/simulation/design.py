"""Simulated panels, from any of the designs."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from revprod_core.errors import SpecError
from revprod_core.simulation.census import CensusDesign, census_years
from revprod_core.simulation.diverse import DiverseDesign, diverse_years
from revprod_core.simulation.market import as_panel
from revprod_core.simulation.paper import Design, paper_years

AnyDesign: TypeAlias = Design | CensusDesign | DiverseDesign

PAPER_DESIGN = Design()
DESIGNS: dict[str, AnyDesign] = {
    "paper": PAPER_DESIGN,
    "census": CensusDesign(),
    "flexible_labor": CensusDesign(flexible_labor=True),
    "diverse": DiverseDesign(),
    "one_markup": DiverseDesign(beta=0, shock_spread=0),
    "exporters": DiverseDesign(exporter_markup=0.4),
    "drifting_technology": DiverseDesign(drift=0.06),
    "markdown": DiverseDesign(markdown=1.4),
    "hiring": DiverseDesign(
        **{"theta_m": 0.87, "theta_k": 0.03, "theta_l": 0.1, "technology_sd": 0},
        **{"shock_scale": 0.42, "shock_spread": 0.7, "innovation_sd": 0.03, "labor_sd": 0.12},
        **{"material_error": 0.08, "labor_error": 0.06, "capital_error": 0, "order_sd": 0.2, "hiring": 0.25},
    ),
    "entry_and_exit": DiverseDesign(turnover=0.1),
}


def chosen_design(design: AnyDesign | str) -> AnyDesign:
    """A design that is given whole or by its name."""
    found = DESIGNS.get(design) if isinstance(design, str) else design
    if not isinstance(found, AnyDesign):
        names = ", ".join(map(repr, DESIGNS))
        raise SpecError(
            f"The design is {design!r}. Pass a Design, a CensusDesign, a DiverseDesign, or one of the names {names}."
        )
    return found


def has_flexible_labor(design: AnyDesign) -> bool:
    return isinstance(design, CensusDesign) and design.flexible_labor


def has_wage_bill(design: AnyDesign) -> bool:
    return isinstance(design, DiverseDesign) or has_flexible_labor(design)


def usual_size(design: AnyDesign) -> tuple[int, int]:
    """The firms and years that the design is meant for."""
    return (600, 5) if isinstance(design, Design) else (1000, 8)


def simulate(
    firms: int = 600, years: int = 5, seed: int = 0, *, design: AnyDesign | str = PAPER_DESIGN
) -> pd.DataFrame:
    """Simulate a panel whose truth is known.

    Parameters
    ----------
    firms : int
        The number of firms in each year.
    years : int
        The panel has the years 1 to `years`.
    seed : int
        The seed of the shocks.
    design : Design, CensusDesign, DiverseDesign or str
        The truth, given whole or by one of the names "paper", "census", "flexible_labor" and "diverse". The variants
        of the last are "one_markup", "exporters", "drifting_technology", "markdown", "hiring" and "entry_and_exit".

    Returns
    -------
    DataFrame
        One row per firm and year, with amounts in levels. Revenue is nominal, and `price_index` is the chained
        Törnqvist index of output prices that goes with it. The truth is in the columns `true_*`. Of these, TFP, output
        and price are in logs, and c, delta and welfare are those of the row's year.

    Examples
    --------
    >>> simulate(firms=200, years=4, design="census").shape[0]
    800
    """
    if firms < 2 or years < 1 or seed < 0:
        raise SpecError("A simulation needs at least 2 firms and 1 year, and a seed of 0 or more.")
    design, random = chosen_design(design), np.random.default_rng(seed)
    if isinstance(design, DiverseDesign):
        return as_panel(diverse_years(design, firms, years, random))
    if isinstance(design, CensusDesign):
        return as_panel(census_years(design, firms, years, random))
    return as_panel(paper_years(design, firms, years, random))
