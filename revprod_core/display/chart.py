"""A chart as data. `svg` draws it for the report in a millisecond, and `matplotlib_figure` for a file."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from revprod_core.numerics.arrays import Array

BLUE, RED, INK, GRID = "#3b6ea5", "#c0392b", "#4a5260", "#e4e7ec"
COLORS = (BLUE, "#d9822b", "#3a9278", "#8e5fa8", "#7a6a58", "#d1628f")


@dataclass(frozen=True, eq=False)
class Series:
    """Points at `x`, each with a `value` and perhaps a range around it. NaN leaves a gap.

    A `line` has a band and `dots` have whiskers; a `curve` has neither. `bars` have one more x, their edges.
    """

    kind: Literal["line", "curve", "dots", "bars"]
    x: Array
    value: Array
    low: Array | None = None
    high: Array | None = None
    label: str = ""


@dataclass(frozen=True, eq=False)
class Chart:
    """With `categories`, x numbers them from the top and the values run across."""

    title: str
    series: list[Series]
    x_label: str
    value_label: str
    caption: str
    categories: tuple[str, ...] = ()
    whole_x: bool = False
    # A red line: at 45 degrees, or at a value.
    diagonal: bool = False
    rule: float | None = None
    # A red line at an x. Only matplotlib draws it.
    x_rule: float | None = None
    # Whether it shows firms in bins, which the rules of disclosure make wider and do not leave out.
    binned: bool = False


def round_values(low: float, high: float, most: int, least_step: float = 0.0) -> Array:
    """The multiples from `low` to `high` of the smallest round step that gives at most `most` intervals."""
    wanted = max((high - low) / most, least_step, 1e-9)
    steps = 10 ** np.floor(np.log10(wanted)) * np.array([1, 2, 5, 10])
    step = steps[steps >= wanted * (1 - 1e-9)][0]
    return np.round(np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step, 12) + 0.0
