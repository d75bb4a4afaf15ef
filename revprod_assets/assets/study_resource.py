"""The `study` resource: the launchpad's settings, and the run that they open."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from typing import Any

import dagster as dg
from pydantic import Field, create_model

from revprod_assets.config import validated_study
from revprod_assets.pipeline.run import Run, open_run
from revprod_assets.stages.graph import STAGES
from revprod_assets.study import Study
from revprod_core.spec import Spec

_SETTINGS = ("draws", "years", "industries", "seed", "joint", "yearly")


class StudyResource(dg.ConfigurableResource):
    """The settings of the run, and its store."""

    draws: int
    years: list[int]
    industries: list[str]
    seed: int
    joint: bool
    yearly: bool
    spec: dg.Config
    # The study as its config file has it, with all that the launchpad cannot change.
    configured: dg.ResourceDependency[Study]

    @classmethod
    def of(cls, study: Study) -> "StudyResource":
        """The study's values become defaults in a subclass, as only then can the launchpad set some and not all."""
        values = study.model_dump(mode="json")
        settings: dict[str, Any] = {
            name: (cls.model_fields[name].annotation, _field(values[name], Study.model_fields[name].description))
            for name in _SETTINGS
        }
        spec = _spec_config(values["spec"])
        with_defaults: Any = create_model(
            cls.__name__, __base__=cls, __doc__=cls.__doc__, spec=(spec, spec()), **settings
        )
        return with_defaults(configured=study)

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Run]:
        study, log = self.configured, context.log
        chosen = {name: getattr(self, name) for name in _SETTINGS} | {"spec": self.spec.model_dump()}
        launched = validated_study(study.model_dump() | chosen, "the launchpad")
        # The sensor and the user may both start a run for one change, and a refusal would turn every asset red.
        with open_run(launched, STAGES, notify=log.warning if log else None, queued=True) as run:
            run.launchpad = [name for name in _SETTINGS if getattr(launched, name) != getattr(study, name)]
            run.launchpad += [
                f"spec.{name}" for name, value in asdict(study.spec).items() if getattr(launched.spec, name) != value
            ]
            if log:
                log.info(f"The panel is {', '.join(map(str, study.panel.patterns()))}.")
                run.progress = lambda stage, done, total: (
                    log.info(f"{stage.name}: {done} of {total}") if done in (0, total) or done % 200 == 0 else None
                )
            yield run


def _spec_config(values: dict[str, Any]) -> type[dg.Config]:
    settings: dict[str, Any] = {
        setting.name: (
            list[str] if isinstance(setting.default, tuple) else type(setting.default),
            _field(values[setting.name], setting.metadata["description"]),
        )
        for setting in fields(Spec)
    }
    return create_model("SpecConfig", __base__=dg.Config, **settings)


def _field(default: Any, description: str | None) -> Any:
    return Field(default=default, description=description)
