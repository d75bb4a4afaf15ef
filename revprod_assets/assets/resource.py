"""The `study` resource: the launchpad's settings, and the run that they open."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any

import dagster as dg

from revprod_assets.config import validated_study
from revprod_assets.pipeline.run import Run, open_run
from revprod_assets.stages.graph import STAGES
from revprod_assets.study import Study


def study_resource(study: Study) -> dg.ResourceDefinition:
    """The study's own values are the launchpad's defaults."""
    spec = {
        setting.name: _field(getattr(study.spec, setting.name), setting.metadata["description"])
        for setting in fields(study.spec)
    }
    schema = {
        name: _field(getattr(study, name), Study.model_fields[name].description, int if name == "years" else str)
        for name in ("draws", "years", "industries", "seed", "joint")
    }

    @dg.resource(config_schema={**schema, "spec": spec}, description="The settings of the run, and its store.")
    def resource(context: dg.InitResourceContext) -> Iterator[Run]:
        chosen = context.resource_config
        table = study.model_dump() | chosen | {"spec": asdict(study.spec) | chosen["spec"]}
        launched, log = validated_study(table, "the launchpad"), context.log
        # The sensor and the user may both start a run for one change, and a refusal would turn every asset red.
        with open_run(launched, STAGES, notify=log.warning if log else None, queued=True) as run:
            run.launchpad = [name for name in schema if getattr(launched, name) != getattr(study, name)]
            run.launchpad += [
                f"spec.{name}" for name in spec if getattr(launched.spec, name) != getattr(study.spec, name)
            ]
            if log:
                log.info(f"The panel is {', '.join(map(str, study.panel.patterns()))}.")
                run.progress = lambda stage, done, total: (
                    log.info(f"{stage.name}: {done} of {total}") if done in (0, total) or done % 200 == 0 else None
                )
            yield run

    return resource


def _field(value: Any, description: str | None, item: type = str) -> dg.Field:
    if isinstance(value, tuple):
        return dg.Field([item], default_value=list(value), description=description)
    return dg.Field(type(value), default_value=value, description=description)
