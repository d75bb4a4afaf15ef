"""Estimates across years on the paper's design: pooling, trends under each scale, and firms outside the sample."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import revprod_core as rp
from revprod_core.parallel import run_tasks
from revprod_core.years.linking import SCALES
from revprod_core.years.model import link_years
from revprod_core.years.summary import trends

REPLICATIONS, FIRMS, YEARS = 100, 600, 10
TRENDING = rp.Design(tfp_trend=0.03, markup_trend=0.01, exit_rate=0.05)


def years(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    def replicated(one: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(run_tasks((partial(_quietly, one, seed) for seed in range(REPLICATIONS)), jobs))

    errors = replicated(_elasticities).groupby("method", sort=False)
    yield "RMSE of the elasticities", errors.agg(lambda error: np.sqrt(np.mean(error**2)))
    errors = replicated(_trends).groupby("scale", sort=False).agg(["mean", "std"])
    yield "Errors of trends, in points a year", 100 * errors.set_axis(map(" ".join, errors.columns), axis=1)
    yield "Correlation with true TFP", replicated(_prediction).groupby("control_basis", sort=False).mean()


def _quietly(one: Callable[[int], pd.DataFrame], seed: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=rp.RevprodWarning):
        return one(seed)


def _relinked(fit: rp.YearsFit, linking: rp.Linking, pooled: bool) -> pd.DataFrame:
    """Steps 1 to 3 are the same for every way of linking."""
    supplies = {year: model.supply for year, model in fit.model.models.items()}
    return link_years(fit.model.industry, supplies, fit.spec, linking, pooled).by_year()


def _elasticities(seed: int) -> pd.DataFrame:
    fit = rp.estimate_years(rp.simulate(FIRMS, YEARS, seed))
    truth = pd.Series({name: getattr(rp.Design(), name) for name in ("theta_m", "theta_k", "theta_l")})
    found = {"single year": fit.params, "pooled": _relinked(fit, rp.Linking(), pooled=True)}
    return pd.concat({name: params[truth.index] - truth for name, params in found.items()}, names=["method"])


def _trends(seed: int) -> pd.DataFrame:
    panel = rp.simulate(FIRMS, YEARS, seed, design=TRENDING)
    fit = rp.estimate_years(panel, price_index="price_index")
    rows = panel[panel["year"].isin(fit.params.index)]
    weight = rows["revenue"] / rows.groupby("year")["revenue"].transform("sum")
    true = {
        "tfp_mean": rows["true_tfp"] / FIRMS,
        "tfp_by_sales": rows["true_tfp"] * weight,
        "markup_by_sales": rows["true_markup"] * weight,
    }
    truth = trends(pd.DataFrame(true).groupby(rows["year"]).sum().reindex(columns=fit.by_year.columns)).dropna()
    found = {scale: _relinked(fit, rp.Linking(scale=scale), pooled=False) for scale in SCALES}
    found["pooled"] = _relinked(fit, rp.Linking(), pooled=True)
    return pd.DataFrame({name: trends(each)[truth.index] - truth for name, each in found.items()}).T.rename_axis(
        "scale"
    )


def _prediction(seed: int) -> pd.DataFrame:
    panel = rp.simulate(FIRMS, 5, seed, design=rp.Design(exit_rate=0.1))
    rows, found = panel[panel["year"] == 5], {}
    for basis in ("spline", "share"):
        firms = rp.estimate(panel, spec=rp.Spec(control_basis=basis)).predict(rows).join(rows.set_index("firm"))
        groups = {"in the sample": firms["in_sample"], "left out": ~firms["in_sample"]}
        groups["of those, outside its range"] = firms["outside_range"]
        found[basis] = {name: firms["tfp"][chosen].corr(firms["true_tfp"]) for name, chosen in groups.items()}
    return pd.DataFrame(found).T.rename_axis("control_basis")
