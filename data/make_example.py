"""Write example.csv and example_prices.csv: `python data/make_example.py`."""

from pathlib import Path

import pandas as pd

import revprod_core as rp

DESIGNS = {
    "food": rp.Design(theta_m=0.6, theta_k=0.15, theta_l=0.25, tfp_trend=0.02, exit_rate=0.04),
    "textiles": rp.Design(markup_trend=0.02, exit_rate=0.04),
}

panels = []
for seed, (industry, design) in enumerate(DESIGNS.items()):
    panel = rp.simulate(firms=450, years=7, seed=seed, design=design)
    panels.append(panel.assign(firm=panel["firm"] + 1000 * (seed + 1), year=panel["year"] + 2017, industry=industry))
panel, here = pd.concat(panels), Path(__file__).parent
columns = ["firm", "year", "industry", "revenue", "materials", "capital", "labor"]
panel[columns].to_csv(here / "example.csv", index=False, float_format="%.0f")
panel.groupby(["industry", "year"])["price_index"].first().to_csv(here / "example_prices.csv", float_format="%.4f")
