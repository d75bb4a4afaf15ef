"""How far the mean markup and welfare move among the alternatives that deserve to count."""

from typing import Any

import numpy as np
import pandas as pd

from revprod_core.spec import Spec
from revprod_core.verdicts.alternatives import RANGED, VARIANTS

# What each value of `moved_most_by` is called in a sentence.
ASSUMPTIONS = {
    "estimator": "the choice of estimator",
    "returns_to_scale": "the returns to scale",
    "flexible_labor": "whether labor is flexible",
    "weights": "the weight of large shocks to TFP",
    "technology": "whether technologies differ by firm",
    "year": "whether technology has a trend",
    "trim": "the trim",
}
# And each name in `left_out`.
ESTIMATES = {
    "joint": "the joint estimate",
    "yearly": "the yearly estimate",
    "flexible_labor": "the estimate with the other kind of labor",
    "weights": "the estimate without weights",
    "technology": "the estimate with the other technology",
    "year": "the estimate with or without a trend in technology",
    "trim": "the estimate with another trim",
}


def ranges(rows: pd.DataFrame, spec: Spec, estimator: str, is_settled: bool) -> pd.DataFrame:
    """By term: the estimate, its lowest and highest value, what alone moves it most, and what is left out.

    An estimate that is unreliable is left out, unless all are. Until wages have settled which technology is right, both
    count.
    """
    joint = rows["estimator"] == "joint"
    departures = pd.DataFrame(
        {
            "returns_to_scale": rows["returns_to_scale"] != spec.returns_to_scale,
            "flexible_labor": joint & (rows["flexible_labor"].astype(bool) != spec.flexible_labor),
            "weights": joint & ~rows["weighted"].astype(bool),
            **{name: rows["variant"] == name for name in VARIANTS},
        }
    )
    kinds = departures.drop(columns="returns_to_scale")
    names = np.where(kinds.any(axis=1), kinds.columns[kinds.to_numpy().argmax(axis=1)], rows["estimator"])
    departures["estimator"] = rows["estimator"] != estimator
    count, changed = departures.to_numpy().sum(axis=1), departures.columns[departures.to_numpy().argmax(axis=1)]
    has_both = not is_settled and rows.loc[names == "technology", "mean_markup"].notna().any()

    def of_term(term: str) -> dict[str, Any]:
        values = rows[term].to_numpy()
        row = {"term": term, "estimate": values[count == 0][0], "low": np.nan, "high": np.nan, "moved_most_by": None}
        unreliable = (rows["markup_verdict" if term == "mean_markup" else "welfare_verdict"] == "unreliable").to_numpy()
        left_out = unreliable & np.isfinite(values) & ~(has_both & np.isin(names, ["joint", "technology"]))
        if (unreliable | np.isnan(values)).all():
            left_out[:] = False
        values = np.where(left_out, np.nan, values)
        if np.isfinite(moves := np.where(count == 1, np.abs(values - row["estimate"]), np.nan)).any():
            row |= {"low": np.nanmin(values), "high": np.nanmax(values), "moved_most_by": changed[np.nanargmax(moves)]}
        return row | {"left_out": ", ".join(name for name in ESTIMATES if name in names[left_out]) or None}

    return pd.DataFrame(map(of_term, RANGED)).astype({"left_out": "str"})


def left_out_in_words(names: str) -> str:
    return ", ".join(ESTIMATES[name] for name in names.split(", "))
