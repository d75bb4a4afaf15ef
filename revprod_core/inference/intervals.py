"""Standard errors and intervals from bootstrap draws.

Intervals are percentile intervals. Unlike basic or normal ones they stay valid at the bound β = 0, and in
simulations their coverage is the nearest to its level (docs/evidence.md).
"""

import pandas as pd

from revprod_core.errors import SpecError
from revprod_core.terms import COUNTS


def summarize_draws(estimates: pd.Series, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """By term: the estimate, the sd and percentile interval of its draws, and how many draws gave it a value."""
    if not 0 < level < 1:
        raise SpecError(f"The level is {level!r}. Make it a number between 0 and 1, such as 0.95.")
    values = draws.reindex(columns=estimates.index).astype(float)
    summary = pd.DataFrame(
        {
            "estimate": estimates,
            "se": values.std(),
            "ci_low": values.quantile((1 - level) / 2),
            "ci_high": values.quantile((1 + level) / 2),
            "draws": values.count(),
        }
    )
    without = summary.index.isin(COUNTS) | estimates.isna() | (summary["draws"] < 2)
    summary.loc[without, ["se", "ci_low", "ci_high"]] = float("nan")
    return summary.rename_axis("term")
