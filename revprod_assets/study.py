"""A study: the panel, the settings and where the results go. It is what a config file holds."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    StrictBool,
    field_serializer,
    field_validator,
    model_validator,
)

from revprod_assets.readers.settings import PanelSettings
from revprod_core.comparators.specification import METHODS, OWN_SETTINGS, VALUE_ADDED, Specification, methods_with
from revprod_core.disclosure.rules import DEFAULT_RULES, Disclosure
from revprod_core.errors import SpecError
from revprod_core.estimator import MOST_DRAWS
from revprod_core.panel.sample import window
from revprod_core.panel.schema import LEVELS
from revprod_core.parallel import MOST_JOBS
from revprod_core.settings import from_table
from revprod_core.spec import Spec
from revprod_core.welfare.scenario import MARGINAL_COST_PRICING, Scenario
from revprod_core.years.linking import Linking

FIRST_SCENARIO = "marginal_cost_pricing"

# What `robustness = true` stands for.
USUAL_ROBUSTNESS: dict[str, list[Any]] = {
    "returns_to_scale": [0.9, 0.95, 1.0],
    "trim": [0.0, 0.01, 0.05],
    "revenue_bandwidth": [0.5, 2.0],
    "control_bandwidth": [0.5, 2.0],
    "revenue_knots": [1, 3],
    "control_knots": [0, 2],
}

Whole = Annotated[int, Field(strict=True)]


class Conventional(BaseModel):
    """The conventional estimators of a study. A setting reaches those of the `methods` that have it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    methods: tuple[str, ...] = Field(default=(), description=f"The methods to run, from {', '.join(METHODS)}.")
    output: str = Field(
        default="revenue",
        description="`revenue`, `value_added` (revenue less materials), `quantity`, or a column of the file. "
        "Beside methods on `value_added`, `gnr` stays on revenue.",
    )
    free: tuple[str, ...] | None = Field(
        default=None,
        description="The inputs that respond to this year's TFP: by default labor, and on gross output materials.",
    )
    state: tuple[str, ...] | None = Field(
        default=None, description="The inputs that are set a year ahead; by default capital."
    )
    proxy: str | None = Field(default=None, description="The proxy of every method but `op`; by default materials.")
    investment: str | None = Field(default=None, description="The column of investment, which is the proxy of `op`.")
    degree: Whole | None = Field(
        default=None,
        description="The degree of the first stage; by default 2, or 3 for `gnr` and a translog on gross output.",
    )
    controls: tuple[str, ...] = Field(
        default=(), description="Columns that shift log output linearly. Text becomes dummies."
    )
    exit: StrictBool | str = Field(
        default=False,
        description="Whether `op` and `lp` correct for exit; or a column that is 1 in a closing firm's last year.",
    )
    translog: StrictBool = Field(default=False, description="Whether `acf` fits a translog.")
    returns_to_scale: float | None = Field(
        default=None, description="The sum of the elasticities in `acf` and `cost_shares`."
    )
    year_effects: StrictBool = Field(default=False, description="Whether each year's means are taken out.")
    flexible: str | None = Field(
        default=None, description="The input whose share gives the markups, in every method but `gnr`."
    )
    share: str | None = Field(
        default=None, description="The column of that input's share, if it is not the panel's own."
    )
    costs: dict[str, float | str] = Field(
        default={}, description="For `cost_shares`, each input's price or column of costs."
    )

    def specification(self, method: str, roles: Mapping[str, str]) -> Specification:
        """`roles` has the role of each column that the panel maps. The prepared panel knows it by that name."""

        def prepared(value: Any) -> Any:
            if isinstance(value, dict):
                return {prepared(name): prepared(each) for name, each in value.items()}
            return tuple(map(prepared, value)) if isinstance(value, tuple) else roles.get(value, value)

        settings = {
            name: prepared(value) for name, value in self if name not in OWN_SETTINGS or method in methods_with(name)
        }
        del settings["methods"]
        investment = settings.pop("investment")
        if method == "op":
            settings["proxy"] = investment
        if method == "gnr" and self.output == VALUE_ADDED and set(self.methods) != {"gnr"}:
            settings["output"] = "revenue"
        if method == "gnr" and settings["flexible"] not in (None, settings["proxy"] or "materials"):
            del settings["flexible"], settings["share"]
        return Specification.of(method, **settings)

    @model_validator(mode="after")
    def _every_setting_is_used(self) -> Self:
        given = [name for name, value in self if value != type(self).model_fields[name].default]
        if given and not self.methods:
            raise SpecError("[conventional] has settings, but no methods. List some, as in methods = ['lp', 'acf'].")
        for name, methods in ({name: methods_with(name) for name in OWN_SETTINGS} | {"investment": ["op"]}).items():
            if name in given and not set(methods) & set(self.methods):
                raise SpecError(
                    f"In [conventional], {name} applies only to {', '.join(methods)}. List one, or remove it."
                )
        return self


class Study(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    panel: PanelSettings
    out: Path = Field(description="The folder of the store and the run history.")
    years: tuple[Whole, ...] = Field((), description="The years to compute; all of them if empty.")
    industries: tuple[str, ...] = Field((), description="The industries to compute; all of them if empty.")
    draws: Whole = Field(
        100, ge=0, le=MOST_DRAWS, description="Bootstrap draws for each cell and industry; 0 skips the bootstrap."
    )
    seed: Whole = Field(0, ge=0, lt=2**63, description="The seed of the bootstrap.")
    jobs: Whole | None = Field(None, ge=1, le=MOST_JOBS, description="Processes to use; by default, one a core.")
    scheduler: str | None = Field(None, min_length=1, description="The address of a Dask scheduler.")
    joint: bool = Field(True, strict=True, description="Whether to compute the joint estimator.")
    yearly: bool = Field(
        True, strict=True, description="Whether to compute the paper's estimator, which takes most of a run."
    )
    conventional: Conventional = Conventional()
    spec: InstanceOf[Spec] = Spec()
    scenarios: dict[Annotated[str, Field(min_length=1)], dict[str, Any]] = {}
    robustness: dict[str, list[Any]] = {}
    trends: InstanceOf[Linking] | None = Linking()
    disclosure: InstanceOf[Disclosure] = DEFAULT_RULES

    @field_validator("industries", mode="before")
    @classmethod
    def _codes_as_text(cls, names: Any) -> Any:
        return [str(name) if type(name) is int else name for name in names] if isinstance(names, list) else names

    @field_validator("conventional", mode="before")
    @classmethod
    def _methods_alone(cls, table: Any) -> Any:
        return {"methods": table} if isinstance(table, list | tuple) else table

    @field_validator("spec", mode="before")
    @classmethod
    def _spec_from_table(cls, table: Any) -> Any:
        return table if isinstance(table, Spec) else from_table(Spec, table, "[spec]")

    @field_validator("disclosure", mode="before")
    @classmethod
    def _rules_from_table(cls, table: Any) -> Any:
        return table if isinstance(table, Disclosure) else from_table(Disclosure, table, "[disclosure]")

    @field_validator("robustness", mode="before")
    @classmethod
    def _usual_robustness(cls, table: Any) -> Any:
        return (USUAL_ROBUSTNESS if table else {}) if isinstance(table, bool) else table

    @field_validator("trends", mode="before")
    @classmethod
    def _linking_from_table(cls, table: Any) -> Any:
        if isinstance(table, bool):
            return Linking() if table else None
        return table if isinstance(table, Linking | None) else from_table(Linking, table, "[trends]")

    @field_serializer("spec", "trends", "disclosure")
    def _as_table(self, settings: Spec | Linking | Disclosure | None) -> dict[str, Any] | None:
        return asdict(settings) if settings else None

    @model_validator(mode="after")
    def _variants_are_valid(self) -> Self:
        if not (self.joint or self.yearly or self.conventional.methods):
            raise SpecError("joint and yearly are both false, so there is nothing to estimate. Make one of them true.")
        if FIRST_SCENARIO in self.scenarios:
            raise SpecError(f"The scenario {FIRST_SCENARIO} is always computed. Give yours another name.")
        if self.trends:
            self.trends.require_fits(self.spec)
        self.conventional_methods()
        for name, table in self.scenarios.items():
            from_table(Scenario, table, f"[scenarios.{name}]")
        for setting, values in self.robustness.items():
            if setting in self.spec.settings_of("joint"):
                raise SpecError(
                    f"[robustness] varies the paper's estimator, which does not read {setting}. "
                    "Run each value as a study of its own, with another `out`."
                )
            for value in values:
                varied = from_table(Spec, asdict(self.spec) | {setting: value}, "[robustness]")
                if not set(varied.columns) <= set(self.spec.columns) or window(0, varied) != window(0, self.spec):
                    raise SpecError(
                        f"In [robustness], {setting} = {value!r} needs other columns or years than [spec] reads. "
                        "Run it as a study of its own, with another `out`."
                    )
        return self

    def asks_for(self, industry: str, year: int | None = None) -> bool:
        """Whether `industries` and `years` leave a cell in the run, or without a year the work on all of them."""
        has_year = year is None or not self.years or year in self.years
        return has_year and (not self.industries or industry in self.industries)

    def scenario(self, name: str) -> Scenario:
        return MARGINAL_COST_PRICING if name == FIRST_SCENARIO else Scenario(**self.scenarios[name])

    def conventional_methods(self) -> dict[str, Specification]:
        """The settings of each conventional method that the study lists."""
        roles = {name: role for role, name in self.panel.columns if role in LEVELS}
        try:
            return {method: self.conventional.specification(method, roles) for method in self.conventional.methods}
        except SpecError as error:
            raise SpecError(f"In [conventional]: {error}") from None

    def varied_specs(self) -> dict[str, Spec]:
        """The specs of the robustness table, each differing from the study's in one setting."""
        specs = [
            (name, replace(self.spec, **{name: each})) for name in self.robustness for each in self.robustness[name]
        ]
        return {f"{name} = {json.dumps(getattr(spec, name))}": spec for name, spec in specs}

    def as_json(self) -> str:
        return self.model_dump_json()
