"""A run that makes every decision of a real one, but computes and writes nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from revprod_assets.pipeline.run import Edit, Run, all_tables
from revprod_assets.pipeline.source import Source
from revprod_assets.pipeline.stage import Outcome, Stage, Unit
from revprod_assets.pipeline.workers import on_this_machine
from revprod_assets.store.database import Session, Store
from revprod_assets.study import Study


class DryRun(Run):
    """It takes every unit to succeed. A real run computes less below one that is skipped or fails."""

    def __init__(self, study: Study, stages: Sequence[Stage], source: Source) -> None:
        super().__init__(study, stages, Store(study.out), on_this_machine, source)

    def _compute_units(self, stage: Stage, units: list[Unit]) -> None:
        self._save_outcomes(stage, [(unit, Outcome()) for unit in units])

    def _write(self, edit: Edit) -> None:
        pass

    @contextmanager
    def _reading(self) -> Iterator[Session]:
        if exists := self.store.path.exists():
            self.store.check()
        with self.store.reading() if exists else Session.of_nothing() as session:
            session.stand_in_for(all_tables(self.stages))
            yield session
