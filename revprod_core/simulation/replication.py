"""One replication of a Monte Carlo: a simulated panel, its estimates, and the truth to hold them against."""

import warnings
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from revprod_core.comparators.table import compare_cell
from revprod_core.errors import EstimationError, RevprodWarning
from revprod_core.fit import Fit, estimate
from revprod_core.inference.bootstrap import bootstrap_fit
from revprod_core.inference.ces import MIN_DRAWS, ces_test_of_draws
from revprod_core.inference.intervals import summarize_draws
from revprod_core.inference.overidentification import overidentification_test
from revprod_core.simulation.design import simulate
from revprod_core.simulation.paper import Design
from revprod_core.spec import Spec
from revprod_core.terms import COUNTS, WELFARE_TERMS

# The paper plots the firms of this many.
REPLICATIONS_WITH_FIRMS = 20
_BY_FIRM = ("tfp", "markup")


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
    number: int, *, firms: int, years: int, seed: int, draws: int, design: Design, spec: Spec
) -> Replication | str:
    """The replication, or why it failed. Its panel depends on (seed, number) alone."""
    own_seed = int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0])
    try:
        panel = simulate(firms, years, own_seed, design=design)
        # Failed checks are counted instead.
        with warnings.catch_warnings(action="ignore", category=RevprodWarning):
            fit = estimate(panel.assign(quantity=np.exp(panel["true_output"])), spec=spec)
            record = bootstrap_fit(fit, draws, own_seed, jobs=1).record if draws else pd.DataFrame()
        overidentification = overidentification_test(fit)
    except EstimationError as error:
        return str(error)

    market = panel[panel["year"] == fit.year].set_index("firm")
    by_firm = fit.firms[list(_BY_FIRM)].join(market[[f"true_{name}" for name in _BY_FIRM]])
    terms = summarize_draws(fit.params, record).drop(columns="draws").drop(index=list(COUNTS), errors="ignore")
    beta = fit.params["beta"]
    has_ces_test = draws >= MIN_DRAWS and spec.demand == "copath" and not np.isnan(beta)
    statistics = {
        **_accuracy(by_firm),
        "ces_p_value": ces_test_of_draws(beta, record)["p_value"] if has_ces_test else np.nan,
        "overidentification_statistic": overidentification.statistic,
        "overidentification_p_value": overidentification.p_value,
        "failed_draws": int(record["reason"].notna().sum()) if draws else 0,
    }
    return Replication(
        terms=terms.assign(truth=pd.Series(_truth(fit, market, design))),
        statistics=statistics,
        flags=fit.diagnostics["name"][~fit.diagnostics["passed"]].tolist(),
        comparison=compare_cell(fit.selection.kept, spec, fit.model.supply.production).set_index("method"),
        firms=by_firm if number < REPLICATIONS_WITH_FIRMS else by_firm.iloc[:0],
        draws=record,
    )


def _truth(fit: Fit, market: pd.DataFrame, design: Design) -> dict[str, float]:
    """Welfare is the whole market's. The mean markup and δ, a log share, are those of the firms in the sample."""
    sampled = market.loc[fit.firms.index]
    of_year = {name: float(market[f"true_{name}"].iloc[0]) for name in ("c", "delta", *WELFARE_TERMS)}
    in_demand = sampled["revenue"][fit.firms["markup"] > 1].sum() / market["revenue"].sum()
    return {
        **{name: value for name, value in asdict(design).items() if name in fit.params},
        **of_year,
        "mean_markup": float(sampled["true_markup"].mean()),
        "gamma": design.beta * of_year["c"],
        "delta": of_year["delta"] - np.log(in_demand) if in_demand else np.nan,
    }


def _accuracy(by_firm: pd.DataFrame) -> dict[str, float]:
    found = {}
    for name in _BY_FIRM:
        estimated, true = by_firm[name], by_firm[f"true_{name}"]
        found[f"{name}_correlation"] = float(estimated.corr(true))
        found[f"{name}_rmse"] = float(np.sqrt(np.mean((estimated - true) ** 2)))
    return found
