"""An industry's results by year as tidy tables, with errors and intervals from draws where there are any."""

import numpy as np
import pandas as pd

from revprod_core.inference.draws import summarize_draws
from revprod_core.terms import AGGREGATE_TERMS, CHANGE_TERMS, DECOMPOSED, PARTS

TRENDING = ("mean_markup", *(name for name, each in AGGREGATE_TERMS.items() if each.unit == "number"), "overall")


def trends(by_year: pd.DataFrame) -> pd.Series:
    """By term, the slope of a least-squares line through the years that have it: its change in a year."""
    slopes = {}
    for name in TRENDING:
        values = by_year[name].dropna()
        years = values.index.to_numpy() - np.mean(values.index) if len(values) > 1 else None
        slopes[name] = np.nan if years is None else years @ values.to_numpy() / (years @ years)
    return pd.Series(slopes, name="trend").rename_axis("term")


def decomposition(by_year: pd.DataFrame) -> pd.DataFrame:
    """By aggregate and year: the change since the estimated year before, and its parts."""
    parts = {name: by_year[[f"{name}_{part}" for part in PARTS]].set_axis(list(PARTS), axis=1) for name in DECOMPOSED}
    return pd.concat(parts, names=["aggregate"]).dropna(subset="change")


def tidy_years(by_year: pd.DataFrame, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """One row per year and parameter or aggregate. `draws` has the columns of `by_year`, by draw and year."""
    return tidy_all(by_year.drop(columns=list(CHANGE_TERMS)), draws, level)


def tidy_decomposition(by_year: pd.DataFrame, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """One row per year, aggregate and part of its change `since` the estimated year before."""
    rows = tidy_all(by_year[list(CHANGE_TERMS)], draws, level).dropna(subset="estimate")
    names = {f"{name}_{part}": (name, part) for name in DECOMPOSED for part in PARTS}
    keys = pd.DataFrame([names[term] for term in rows["term"]], rows.index, ["aggregate", "part"])
    since = rows["year"].map(dict(zip(by_year.index[1:], by_year.index, strict=False))).rename("since")
    return pd.concat([rows["year"], since, keys, rows.drop(columns=["year", "term"])], axis=1).reset_index(drop=True)


def tidy_trends(by_year: pd.DataFrame, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """One row per term: its change in a year. A draw's line goes through the estimate's years, or there is none."""
    known = by_year[list(TRENDING)].notna()
    each_draw = (rows.droplevel("draw").reindex_like(known) for _, rows in draws.groupby("draw"))
    slopes = pd.DataFrame([trends(rows.where(known)).mask((known & rows.isna()).any()) for rows in each_draw])
    return summarize_draws(trends(by_year), slopes.reset_index(drop=True), level).reset_index()


def tidy_all(by_year: pd.DataFrame, draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """One row per year and column of `by_year`."""
    of_year = draws.index.get_level_values("year")
    rows = {year: summarize_draws(values, draws[of_year == year], level) for year, values in by_year.iterrows()}
    return pd.concat(rows, names=["year"]).reset_index()


def tidy_year(by_year: pd.DataFrame, draws: pd.DataFrame, year: int) -> pd.DataFrame:
    return tidy_all(by_year.loc[[year]], draws)
