"""The sensor that reruns the study when its files have changed and are completely written."""

import json
from contextlib import suppress
from pathlib import Path
from time import time as now

import dagster as dg
import psutil

from revprod_assets.errors import InTheWayError, StoreBusyError
from revprod_assets.pipeline.source import file_states, hash_files, input_hash
from revprod_assets.stages.data import PREPARED_PANEL
from revprod_assets.store.lock import describe_process, run_lock
from revprod_assets.study import Study

# A file counts as completely written once it has been still for this long, and no process has it open to write.
SETTLE_SECONDS = 10.0
# Only Linux tells a writer from a reader. Elsewhere, a process that leaves the file still for this long is a reader.
_READER_SECONDS = 120.0


def panel_sensor(study: Study, job_name: str) -> dg.SensorDefinition:
    @dg.sensor(
        name="panel_changed",
        job_name=job_name,
        minimum_interval_seconds=5,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Reruns the study, with the settings of its last run, when the panel's files have changed.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        last = context.instance.get_latest_materialization_event(dg.AssetKey(PREPARED_PANEL.name))
        if last is None or last.asset_materialization is None:
            return dg.SkipReason("The study has not run yet: materialize it once.")
        files = study.panel.files()
        if not files:
            return dg.SkipReason("The panel's file is missing.")

        states, seen = json.dumps(file_states(files)), json.loads(context.cursor or "{}")
        if seen.get("states") != states:
            seen = {"states": states, "since": now(), "handled": False}
            context.update_cursor(json.dumps(seen))
        if seen["handled"]:
            return dg.SkipReason("The panel has not changed.")
        waiting, still = "Waiting until the panel is completely written", now() - seen["since"]
        if still < SETTLE_SECONDS:
            return dg.SkipReason(f"{waiting}.")
        if writer := _writer(files, still):
            return dg.SkipReason(f"{waiting}: {describe_process(writer)} has it open.")
        try:
            with run_lock(study.out, patience=0):
                pass
        except (StoreBusyError, InTheWayError) as error:
            return dg.SkipReason(str(error))

        unchanged = input_hash(hash_files(files)) == last.asset_materialization.metadata["input_hash"].value
        context.update_cursor(json.dumps(seen | {"handled": True}))
        if unchanged:
            return dg.SkipReason("The panel has not changed.")
        previous = context.instance.get_run_by_id(last.run_id)
        resources = previous.run_config.get("resources", {}) if previous else {}
        return dg.RunRequest(run_config={"resources": resources})

    return sensor


def _writer(files: list[Path], still: float) -> int | None:
    """The id of a process that may be writing. This sees neither other users' processes nor other machines."""
    watched = {file.resolve() for file in files}
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            for file in process.open_files():
                writes = file.mode != "r" if hasattr(file, "mode") else still < _READER_SECONDS
                if writes and Path(file.path) in watched:
                    return process.pid
    return None
