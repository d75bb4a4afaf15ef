"""Fingerprints: which stored units still follow from the data and the study, and which are missing."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from revprod_assets.pipeline.ledger import Entry, Ledger
from revprod_assets.pipeline.stage import Stage, Unit
from revprod_assets.pipeline.version import code_version
from revprod_assets.study import Study
from revprod_core.panel.sample import cell_years, window

DATA_CHANGED = "its data changed"
DATA_GONE = "the data no longer has the years that it needs"


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


class Plan:
    """A study held against a ledger. `panel` is the stage whose industries and years make the cells."""

    def __init__(self, study: Study, ledger: Ledger, panel: Stage) -> None:
        self.study, self.ledger, self._panel = study, ledger, panel
        self.settings = cache(self._settings_by_variant)
        # Why units were dropped or computed in this run, by stage and unit; and each stage's first reason in a cell.
        self._causes: dict[tuple[str, Unit], str] = {}
        self._cell_causes: dict[tuple[str, Unit], str] = {}

    def cells(self, industry: str) -> list[Unit]:
        return [Unit(industry, year) for year in cell_years(self.ledger.years(self._panel, industry), self.study.spec)]

    def selected_cells(self) -> list[Unit]:
        cells = [cell for industry in self.ledger.industries() for cell in self.cells(industry)]
        return [cell for cell in cells if not self.study.years or cell.year in self.study.years]

    def years_read(self, parent: Stage, unit: Unit) -> range | None:
        """The years of a parent that a unit is made from; None for all."""
        if unit.year is None:
            return None
        return window(unit.year, self.study.spec) if parent is self._panel else range(unit.year, unit.year + 1)

    def parents(self, stage: Stage, unit: Unit) -> list[Stage]:
        ignored = stage.ignores(self.study, unit.variant)
        return [parent for parent in stage.parents if parent not in ignored]

    def sources(self, stage: Stage, unit: Unit, parent: Stage) -> list[tuple[Unit, Entry]]:
        draw = unit.draw if parent.by_draw else None
        entries = self.ledger.entries(parent, unit.industry, self.years_read(parent, unit), draw)
        return [(other, entry) for other, entry in entries if stage.covers(unit, parent, other)]

    def expected(self, stage: Stage, unit: Unit) -> Entry | None:
        """The entry that the unit would get if it were computed now; None if it cannot be."""
        settings = self.settings(stage).get(unit.variant)
        if settings is None:
            return None
        made_from = []
        for parent in self.parents(stage, unit):
            sources = self.sources(stage, unit, parent)
            if parent in stage.needs and not any(entry.status == "done" for _, entry in sources):
                return None
            made_from.append(sorted(entry.fingerprint for _, entry in sources))
        return Entry(digest(stage.name, unit, settings, code_version(), made_from), settings, code_version())

    def missing(self, stage: Stage) -> list[Unit]:
        """The units that the study asks for, that can be computed, and that the store lacks."""
        cells = self.selected_cells()
        if stage.spans_years:
            # Work that links cells waits for a run that leaves none of them out.
            cells = [
                Unit(industry, None)
                for industry in self.ledger.industries()
                if self._spans(stage, industry)
                and not (stage.made_from_cells and set(self.cells(industry)).difference(cells))
            ]
        draws = range(self.study.draws) if stage.by_draw else [None]
        wanted = (
            Unit(cell.industry, cell.year, variant, draw)
            for cell in cells
            for draw in draws
            for variant in self.settings(stage)
        )
        return [unit for unit in wanted if not self.ledger.get(stage, unit) and self.expected(stage, unit)]

    def outdated(self, stage: Stage, industries: Iterable[str]) -> Iterator[tuple[Unit, str]]:
        """The stored units that no longer follow from their parents and the study, each with why."""
        for industry in industries:
            if stage.cut:
                yield from self._read_otherwise(stage, industry)
                continue
            cells, spans = set(self.cells(industry)), self._spans(stage, industry)
            for unit, stored in list(self.ledger.entries(stage, industry)):
                exists = unit.cell in cells or (unit.year is None and spans)
                now = self.expected(stage, unit) if exists else None
                if not now or now.fingerprint != stored.fingerprint:
                    yield unit, self._why(stage, unit, stored) if exists else DATA_GONE

    def drop_outdated(self, stages: Iterable[Stage], industries: Iterable[str]) -> dict[Stage, list[Unit]]:
        """Take the outdated units out of the ledger, parents first, and return them."""
        dropped: dict[Stage, list[Unit]] = {}
        for stage in stages:
            for unit, cause in self.outdated(stage, industries):
                self.ledger.remove(stage, unit)
                self.note_cause(stage, unit, cause)
                dropped.setdefault(stage, []).append(unit)
        return dropped

    def cause(self, stage: Stage, unit: Unit) -> str:
        """Why a unit is computed in this run."""
        known = self._causes.get((stage.name, unit)) or self._inherited(stage, unit)
        if known:
            return known
        if unit.variant:
            return f"new {stage.variant_column}"
        if stage.by_draw:
            return "more draws"
        return "new cell" if stage.needs == (self._panel,) and not stage.spans_years else "not computed before"

    def note_cause(self, stage: Stage, unit: Unit, cause: str) -> None:
        self._causes[stage.name, unit] = cause
        for cell in (unit.cell, Unit(unit.industry, None)):
            self._cell_causes.setdefault((stage.name, cell), cause)

    def _spans(self, stage: Stage, industry: str) -> bool:
        """Whether the data has what a stage across years needs of an industry."""
        return bool(self.ledger.years(self._panel, industry)) and len(self.cells(industry)) >= stage.fewest_cells

    def _inherited(self, stage: Stage, unit: Unit) -> str | None:
        causes = (self._cell_causes.get((parent.name, unit.cell)) for parent in self.parents(stage, unit))
        return next(filter(None, causes), None)

    def _is_off(self, stage: Stage) -> bool:
        return bool(stage.switch and not getattr(self.study, stage.switch))

    def _read_otherwise(self, stage: Stage, industry: str) -> Iterator[tuple[Unit, str]]:
        for unit, stored in self.ledger.entries(stage, industry):
            if stored.settings != self.settings(stage)[""]:
                yield unit, "the spec names other columns"

    def _why(self, stage: Stage, unit: Unit, stored: Entry) -> str:
        settings = self.settings(stage).get(unit.variant)
        if settings is None:
            return f"{stage.switch} is off" if self._is_off(stage) else f"a {stage.variant_column} left the config"
        if stored.code_version != code_version():
            return "the code changed"
        old, new = json.loads(stored.settings), json.loads(settings)
        if changed := [name for name in old | new if old.get(name) != new.get(name)]:
            return f"{', '.join(changed)} changed"
        return self._inherited(stage, unit) or DATA_CHANGED

    def _settings_by_variant(self, stage: Stage) -> dict[str, str]:
        if self._is_off(stage):
            return {}
        shared = stage.settings(self.study)
        return {
            variant: json.dumps({**shared, **own}, sort_keys=True)
            for variant, own in stage.variants(self.study).items()
        }
