"""Write example.csv: `python data/make_example.py`."""

from pathlib import Path

import pandas as pd

import revprod_core as rp

DESIGNS = {"food": rp.Design(theta_m=0.6, theta_k=0.15, theta_l=0.25), "textiles": rp.Design()}

panels = []
for seed, (industry, design) in enumerate(DESIGNS.items()):
    panel = rp.simulate(firms=450, years=6, seed=seed, design=design)
    panel = panel.assign(firm=panel["firm"] + 1000 * (seed + 1), year=panel["year"] + 2018, industry=industry)
    panels.append(panel[["firm", "year", "industry", "revenue", "materials", "capital", "labor"]])
pd.concat(panels).to_csv(Path(__file__).with_name("example.csv"), index=False, float_format="%.0f")
