"""What the store holds, in memory: an entry for each unit of each stage."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from revprod_assets.pipeline.stage import Stage, Status, Unit


class Entry(NamedTuple):
    fingerprint: str
    settings: str
    code_version: str
    status: Status = "done"
    reason: str | None = None

    def same_as(self, other: "Entry | None") -> bool:
        return other is not None and (self.fingerprint, self.settings) == (other.fingerprint, other.settings)


class Ledger:
    """Entries by stage, industry, year and draw, so that a unit's parents are found without a search."""

    def __init__(self, lineage: pd.DataFrame, displaced: pd.DataFrame) -> None:
        self._entries: dict[tuple[str, str], dict[int | None, dict[int | None, dict[Unit, Entry]]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(dict))
        )
        self._displaced: dict[str, dict[Unit, dict[str, Entry]]] = defaultdict(dict)
        for asset, unit, entry in _records(lineage):
            self.put(asset, unit, entry)
        for asset, unit, entry in _records(displaced):
            self._displaced[asset].setdefault(unit, {})[entry.fingerprint] = entry

    def put(self, stage: str, unit: Unit, entry: Entry) -> None:
        self._entries[stage, unit.industry][unit.year][unit.draw][unit] = entry
        self._displaced[stage].get(unit, {}).pop(entry.fingerprint, None)

    def get(self, stage: Stage, unit: Unit) -> Entry | None:
        return self._entries[stage.name, unit.industry].get(unit.year, {}).get(unit.draw, {}).get(unit)

    def remove(self, stage: Stage, unit: Unit) -> None:
        del self._entries[stage.name, unit.industry][unit.year][unit.draw][unit]

    def displace(self, stage: Stage, unit: Unit) -> None:
        entry = self._entries[stage.name, unit.industry][unit.year][unit.draw].pop(unit)
        self._displaced[stage.name].setdefault(unit, {})[entry.fingerprint] = entry

    def displaced(self, stage: Stage) -> Mapping[Unit, Mapping[str, Entry]]:
        """The versions of each unit that have been displaced, by fingerprint."""
        return self._displaced[stage.name]

    def industries(self) -> list[str]:
        return sorted({industry for _, industry in self._entries})

    def years(self, stage: Stage, industry: str) -> list[int]:
        by_year = self._entries[stage.name, industry]
        return sorted(year for year, by_draw in by_year.items() if year is not None and any(by_draw.values()))

    def entries(
        self, stage: Stage, industry: str | None = None, years: range | None = None, draw: int | None = None
    ) -> Iterator[tuple[Unit, Entry]]:
        """A stage's entries: all, or those of an industry, of some of its years, and of one draw."""
        for name in self.industries() if industry is None else [industry]:
            by_year = self._entries[stage.name, name]
            for year in list(by_year) if years is None else years:
                by_draw = by_year.get(year, {})
                for number in list(by_draw) if draw is None else [draw]:
                    yield from by_draw.get(number, {}).items()


def _records(lineage: pd.DataFrame) -> Iterator[tuple[str, Unit, Entry]]:
    typed = lineage.astype({"year": "Int64", "draw": "Int64"})
    columns = [typed[name].to_numpy(object, na_value=None).tolist() for name in (*Unit._fields, *Entry._fields)]
    units, entries = map(Unit, *columns[: len(Unit._fields)]), map(Entry, *columns[len(Unit._fields) :])
    return zip(lineage["asset"].tolist(), units, entries, strict=True)
