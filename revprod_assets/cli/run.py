"""`revprod run`: materialize every asset through Dagster, in this process."""

import os
import sqlite3

from revprod_assets.cli.console import progress_bars, say
from revprod_assets.cli.results import print_results
from revprod_assets.config import Recipe
from revprod_assets.errors import WriteError
from revprod_assets.interrupts import INTERRUPTED, deferring_interrupts
from revprod_assets.pipeline.run import Run, open_run
from revprod_assets.pipeline.source import read_source
from revprod_assets.stages.graph import STAGES


def run_study(recipe: Recipe) -> int:
    """Return the exit status."""
    study = recipe.study()
    source = read_source(study)
    with open_run(study, STAGES, source) as run:
        say(*(f"Note: {note}" for note in source.panel.notes), f"Read {len(source.panel.frame):,} rows.")
        del source
        recipe.save(study.out)
        try:
            with deferring_interrupts(), progress_bars() as update:
                run.progress = lambda stage, done, total: update(stage.name, done, total)
                materialize(run)
        except KeyboardInterrupt:
            say("Interrupted. The finished work is saved, and the next run goes on from it.")
            return INTERRUPTED
        status = print_results(run)
        say(f"The report is {run.store.report_path}")
        return status


def materialize(run: Run) -> None:
    import dagster as dg
    from sqlalchemy.exc import OperationalError

    from revprod_assets.assets.instance import OFFLINE_ENVIRONMENT, PROCESS_TAG, open_history
    from revprod_assets.definitions import JOB, build_definitions

    os.environ.update(OFFLINE_ENVIRONMENT)
    job = build_definitions(run.study, run).resolve_job_def(JOB)
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    try:
        with open_history(run.study.out) as instance:
            job.execute_in_process(quiet, instance, tags={PROCESS_TAG: str(os.getpid())})
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (OperationalError, sqlite3.OperationalError) as error:
        raise WriteError(
            f"The run history in {run.study.out / 'dagster'} could not be written: {getattr(error, 'orig', error)}. "
            "If the disk is full, free some space. The work saved so far is intact, and the next run goes on from it."
        ) from None
