"""The charts that the library and the report share. One that has nothing to show is None.

A frame of `firms` may have the column `owner`. A bin then has the `fewest` owners, and not only so many rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from revprod_core.display import labels
from revprod_core.display.bins import binned_means, histogram
from revprod_core.display.chart import Chart, Series
from revprod_core.numerics.arrays import Array
from revprod_core.terms import THETAS

# An estimate, with any ci_low, ci_high and draws.
Row: TypeAlias = Mapping[Any, Any]
_MARKUP = "Price over marginal cost"
_NO_DEMAND = "This cell has no demand system, so step 4 fitted nothing. Its reason or its warnings say why."
_NO_SPREAD = "The firms are too few or too alike for a histogram. Choose a larger cell."
# By kind of plot, why its chart may be None.
WHY_NOT = {
    "revenue_fit": _NO_DEMAND,
    "shock_ranks": f"{_NO_DEMAND} Or its demand is nonparametric, which has no rank but step 1's.",
    "markups": _NO_SPREAD,
    "tfp": _NO_SPREAD,
    "technology": "The firms are too few for this plot. Choose a larger industry.",
    "trend": "A trend needs the term in two years or more. TFP also needs a price index.",
    "percentiles": "This plot needs estimates in two years or more.",
}


def revenue_fit(firms: pd.DataFrame, fewest: int) -> Chart | None:
    axes = {"fitted_log_revenue": "Fitted log revenue", "log_revenue": "Observed log revenue"}
    return _agreement("Observed against fitted revenue", firms, axes, fewest)


def shock_ranks(firms: pd.DataFrame, fewest: int) -> Chart | None:
    # Nonparametric demand takes step 1's rank as it is, and a perfect match would pass for evidence.
    if (firms["shock_rank"] - firms["demand_shock"]).abs().max() == 0:
        return None
    axes = {"demand_shock": "Rank in step 1", "shock_rank": "Rank in step 4"}
    remark = " Step 4 ranks only firms with a markup above 1."
    return _agreement("Rank of the demand shock", firms, axes, fewest, remark)


def markups(firms: pd.DataFrame, fewest: int) -> Chart | None:
    """`firms` also has the column `returns_to_scale`."""
    chart = distribution("Distribution of markups", firms, "markup", _MARKUP, fewest)
    return chart and assuming(chart, labels.returns_to_scale(firms["returns_to_scale"].iloc[0]))


def tfp(firms: pd.DataFrame, fewest: int) -> Chart | None:
    return distribution("Distribution of TFP", firms, "tfp", "Log TFP", fewest)


def assuming(chart: Chart | None, assumption: str) -> Chart | None:
    """With the returns to scale in its caption, as every chart of markups or welfare has."""
    return chart and replace(chart, caption=f"{chart.caption} {assumption}".strip())


def middle_industry(title: str, lines: Mapping[str, Sequence[Row]]) -> Chart | None:
    rows = pd.DataFrame([row for own in lines.values() for row in own]).astype({"estimate": float})
    quartiles = rows.groupby("year")["estimate"].quantile(np.array([0.25, 0.5, 0.75])).unstack()
    if len(quartiles.dropna()) < 2:
        return None
    low, median, high = quartiles.to_numpy().T
    caption = "The median of the industries that have the year. The band holds their middle half."
    return Chart(
        title, [Series("line", quartiles.index.to_numpy(), median, low, high)], "Year", "", caption, whole_x=True
    )


def over_years(title: str, lines: Mapping[str, Sequence[Row]]) -> Chart | None:
    """A line for each label, from its rows by year."""
    series = []
    for label, rows in lines.items():
        by_year = {row["year"]: row for row in rows if pd.notna(row["estimate"])}
        if len(by_year) > 1:
            years = np.arange(min(by_year), max(by_year) + 1)
            values, low, high = _with_intervals([by_year.get(year, {}) for year in years])
            series.append(Series("line", years, values, low, high, label))
    if not series:
        return None
    caption = _intervals("A band", [row for rows in lines.values() for row in rows])
    return Chart(title, series, "Year", "", caption, whole_x=True)


def _agreement(title: str, firms: pd.DataFrame, axes: Mapping[str, str], fewest: int, remark: str = "") -> Chart | None:
    (x, x_label), (y, y_label) = ((firms[name].to_numpy(dtype=float), label) for name, label in axes.items())
    if (bins := binned_means(x, y, fewest, owners(firms))) is None:
        return None
    both = np.isfinite(x + y)
    caption = (
        f"Means of bins of {bins.fewest:,} firms or more, with one standard deviation of the gap from the "
        f"red 45° line. Correlation {labels.number(np.corrcoef(x[both], y[both])[0, 1])}.{remark}"
    )
    dots = Series("dots", bins.x, bins.y, bins.y - bins.spread, bins.y + bins.spread)
    return Chart(title, [dots], x_label, y_label, caption, diagonal=True, binned=True)


def technology(firms: pd.DataFrame, fewest: int, remark: str) -> Chart | None:
    """θm against the `lasting_share`, between the lines of one technology and of one markup."""
    share, theta_m = (firms[name].to_numpy(dtype=float) for name in ("lasting_share", "theta_m"))
    if (bins := binned_means(share, theta_m, fewest, owners(firms))) is None:
        return None
    ends, level = bins.x[[0, -1]], bins.y.mean()
    series = [
        Series("dots", bins.x, bins.y, label="Estimate"),
        Series("curve", ends, np.full(2, level), label="One technology"),
        Series("curve", ends, ends * level / bins.x.mean(), label="One markup"),
    ]
    caption = f"Means of bins of {bins.fewest:,} firms or more. {remark}".rstrip()
    title = "Technology or market power"
    return Chart(title, series, "Lasting material share", labels.axis("theta_m"), caption, binned=True)


def owners(firms: pd.DataFrame) -> np.ndarray:
    return firms["owner"].to_numpy() if "owner" in firms else np.arange(len(firms))


def of_year(firms: pd.DataFrame, column: str, year: int, fewest: int) -> Chart | None:
    """The distribution of TFP or of a markup among a year's firms."""
    what = {"tfp": "TFP", "markup": "Markups", "markup_smoothed": "Smoothed markups"}[column]
    return distribution(f"{what} in {year}", firms, column, "Log TFP" if column == "tfp" else _MARKUP, fewest)


def distribution(title: str, firms: pd.DataFrame, column: str, label: str, fewest: int) -> Chart | None:
    if (bins := histogram(firms[column].to_numpy(dtype=float), fewest, owners(firms))) is None:
        return None
    low, high = (f"{edge:g}".replace("-", "−") for edge in bins.edges[[0, -1]])
    caption = (
        f"Each bar has {labels.counted(fewest, 'firm')} or more. Of {len(firms):,} firms, {bins.below:,} under "
        f"{low} and {bins.above:,} from {high} up are not drawn."
    )
    return Chart(title, [Series("bars", bins.edges, bins.density)], label, "Density", caption, binned=True)


def _with_intervals(rows: Sequence[Row]) -> tuple[Array, Array, Array]:
    values = np.array([[row.get(name) for name in ("estimate", "ci_low", "ci_high")] for row in rows], dtype=float)
    return values[:, 0], values[:, 1], values[:, 2]


def _intervals(mark: str, rows: Sequence[Row]) -> str:
    return f"{mark} is the {labels.interval_name(rows)}." if any(pd.notna(row.get("ci_low")) for row in rows) else ""


def side_by_side(title: str, rows: Mapping[str, Row], value_label: str, rule: float | None = None) -> Chart:
    """A dot for each label, with its interval."""
    dots = Series("dots", np.arange(len(rows), dtype=float), *_with_intervals(list(rows.values())))
    caption = _intervals("A line", list(rows.values()))
    return Chart(title, [dots], "", value_label, caption, categories=tuple(rows), rule=rule)


def objective_by_beta(beta: Array, objective: Array, step: str = "4") -> Chart | None:
    if np.isfinite(objective).sum() < 2:
        return None
    curve = Series("curve", beta, np.where(np.isfinite(objective), objective, np.nan))
    caption = "The estimate is its lowest point. Where it is flat, the data say little of β."
    return Chart(f"Step {step}'s objective along β", [curve], "β", "Objective", caption)


def of_terms(title: str, tidy: pd.DataFrame, terms: Sequence[str], value_label: str, note: str = "") -> Chart | None:
    """A dot for each of these terms that has an estimate, against a line at 0."""
    known = {row["term"]: row for row in tidy.dropna(subset="estimate").to_dict("records")}
    rows = {labels.axis(term).partition(", %")[0]: known[term] for term in terms if term in known}
    return assuming(side_by_side(title, rows, value_label, 0.0), note) if rows else None


def elasticities(tidy: pd.DataFrame, returns_to_scale: float) -> Chart | None:
    terms, note = THETAS, labels.returns_to_scale(returns_to_scale)
    return of_terms("Output elasticities", tidy, terms, "Elasticity", note)


def markup_percentiles(title: str, rows: Sequence[Row]) -> Chart | None:
    """From rows by year and term."""
    lines = {f"{part}th": [row for row in rows if row["term"] == f"markup_p{part}"] for part in (90, 50, 10)}
    return over_years(title, lines)


def repeated(title: str, values: pd.Series, label: str, counted: str, mark: float, caption: str) -> Chart | None:
    """A histogram of a term over draws or replications, with a red line at `mark`."""
    values = values[np.isfinite(values)]
    if values.empty:
        return None
    counts, edges = np.histogram(values, int(np.clip(1.5 * np.sqrt(len(values)), 5, 30)))
    return Chart(title, [Series("bars", edges, counts.astype(float))], label, counted, caption, x_rule=mark)


def by_industry(tidy: pd.DataFrame, term: str, note: str) -> Chart | None:
    """From the rows of one term."""
    rows = {labels.industry(row["industry"]): row for row in tidy.dropna(subset="estimate").to_dict("records")}
    return assuming(side_by_side(f"{labels.head(term)} by industry", rows, labels.axis(term)), note) if rows else None
