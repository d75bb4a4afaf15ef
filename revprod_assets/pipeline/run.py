"""One run on a store: it holds the lock, and brings one stage at a time up to date."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import joblib
import pandas as pd

from revprod_assets.errors import ConfigError, UpstreamError
from revprod_assets.interrupts import stop_if_interrupted
from revprod_assets.pipeline.ledger import Entry, Ledger
from revprod_assets.pipeline.plan import DATA_CHANGED, Plan, digest
from revprod_assets.pipeline.source import Source, read_source
from revprod_assets.pipeline.stage import Outcome, Stage, Unit
from revprod_assets.pipeline.tasks import tasks
from revprod_assets.pipeline.version import code_version
from revprod_assets.pipeline.workers import connected
from revprod_assets.pipeline.writer import Rows, delete_units, table_rows
from revprod_assets.store.database import Store
from revprod_assets.store.lock import run_lock
from revprod_assets.store.schema import Table, validated
from revprod_assets.store.tables.provenance import INPUT_FILES, LINEAGE, RUNS
from revprod_assets.study import Study
from revprod_core.parallel import run_tasks

# Finished work is saved this often, which bounds both what a killed run loses and what waits in memory.
SAVE_EVERY_SECONDS = 2.0
_SAVE_EVERY_ROWS = 250_000

Progress = Callable[[Stage, int, int], None]


@dataclass
class Work:
    """What a run did to one stage."""

    computed: dict[Unit, str] = field(default_factory=dict)
    removed: dict[Unit, str] = field(default_factory=dict)
    rows_checked: Counter[str] = field(default_factory=Counter)


class Run:
    """`stages` lists parents before children, and the panel's stage first."""

    def __init__(
        self, study: Study, stages: Sequence[Stage], store: Store, place: dict[str, Any], source: Source | None
    ) -> None:
        self.study, self.stages, self.source, self._place = study, stages, source, place
        self.store, self.run_id = store, ""
        self.progress: Progress = lambda stage, done, total: None
        self.work = {stage: Work() for stage in stages}
        self.seconds: dict[str, float] = dict.fromkeys(["estimating", "checking", "storing"], 0.0)
        self._started_at, self._recorded = _now(), False
        self._checked: set[Stage] = set()
        self._complete: set[Stage] = set()

        self.store.prepare([*(table for stage in stages for table in stage.tables), LINEAGE, RUNS, INPUT_FILES])
        with self.store.reading() as session:
            self.ledger = Ledger(session.read(LINEAGE))
            latest = session.query("SELECT input_hash FROM input_files ORDER BY read_at DESC LIMIT 1")
        self.input_hash: str | None = next(iter(latest["input_hash"]), None)
        self.plan = Plan(study, self.ledger, stages[0])

    def materialize(self, stage: Stage) -> Work:
        if not stage.cut:
            self._compute(stage)
        elif stage not in self._complete:
            # Whichever is asked for, all are cut from one reading, so that none is left from an older file.
            for each in filter(lambda other: other.cut, self.stages):
                self._cut_from_source(each)
                self._complete.add(each)
        self._complete.add(stage)
        return self.work[stage]

    def data_version(self, stage: Stage) -> str:
        return digest(sorted(entry.fingerprint for _, entry in self.ledger.entries(stage)))

    def require_upstream(self, stages: frozenset[Stage]) -> None:
        """For an asset that is materialized without those above it: they must be whole, under this run's settings."""
        remedy = "Materialize it too, or all assets."
        if self.input_hash is None:
            raise UpstreamError(f"The panel has not been read into {self.stages[0].name} yet. {remedy}")
        for stage in self.stages:
            if stage in stages and stage not in self._complete:
                for _, cause in self.plan.outdated(stage, self.ledger.industries()):
                    raise UpstreamError(f"{stage.name} is outdated: {cause}. {remedy}")
                if not stage.cut and (missing := self.plan.missing(stage)):
                    raise UpstreamError(f"{stage.name} lacks {len(missing)} of its cells or draws. {remedy}")
                self._complete.add(stage)

    def _cut_from_source(self, stage: Stage) -> None:
        """All of the new data enters in one transaction, with which all that it outdates leaves."""
        assert stage.cut
        source = self.source = self.source or read_source(self.study)
        cut, settings = stage.cut(source, self.study), self.plan.settings(stage)[""]
        entries = {unit: Entry(digest(stage.name, unit, hash_), settings, code_version()) for unit, hash_ in cut.hashes}
        stale = [unit for unit, old in self.ledger.entries(stage) if not old.same_as(entries.get(unit))]
        for unit in stale:
            self.ledger.remove(stage, unit)
        new = {unit: entry for unit, entry in entries.items() if not self.ledger.get(stage, unit)}
        rows = [(stage.tables[0], cut.rows_of(list(new)))] if new else []
        if stage is self.stages[0]:
            self.input_hash = source.input_hash
            files = source.files.assign(run_id=self.run_id, input_hash=self.input_hash, read_at=_now())
            rows.append((INPUT_FILES, files))
        causes = {unit: DATA_CHANGED if unit in stale else "new data" for unit in new}
        self._save(stage, new, causes, rows + cut.whole_tables, stale, [table for table, _ in cut.whole_tables])

    def _compute(self, stage: Stage) -> None:
        self.require_upstream(stage.ancestors)
        if stage not in self._checked:
            stale = self.plan.drop_outdated([stage], self.ledger.industries()).get(stage, [])
            self._save(stage, {}, {}, [], stale)
        units = self.plan.missing(stage)
        if not units:
            return
        self.progress(stage, 0, len(units))
        waiting: list[tuple[Unit, Outcome]] = []
        done, rows, saved_at = 0, 0, time.monotonic()
        with self._timed("estimating"), joblib.parallel_config(**self._place if stage.parallel else {}):
            jobs = (None if self.study.scheduler else self.study.jobs) if stage.parallel else 1
            for results in run_tasks(tasks(stage, units, self.plan, self.store), jobs):
                stop_if_interrupted()
                waiting += results
                done += len(results)
                rows += sum(len(part) for _, outcome in results for part in outcome.rows.values())
                if done == len(units) or rows > _SAVE_EVERY_ROWS or time.monotonic() - saved_at > SAVE_EVERY_SECONDS:
                    self._save_outcomes(stage, waiting)
                    waiting, rows, saved_at = [], 0, time.monotonic()
                self.progress(stage, done, len(units))

    def _save_outcomes(self, stage: Stage, results: list[tuple[Unit, Outcome]]) -> None:
        entries, causes = {}, {}
        for unit, outcome in results:
            entry = self.plan.expected(stage, unit)
            assert entry
            entries[unit] = entry._replace(status=outcome.status, reason=outcome.reason)
            causes[unit] = self.plan.cause(stage, unit)
            self.plan.note_cause(stage, unit, causes[unit])
        self._save(stage, entries, causes, table_rows(stage, results, self._stamp()))

    def _save(
        self,
        stage: Stage,
        entries: dict[Unit, Entry],
        causes: dict[Unit, str],
        rows: Rows,
        stale: Sequence[Unit] = (),
        emptied: Sequence[Table] = (),
    ) -> None:
        """In one transaction, add units of a stage and remove its `stale` ones, with all that either outdates."""
        stop_if_interrupted()
        if entries:
            lineage = [{**unit._asdict(), **entry._asdict(), "cause": causes[unit]} for unit, entry in entries.items()]
            rows = [*rows, (LINEAGE, pd.DataFrame(lineage).assign(asset=stage.name, **self._stamp()))]
        with self._timed("checking"):
            rows = [(table, validated(table, frame)) for table, frame in rows]
        for unit, entry in entries.items():
            self.ledger.put(stage.name, unit, entry)

        below = [other for other in self.stages if stage in other.ancestors and not other.cut]
        first_look = not self._checked.issuperset(below)
        industries = self.ledger.industries() if first_look else {unit.industry for unit in [*entries, *stale]}
        removed = ({stage: list(stale)} if stale else {}) | self.plan.drop_outdated(below, industries)
        self._checked.update([stage, *below])
        if not (rows or removed):
            return
        if entries or removed:
            # First, so that no kill leaves a report of results that are gone.
            self.store.report_path.unlink(missing_ok=True)

        with self._timed("storing"), self.store.transaction() as session:
            for other, units in removed.items():
                delete_units(session, other, units)
            for table in emptied:
                session.delete(table)
            for table, frame in rows if self._recorded else [*rows, (RUNS, self._record())]:
                session.insert(table, frame)
        self._recorded = True
        self.work[stage].computed |= causes
        self.work[stage].rows_checked.update({str(table.name): len(frame) for table, frame in rows})
        for other, units in removed.items():
            self.work[other].removed |= {unit: self.plan.cause(other, unit) for unit in units}

    def _stamp(self) -> dict[str, Any]:
        return {"run_id": self.run_id, "computed_at": _now(), "input_hash": self.input_hash}

    def _record(self) -> pd.DataFrame:
        record = {"run_id": self.run_id, "started_at": self._started_at, "code_version": code_version()}
        return validated(RUNS, pd.DataFrame([{**record, "seed": self.study.seed, "settings": self.study.as_json()}]))

    @contextmanager
    def _timed(self, activity: str) -> Iterator[None]:
        """Add the block's time to an activity, less what blocks inside it have claimed."""
        start, claimed = time.perf_counter(), sum(self.seconds.values())
        yield
        self.seconds[activity] += time.perf_counter() - start - (sum(self.seconds.values()) - claimed)


@contextmanager
def open_run(study: Study, stages: Sequence[Stage], source: Source | None = None) -> Iterator[Run]:
    """Reach the workers, lock the folder and open the store, in the order that leaves least behind on a refusal."""
    store = Store(study.out)
    with ExitStack() as stack:
        place = stack.enter_context(connected(study.scheduler))
        try:
            study.out.mkdir(parents=True, exist_ok=True)
            stack.enter_context(run_lock(study.out))
        except OSError as error:
            raise ConfigError(
                f"Results cannot be saved in {study.out}: {error.strerror}. Choose another --out."
            ) from None
        yield Run(study, stages, store, place, source)


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
