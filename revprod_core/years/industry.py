"""An industry's estimated years as arrays, in which a firm has the same number in every year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from revprod_core.errors import PanelError
from revprod_core.estimator import Draw
from revprod_core.numerics.arrays import Array
from revprod_core.panel.sample import Sample, lacking_amounts
from revprod_core.prediction import usable_firms
from revprod_core.spec import Spec


@dataclass(frozen=True, eq=False)
class Year:
    """The estimation `sample`; the `census` of all firms with usable amounts; and their log price index, or NaN.

    `lacking` counts the firms that are not in the census only because a shifter is missing.
    """

    sample: Sample
    census: Sample
    log_index: Array
    lacking: int


@dataclass(frozen=True, eq=False)
class Industry:
    """A sample's `firm` is a position in `ids`. Positions follow the data, so that ids cannot reach a draw."""

    ids: NDArray
    years: Mapping[int, Year]

    @classmethod
    def of(cls, panel: pd.DataFrame, samples: Mapping[int, Sample], spec: Spec) -> "Industry":
        """From a checked panel, with its `price_index` if it has one, and the sample of each estimated year."""
        rows = {year: panel[panel["year"] == year] for year in sorted(samples)}
        censuses = {year: usable_firms(each, spec)[0] for year, each in rows.items()}
        ids = pd.Index(np.concatenate([census.firm for census in censuses.values()])).unique()

        def numbered(sample: Sample) -> Sample:
            return replace(sample, firm=ids.get_indexer(sample.firm))

        years = {
            year: Year(
                numbered(samples[year]), numbered(census), _log_index(rows[year], census), _lacking(rows[year], census)
            )
            for year, census in censuses.items()
        }
        return cls(ids.to_numpy(), years)

    def resample(self, draw: Draw) -> "Industry":
        """Whole firms, with all their years. A firm drawn twice is two firms."""
        drawn = draw.positions(len(self.ids))

        def copies(sample: Sample) -> tuple[Sample, NDArray]:
            row_of = np.full(len(self.ids), -1)
            row_of[sample.firm] = np.arange(len(sample))
            present = np.flatnonzero(row_of[drawn] >= 0)
            rows = row_of[drawn[present]]
            return replace(sample.take(rows), firm=present), rows

        years = {}
        for number, year in self.years.items():
            census, rows = copies(year.census)
            years[number] = replace(year, sample=copies(year.sample)[0], census=census, log_index=year.log_index[rows])
        return Industry(self.ids[drawn], years)


def _lacking(rows: pd.DataFrame, census: Sample) -> int:
    return int((lacking_amounts(rows) == "").sum()) - len(census)


def _log_index(rows: pd.DataFrame, census: Sample) -> Array:
    return pd.Series(log_price_index(rows), rows["firm"]).loc[census.firm].to_numpy()


def log_price_index(rows: pd.DataFrame) -> Array:
    """For each row, the log of its `price_index`, or NaN."""
    if "price_index" not in rows:
        return np.full(len(rows), np.nan)
    index = pd.to_numeric(rows["price_index"], errors="coerce").astype(float)
    if (wrong := rows["price_index"].notna() & ~(np.isfinite(index) & (index > 0))).any():
        raise PanelError(
            f"price_index is {rows['price_index'][wrong].iloc[0]} in {rows['year'][wrong].iloc[0]}. "
            "An index is a positive level, not a log or a rate of change."
        )
    return np.log(index.to_numpy())
