"""The studies whose results commit cb39c80 wrote into `tests/assets/fixtures`. Do not change them."""

import gzip
from contextlib import chdir

import numpy as np
import pandas as pd

import revprod_core as rp
from tests.release.surface import ROOT, revprod

FIXTURES = ROOT / "tests/assets/fixtures"
AMOUNTS = ["firm", "year", "revenue", "materials", "capital", "labor"]


def every_estimator():
    panel = rp.simulate(140, 5, 0)
    wages = 0.7 * panel["materials"] * np.exp(0.1 * np.sin(np.arange(len(panel))))
    return panel[[*AMOUNTS, "price_index"]].assign(wage_bill=wages)


def three_years():
    panels = [
        rp.simulate(120, 3, seed, design="census")[AMOUNTS].assign(industry=name) for seed, name in enumerate("ab")
    ]
    panel = pd.concat(panels, ignore_index=True)
    region = np.array(["north", "south", "west"])[panel["firm"] % 3]
    return panel.assign(firm=panel["industry"] + panel["firm"].astype(str), region=region)


STUDIES = {
    "every_estimator": (
        every_estimator,
        """
        conventional = ["ols", "acf"]
        robustness = { returns_to_scale = [0.9] }
        scenarios.tax_10.tax = 0.1
        panel = { path = "panel.csv", columns = { price_index = "price_index" } }
        """,
    ),
    "three_years": (
        three_years,
        """
        conventional = ["lp"]
        spec.supply_shifters = ["region"]
        trends.deflated = true
        panel.path = "panel.csv"
        """,
    ),
}


def write(name, folder):
    """The study's panel and config. That release had only one technology."""
    panel, config = STUDIES[name]
    (folder / "results").mkdir(parents=True)
    panel().to_csv(folder / "panel.csv", index=False)
    (folder / "study.toml").write_text(f'draws = 2\njobs = 1\nspec.technology = "common"\n{config}')
    return folder


def as_released(name, folder):
    """With the store of the release. A first run with another seed left displaced rows in it."""
    store = gzip.decompress((FIXTURES / f"cb39c80_{name}.duckdb.gz").read_bytes())
    (write(name, folder) / "results/revprod.duckdb").write_bytes(store)
    return folder


def command(folder, *arguments):
    with chdir(folder):
        status, printed = revprod(*arguments)
    assert status == 0, printed
    return printed


def export(folder):
    """The folders of the plain export and of the aggregates."""
    for flags in ([], ["--aggregates-only"]):
        command(folder, "export", "--format=latex", "--format=pdf", "--format=csv", *flags)
    return folder / "results/export", folder / "results/aggregates"
