"""What bootstrap draws give: standard errors, intervals, and the checks of the draws themselves.

Intervals are percentile intervals, which unlike basic or normal ones stay valid at the bound β = 0. Of B draws, the
quantile p is the (B + 1)·p-th smallest: the usual rule would make a 95% interval from 100 draws a 93% one.
Under 39 draws, the ends are the lowest and highest draws, which cover less than 95%.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from revprod_core.checks import Checklist, Measured
from revprod_core.errors import SpecError
from revprod_core.terms import COUNTS, Basis


def interval_label(draws: int, level: float = 0.95) -> str:
    """What to call the interval from so many draws: "95% interval", or "range of 20 draws" where they are too few."""
    enough = (draws + 1) * (1 - level) / 2 >= 1 - 1e-9
    return f"{100 * level:g}% interval" if enough else f"range of {draws} draws"


def summarize_draws(estimates: pd.Series, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """By term: the estimate, the sd and percentile interval of its draws, and how many draws gave it a value."""
    if not 0 < level < 1:
        raise SpecError(f"The level is {level!r}. Make it a number between 0 and 1, such as 0.95.")
    values = draws.reindex(columns=estimates.index).astype(float)
    counts, spread = values.count(), np.full((3, len(estimates)), np.nan)
    # A conventional estimate names its terms by the user's columns, and labor is often n.
    usable = (~(estimates.index.isin(COUNTS) & (estimates % 1 == 0)) & estimates.notna() & (counts >= 2)).to_numpy()
    if usable.any():
        chosen = values.to_numpy()[:, usable]
        ends = np.nanquantile(chosen, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        spread[:, usable] = np.nanstd(chosen, axis=0, ddof=1), *ends
    columns = dict(zip(("se", "ci_low", "ci_high"), spread, strict=True))
    return pd.DataFrame({"estimate": estimates, **columns, "draws": counts}).rename_axis("term")


class Record(NamedTuple):
    """An estimator's rows of draws, with theta_m, `converged` and `reason`."""

    rows: pd.DataFrame
    estimator: Literal["yearly", "joint"] = "yearly"


# They speak against no result, so that a verdict does not depend on the draws.
DRAW_CHECKS = Checklist[Record]("draws")


@DRAW_CHECKS.check(
    name="failed_draws",
    meaning="Every bootstrap draw gave a value for each parameter.",
    title="Some bootstrap draws failed",
    limit=0,
    finding="{value:.0f} of {draws} bootstrap draws gave no value for some parameters.",
    advice="Errors and intervals leave them out, and so may be too small. The first: {first}",
    rests_on=Basis.PARAMETERS,
    public=("first",),
    step="draws",
)
def failed_draws(record: Record) -> Measured | None:
    if record.rows.empty:
        return None
    reasons = record.rows["reason"].dropna()
    return Measured(len(reasons), draws=len(record.rows), first=next(iter(reasons), ""))


_MOST_UNCONVERGED = 0.1


@DRAW_CHECKS.check(
    name="unconverged_draws",
    meaning=f"Searches stopped short in at most {_MOST_UNCONVERGED:.0%} of the bootstrap draws.",
    title="Many bootstrap draws did not converge",
    finding="A search stopped short in {value:.0f} of {draws} bootstrap draws.",
    advice={
        "yearly": "Errors and intervals include them, and may be off. Try fewer knots or larger bandwidths.",
        "joint": "Errors and intervals include them, and may be off. Try a larger joint_trim or a broader industry.",
    },
    rests_on=Basis.PARAMETERS,
    step="draws",
)
def unconverged_draws(record: Record) -> Measured | None:
    if (rows := record.rows).empty:
        return None
    stopped = (rows["theta_m"].notna() & ~rows["converged"].astype(bool)).sum()
    return Measured(stopped, stopped <= _MOST_UNCONVERGED * len(rows), draws=len(rows), case=record.estimator)
