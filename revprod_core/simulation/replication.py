"""One replication of a Monte Carlo: a simulated panel, its estimates, and the truth to hold them against."""

import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from revprod_core.errors import EstimationError, RevprodWarning
from revprod_core.inference.draws import summarize_draws
from revprod_core.simulation.census import CensusDesign
from revprod_core.simulation.design import AnyDesign, simulate
from revprod_core.simulation.diverse import DiverseDesign
from revprod_core.simulation.estimators import Estimates
from revprod_core.terms import COUNTS, THETAS, WELFARE_TERMS

# The paper plots the firms of this many.
REPLICATIONS_WITH_FIRMS = 20
# For each estimate of a firm, the column of the panel that it is held against.
TRUE_COLUMNS = {"tfp": "true_tfp", "markup": "true_markup", "markup_smoothed": "true_markup"}


@dataclass(frozen=True, eq=False)
class Replication:
    """This replication's part of each frame of `MonteCarlo`."""

    terms: pd.DataFrame
    statistics: dict[str, float]
    flags: list[str]
    comparison: pd.DataFrame
    firms: pd.DataFrame
    draws: pd.DataFrame


def replicate(
    number: int,
    *,
    firms: int,
    years: int,
    seed: int,
    design: AnyDesign,
    estimator: Callable[[pd.DataFrame, int], Estimates],
    center_tfp: bool,
) -> Replication | str:
    """The replication, or why it failed. Its panel depends on (seed, number) alone, so estimators can share it."""
    own_seed = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0])
    try:
        panel = simulate(firms, years, own_seed, design=design)
        # Failed checks are counted instead.
        with warnings.catch_warnings(action="ignore", category=RevprodWarning):
            found = estimator(panel, own_seed)
    except EstimationError as error:
        return str(error)

    market = panel[panel["year"] == years].set_index("firm")
    by_firm = found.firms.join(market[["true_tfp", "true_markup"]])
    if center_tfp:
        by_firm[["tfp", "true_tfp"]] -= by_firm[["tfp", "true_tfp"]].mean()
    terms = summarize_draws(found.params, found.draws).drop(columns="draws").drop(index=list(COUNTS), errors="ignore")
    failed_draws = int(found.draws["reason"].notna().sum()) if len(found.draws) else 0
    return Replication(
        terms=terms.assign(truth=pd.Series(_truth(by_firm, panel, market, design))),
        statistics={**_accuracy(by_firm), **found.tests, "failed_draws": failed_draws},
        flags=found.diagnostics["name"][~found.diagnostics["passed"]].tolist(),
        comparison=found.comparison,
        firms=by_firm if number < REPLICATIONS_WITH_FIRMS else by_firm.iloc[:0],
        draws=found.draws,
    )


def _truth(by_firm: pd.DataFrame, panel: pd.DataFrame, market: pd.DataFrame, design: AnyDesign) -> dict[str, float]:
    """Welfare is the whole market's. The mean markup, the noise and δ, a log share, are those of the sample's firms."""
    sampled = market.loc[by_firm.index]
    of_year = {name: float(market[f"true_{name}"].iloc[0]) for name in ("c", "delta", *WELFARE_TERMS)}
    in_demand = sampled["revenue"][by_firm["markup"] > 1].sum() / market["revenue"].sum()
    truth = {
        **asdict(design),
        **of_year,
        "mean_markup": float(sampled["true_markup"].mean()),
        "gamma": design.beta * of_year["c"],
        "delta": of_year["delta"] - np.log(in_demand) if in_demand else np.nan,
    }
    if isinstance(design, DiverseDesign):
        truth |= {name: panel[f"true_{name}"].mean() for name in THETAS}
    if isinstance(design, CensusDesign):
        # The log of an estimated markup is a constant less the log of the recorded share.
        recorded = np.log(by_firm["markup"])
        truth["share_noise"] = (recorded - np.log(by_firm["true_markup"])).var() / recorded.var()
    return {name: float(value) for name, value in truth.items()}


def _accuracy(by_firm: pd.DataFrame) -> dict[str, float]:
    found = {}
    for name in by_firm.columns.intersection(list(TRUE_COLUMNS)):
        estimated, true = by_firm[name], by_firm[TRUE_COLUMNS[name]]
        found[f"{name}_correlation"] = float(estimated.corr(true))
        found[f"{name}_rmse"] = float(np.sqrt(np.mean((estimated - true) ** 2)))
    return found
