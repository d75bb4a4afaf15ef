"""Mean markups whose samples differ by a few firms.

A mean markup is θm times the mean of revenue over materials, and n and θm are published with it. So it gives the sum of
that ratio over its sample, and two such sums give that of the rows which only one sample has.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from revprod_core.disclosure.rules import Group, Roster, Rule


class Sums:
    """The samples whose sums are shown. Of two that may not both be, the one that was admitted first is kept."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._years = {year: np.flatnonzero(roster.year == year) for year in np.unique(roster.year).tolist()}
        # Each marks its rows with 1: those of one year among that year's rows, and the others among all.
        self._of_year: dict[int, list[NDArray]] = defaultdict(list)
        self._across_years = [np.zeros(len(roster), np.int8)]
        self._judged: dict[bytes, Rule] = {}

    def admit(self, rows: NDArray) -> Rule:
        """The rule that this sample's sum would break. If there is none, it counts as shown from now on."""
        marks = np.zeros(len(self._roster), np.int8)
        marks[rows] = 1
        if (key := np.packbits(marks).tobytes()) not in self._judged:
            remainders = (Group(self._remainder(marks - other)) for other in self._across_years)
            self._judged[key] = next(filter(None, map(self._roster.broken_by, remainders)), None)
            if not self._judged[key]:
                self._show(marks, np.unique(self._roster.year[rows]).tolist())
        return self._judged[key]

    def _show(self, marks: NDArray, years: list[int]) -> None:
        if len(years) == 1:
            self._of_year[years[0]].append(marks[self._years[years[0]]])
        else:
            self._across_years.append(marks)

    def _remainder(self, marks: NDArray) -> NDArray:
        """The fewest rows that are left if one shown sum is added or taken off in each year."""
        left = []
        for year, rows in self._years.items():
            own = marks[rows]
            tried = [own, *(own + sign * shown for shown in self._of_year[year] for sign in (-1, 1))]
            left.append(rows[min(tried, key=np.count_nonzero) != 0])
        return np.concatenate(left)
