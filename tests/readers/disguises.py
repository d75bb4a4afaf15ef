"""A known panel in the shapes in which people have theirs: other layouts, names, units, logs and decoy columns."""

import re
import tomllib
from functools import cache

import numpy as np
import pandas as pd

import revprod_core as rp
from revprod_assets.readers.guess import draft_config
from revprod_assets.readers.panel import read_panel
from revprod_assets.readers.settings import PanelSettings

AMOUNTS = ["revenue", "materials", "capital", "labor"]
MONEY = AMOUNTS[:3]
# The last three sets have no word that revprod knows, so only the values can tell the roles.
NAMES = [
    ("firm", "year", "revenue", "materials", "capital", "labor"),
    ("plant_id", "yr", "Total sales", "Raw materials", "Fixed assets", "Employees"),
    ("id", "t", "y", "m", "k", "l"),
    (
        "BvD ID",
        "Year",
        "Operating revenue (Turnover)",
        "Material costs",
        "Tangible fixed assets",
        "Number of employees",
    ),
    ("empresa", "año", "ventas", "insumos", "activo_fijo", "ocupados"),
    ("nordest", "anio", "VBP", "CI", "ACTFIJ", "PERTOT"),
    ("yritys", "vuosi", "liikevaihto", "aineet", "koneet", "henkilosto"),
    ("企业", "年份", "营业收入", "中间投入", "固定资产", "从业人数"),
    ("v_a", "v_b", "v_c", "v_d", "v_e", "v_f"),
]


@cache
def known_panel(design):
    """Whole numbers, as in accounts: money in units, and a count of workers."""
    panel = rp.simulate(100, 5, seed=1, design=design)[["firm", "year", *AMOUNTS]]
    factors = dict.fromkeys(MONEY, 4e6 / panel["revenue"].median()) | {"labor": 60 / panel["labor"].median()}
    amounts = (panel[AMOUNTS] * pd.Series(factors)).round().clip(lower=1)
    return amounts.assign(firm=panel["firm"] + 1000, year=panel["year"] + 2010)[panel.columns]


def decoys(panel, random):
    def around(values, spread):
        own = random.normal(0, spread, panel["firm"].nunique())[pd.factorize(panel["firm"])[0]]
        return (values * np.exp(own + random.normal(0, spread / 3, len(panel)))).round()

    revenue, materials, capital, labor = (panel[name] for name in AMOUNTS)
    by_firm = panel.groupby("firm")["capital"].transform("first")
    return {
        "Cost of sales": around(0.6 * materials + 0.35 * revenue, 0.05),
        "Net income": (revenue * random.normal(0.05, 0.08, len(panel))).round(),
        "Total assets": around(2.5 * capital, 0.3),
        "Share capital": (0.2 * by_firm).round(),
        "value_added": revenue - materials,
        "Export sales": around(0.2 * revenue, 0.8) * (random.random(len(panel)) < 0.5),
        "export_share": random.random(len(panel)).round(3),
        "wages": around(0.15 * revenue, 0.3),
        "investment": (capital * random.exponential(0.1, len(panel))).round(),
        "age": panel["year"] - 2000 + panel["firm"] % 9,
        "x_q": random.normal(50, 10, len(panel)).round(2),
        "x_r": around(labor * 37.0, 0.5),
    }


def disguised(seed):
    """The file's rows, the panel that they stand for, and what was done to it."""
    random = np.random.default_rng(seed)
    truth = known_panel(["paper", "census"][seed % 2])
    others = decoys(truth, random)
    others = {name: others[name] for name in random.choice(list(others), random.integers(5), replace=False)}
    rows, done = truth.copy(), list(others)

    unit = random.choice([1, 1e3, 1e6])
    rows[MONEY] /= unit
    others = {name: values / (unit if np.median(np.abs(values)) > 1e4 else 1) for name, values in others.items()}
    form = random.choice(
        ["levels", "logs", "log10", "negative", "mixed units", "year"], p=[0.4, 0.2, 0.1, 0.1, 0.1, 0.1]
    )
    if form in ("logs", "log10"):
        rows[AMOUNTS] = (np.log if form == "logs" else np.log10)(rows[AMOUNTS]).round(6)
    elif form in ("negative", "mixed units"):
        rows["materials"] *= -1 if form == "negative" else 1e-3
    elif form == "year":
        rows.loc[rows["year"] == random.integers(2011, 2016), MONEY] /= 1000

    firm, year, *names = NAMES[random.integers(len(NAMES))]
    rows = rows.set_axis([firm, year, *names], axis=1).assign(**others)
    values = list(random.permutation([*names, *others]))
    rows, layout = rows[[firm, year, *values]], random.choice(["plain", "wide", "long"], p=[0.5, 0.25, 0.25])
    if layout == "wide":
        rows, pattern = rows.pivot(index=firm, columns=year), random.choice(["{0}{1}", "{0}_{1}", "{0} {1}", "{1} {0}"])
        rows = rows.set_axis([pattern.format(*each) for each in rows.columns], axis=1).reset_index()
    elif layout == "long":
        item, value = [("variable", "value"), ("item", "amount"), ("concepto", "monto")][random.integers(3)]
        rows = rows.melt([firm, year], var_name=item, value_name=value)
    return rows, truth, [layout, names[0], form, unit, *done]


def wrong_roles(frame, truth):
    """Those whose values are not the true ones, in any one unit of money and any units of capital and labor."""
    if (
        frame[["firm", "year"]].astype(str).values.tolist()
        != truth.sort_values(["firm", "year"])[["firm", "year"]].astype(str).values.tolist()
    ):
        return ["firm", "year"]
    ratios = frame[AMOUNTS] / truth.sort_values(["firm", "year"])[AMOUNTS].to_numpy()
    units = ratios.median()
    units["materials"] = units["revenue"]
    return [role for role in AMOUNTS if not np.allclose(ratios[role], units[role], rtol=1e-4, atol=0)]


def outcome(seed, folder):
    """`right` with no edit; `refused`; `marked` if each wrong role's own line, or that of the logs, is; or `silent`."""
    rows, truth, done = disguised(seed)
    rows.to_csv(folder / "panel.csv", index=False)
    try:
        draft = draft_config(folder / "panel.csv", folder)
        frame = read_panel(PanelSettings(**tomllib.loads(draft)["panel"]).relative_to(folder)).frame
    except rp.PanelError:
        return "refused", done
    if not (wrong := wrong_roles(frame, truth)):
        return "right", done
    marked = set(re.findall(r"^(?:# )?(\w+) = .*# CHECK", draft, re.MULTILINE))
    return "marked" if set(wrong) <= marked or marked & {"logs", "log_base"} else "silent", [*done, *wrong]
