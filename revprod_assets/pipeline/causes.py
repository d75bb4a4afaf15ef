"""Why a run displaces, restores or computes each unit: in a few words, and in full."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from revprod_assets.pipeline.changes import Change, described, setting_changes
from revprod_assets.pipeline.code_version import code_version
from revprod_assets.pipeline.ledger import Entry
from revprod_assets.pipeline.plan import Plan
from revprod_assets.pipeline.stage import Stage, Unit
from revprod_assets.store.last_run import AS_RELEASED

DATA_CHANGED = "its data changed"
DATA_GONE = "the data no longer has the years that it needs"


class Causes:
    """What one run has found. A unit that has no cause of its own inherits that of its parents."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._of_unit: dict[tuple[Stage, Unit], str] = {}
        # By stage and cell: the first cause, and all that changed. An industry also has those of its cells.
        self._of_cell: dict[tuple[Stage, Unit], str] = {}
        self._changes: dict[tuple[Stage, Unit], dict[Change, None]] = defaultdict(dict)
        self._told: dict[tuple[Stage, Unit], set[Change]] = defaultdict(set)

    def of_displaced(self, stage: Stage, unit: Unit, stored: Entry) -> str:
        cause, changes = self._why_outdated(stage, unit, stored)
        return self._note(stage, unit, cause, map(Change, changes))

    def of_added(self, stage: Stage, unit: Unit) -> str:
        """For a unit that is computed or restored."""
        if known := self._of_unit.get((stage, unit)) or self._inherited(stage, unit):
            return self._note(stage, unit, known)
        if self._plan.ledger.displaced(stage).get(unit):
            return self._note(stage, unit, "an earlier run displaced it")
        if unit.variant:
            change = Change(f"the {stage.variant_column} {unit.variant} is new")
            return self._note(stage, unit, f"new {stage.variant_column}", [change])
        if stage.by_draw:
            return self._note(stage, unit, "more draws", [Change(f"draws rose to {self._plan.study.draws}")])
        is_first = stage.needs and stage.needs[0].cut and not stage.spans_years
        return self._note(stage, unit, "new cell" if is_first else "not computed before")

    def note_data(self, stage: Stage, unit: Unit, changes: Iterable[Change]) -> None:
        """How the rows of one of a cut stage's units differ."""
        for cell in (unit, Unit(unit.industry, None)):
            self._changes[stage, cell] |= dict.fromkeys(changes)

    def changes(self, stages: Iterable[Stage], cell: Unit) -> list[str]:
        """All that changed for these stages in a cell."""
        return described({each: None for stage in stages for each in self._changes.get((stage, cell), ())})

    def untold(self, stage: Stage, units: Iterable[Unit]) -> Iterator[tuple[Unit, list[str]]]:
        """For each cell of these units, the changes that this has not given before."""
        for cell in dict.fromkeys(unit.cell for unit in units):
            if new := [each for each in self._changes.get((stage, cell), ()) if each not in self._told[stage, cell]]:
                self._told[stage, cell].update(new)
                yield cell, described(new)

    def _note(self, stage: Stage, unit: Unit, cause: str, own: Iterable[Change] = ()) -> str:
        changes = dict.fromkeys(own)
        for parent in self._plan.parents(stage, unit):
            for year in self._plan.years_read(parent, unit) or [None]:
                changes |= self._changes.get((parent, Unit(unit.industry, year)), {})
        self._of_unit[stage, unit] = cause
        for cell in (unit.cell, Unit(unit.industry, None)):
            self._of_cell.setdefault((stage, cell), cause)
            self._changes[stage, cell] |= changes
        return cause

    def _inherited(self, stage: Stage, unit: Unit) -> str | None:
        causes = (self._of_cell.get((parent, unit.cell)) for parent in self._plan.parents(stage, unit))
        return next(filter(None, causes), None)

    def _why_outdated(self, stage: Stage, unit: Unit, stored: Entry) -> tuple[str, Sequence[str]]:
        settings = self._plan.settings(stage).get(unit.variant)
        if not self._plan.exists(stage, unit):
            return DATA_GONE, ()
        if self._plan.is_off(stage):
            return f"{stage.switch} is off", [f"{stage.switch} was switched off"]
        if settings is None:
            kind = stage.variant_column
            return f"a {kind} left the config", [f"the {kind} {unit.variant} left the config"]
        if stored.code_version != code_version():
            # A setting that only one version of the code has did not change.
            _, lines = _compared(stored.settings, settings, "", shared_only=True)
            return "the code changed", [f"revprod changed from {stored.code_version} to {code_version()}", *lines]
        # Other variants than scenarios repeat settings of the whole study.
        names, lines = _compared(stored.settings, settings, unit.variant if stage.variant_column == "scenario" else "")
        if names:
            return f"{names} changed", lines
        # An industry that has lost one of its cells is itself still there.
        inherited = self._inherited(stage, unit)
        return (inherited if inherited and inherited != DATA_GONE else DATA_CHANGED), lines


@lru_cache(maxsize=64)
def _compared(stored: str, wanted: str, scenario: str, shared_only: bool = False) -> tuple[str, list[str]]:
    """The names of the settings that differ, and a line for each."""
    old, new = json.loads(stored), json.loads(wanted)
    old = {name: value for name, value in AS_RELEASED.items() if name in new} | old
    if shared_only:
        old, new = ({name: each[name] for name in old if name in new} for each in (old, new))
    names = ", ".join(name for name in old | new if old.get(name) != new.get(name))
    return names, setting_changes(old, new, scenario and f"in the scenario {scenario}, ")
