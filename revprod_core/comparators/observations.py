"""A panel as the arrays that the conventional estimators work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from revprod_core.errors import SampleTooSmallError
from revprod_core.estimator import Draw
from revprod_core.numerics.arrays import Array, Rows
from revprod_core.panel.sample import Sample

# With fewer rows than this for each coefficient, a regression fits its noise.
_ROWS_PER_TERM = 3


@dataclass(frozen=True, eq=False)
class Observations(Rows):
    """Rows by firm and then by year. Amounts are in logs.

    `inputs` are less their mean, which is each year's under `year_effects`. `proxy` is centered likewise, and has no
    column if the proxy is an input or absent. `controls` have a standard deviation of 1. `share` is the flexible
    input's, `costs` has each input's part of total cost, and `exits` is 1 in a firm's last year before it closes.
    Those three are missing where they are not known.
    """

    firm: NDArray
    year: NDArray
    output: Array
    inputs: Array
    proxy: Array
    controls: Array
    share: Array
    costs: Array
    exits: Array
    year_effects: bool

    @classmethod
    def of_cell(cls, sample: Sample, output: Array, inputs: tuple[str, ...]) -> "Observations":
        """The window of a cell, with year effects. Its last year is 0."""
        firm, year = np.indices(output.shape).reshape(2, -1)
        logs = np.stack([getattr(sample, name)[:, ::-1] for name in inputs], axis=-1)
        none, unknown = np.empty((len(firm), 0)), np.full(len(firm), np.nan)
        return cls(
            firm=firm,
            year=year - year.max(),
            output=output[:, ::-1].ravel(),
            inputs=(logs - logs.mean(axis=0)).reshape(len(firm), -1),
            proxy=none,
            controls=none,
            share=sample.material_share[:, ::-1].ravel(),
            costs=none,
            exits=unknown,
            year_effects=True,
        )

    @cached_property
    def first_rows(self) -> NDArray:
        """Where each firm starts."""
        return np.flatnonzero(np.diff(self.firm, prepend=-1))

    def lagged(self, years: int = 1) -> NDArray:
        """The rows whose firm also has each of the calendar `years` before. Those are the rows just above."""
        same_firm = self.firm[years:] == self.firm[:-years]
        return years + np.flatnonzero(same_firm & (self.year[years:] - self.year[:-years] == years))

    def require_lags(self, terms: int, years: int = 1) -> NDArray:
        """`lagged`, if there are enough such rows for so many coefficients."""
        rows = self.lagged(years)
        if len(rows) < _ROWS_PER_TERM * terms:
            found = (
                "The usable rows are all from one year"
                if np.ptp(self.year) == 0
                else f"Only {len(rows):,} of the {len(self):,} usable rows follow such a run of years"
            )
            raise SampleTooSmallError(
                f"The method needs firms in {years + 1} consecutive years, at least {_ROWS_PER_TERM * terms} times. "
                f"{found}. Add years, check the columns of firm and year, or use ols or cost_shares, which need no lag."
            )
        return rows

    def require_rows(self, terms: int) -> None:
        if len(self) < _ROWS_PER_TERM * terms:
            raise SampleTooSmallError(
                f"Only {len(self):,} rows are usable, and a regression with {terms} terms needs at least "
                f"{_ROWS_PER_TERM * terms}. Use a broader industry, fewer inputs or controls, or a lower degree."
            )

    def demeaned(self, values: Array, rows: NDArray | slice = slice(None)) -> Array:
        """Values of these rows, less their mean; or less each year's, under `year_effects`."""
        return values - (group_means(values, self.year[rows]) if self.year_effects else values.mean(axis=0))

    def paired(self, columns: Array, rows: NDArray) -> tuple[Array, Array]:
        """The columns in these rows and a year before, both demeaned."""
        return self.demeaned(columns[rows], rows), self.demeaned(columns[rows - 1], rows)

    def resample(self, draw: Draw) -> "Observations":
        """Whole firms, with all their years. A firm drawn twice is two firms."""
        drawn = draw.positions(len(self.first_rows))
        lengths = np.diff(self.first_rows, append=len(self))[drawn]
        firm = np.repeat(np.arange(len(drawn)), lengths)
        shifts = self.first_rows[drawn] - (np.cumsum(lengths) - lengths)
        return replace(self.take(np.arange(len(firm)) + shifts[firm]), firm=firm)


def group_means(values: Array, groups: NDArray) -> Array:
    """For each row, the means of the rows that have its whole number in `groups`."""
    codes = groups - groups.min()
    if codes.max() > len(codes):
        codes = np.unique(codes, return_inverse=True)[1]
    counts = np.maximum(np.bincount(codes), 1)
    return np.array([(np.bincount(codes, each) / counts)[codes] for each in np.atleast_2d(values.T)]).T.reshape(
        values.shape
    )
