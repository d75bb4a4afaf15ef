"""The estimates against data that they never see: Chilean wage bills, and the prices of Spanish firms."""

import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import revprod_core as rp


def outside_tests(jobs: int | None) -> Iterator[tuple[str, pd.DataFrame]]:
    if not (folder := os.environ.get("REVPROD_TEST_DATA")):
        print("outside_tests is skipped: set REVPROD_TEST_DATA to the folder that holds spain.csv.", file=sys.stderr)
        return
    with warnings.catch_warnings(action="ignore", category=rp.RevprodWarning):
        yield "Wages in Chile", _wages(pd.read_csv(Path(folder) / "chile_costs.csv"))
        yield "Wages in Chile, by thirds of firms", _thirds(pd.read_csv(Path(folder) / "chile_costs.csv"))
        yield "Prices in Spain", _prices(pd.read_csv(Path(folder) / "spain.csv").drop(columns="industry"))


def _with_shares(rows: pd.DataFrame) -> pd.DataFrame:
    shares = {"material_share": "nominal_materials", "wage_share": "nominal_wages"}
    return rows.assign(**{name: rows[cost] / rows["nominal_revenue"] for name, cost in shares.items()})


def _thirds(rows: pd.DataFrame) -> pd.DataFrame:
    """Medians over firms, from low material shares to high ones. No estimate has seen the wages."""
    rows, found = _with_shares(rows).assign(paid=lambda rows: rows["nominal_wages"] / rows["nominal_materials"]), {}
    for technology in ("common", "by_firm"):
        firms = rp.estimate_joint(rows, rp.Spec(technology=technology, technology_from_wages=False)).firms
        firms = firms.query("in_sample").join(rows.set_index(["firm", "year"])[["material_share", "paid"]])
        firms["estimated"] = firms["theta_l"] / firms["theta_m"]
        means = firms.groupby(["industry", "firm"])[["material_share", "estimated", "paid"]].mean()
        third = means.groupby("industry")["material_share"].transform(pd.qcut, 3, labels=False).rename("third")
        medians = means.groupby(["industry", third]).median()
        found |= {f"θl/θm, {technology}": medians["estimated"], "wages over materials": medians["paid"]}
    return pd.DataFrame(found)


def _wages(rows: pd.DataFrame) -> pd.DataFrame:
    rows = _with_shares(rows)
    ratio = (rows["nominal_wages"] / rows["nominal_materials"]).groupby(rows["industry"].astype(str)).median()
    ways = {
        "workers": (rows, rp.Spec(technology="common")),
        "real wages": (rows.assign(labor=rows["real_wages"]), rp.Spec(technology="common")),
        "workers, by firm": (rows, rp.Spec()),
        "flexible": (rows, rp.Spec(flexible_labor=True)),
    }
    found = {}
    for name, (panel, spec) in ways.items():
        joint = rp.estimate_joint(panel, spec)
        found[name] = pd.DataFrame(
            {
                "wages over materials": ratio,
                "θl/θm": joint.params["theta_l"] / joint.params["theta_m"],
                "mean markup": joint.params["mean_markup"],
                "its verdict": joint.verdicts.query("result == 'markup_level'").set_index("industry")["verdict"],
            }
        )
    return pd.concat(found, names=["labor", "industry"]).swaplevel().sort_index(level=0, sort_remaining=False)


def _prices(panel: pd.DataFrame) -> pd.DataFrame:
    """Changes over one year, net of each year's mean."""
    estimated = {
        "joint": rp.estimate_joint(panel).firms.query("in_sample")["price"],
        "yearly": rp.estimate_years(panel).firms["price"],
    }
    observed, found = _changes(panel.set_index(["firm", "year"])["log_price_index"]), {}
    for name, price in estimated.items():
        both = pd.DataFrame({"estimated": _changes(price), "observed": observed}).dropna()
        found[name] = {"changes": len(both), "correlation": both.corr().iloc[0, 1], **both.std().add_prefix("sd ")}
    return pd.DataFrame.from_dict(found, orient="index").rename_axis("estimator")


def _changes(values: pd.Series) -> pd.Series:
    changes = values.unstack("year").sort_index(axis=1).diff(axis=1)
    return (changes - changes.mean()).stack()
