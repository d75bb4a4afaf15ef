"""What a conventional estimator is asked to fit: the method, and the part that each column plays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from numbers import Integral, Real
from typing import Any

from revprod_core.errors import SpecError, suggestion


@dataclass(frozen=True, kw_only=True)
class Method:
    """A conventional estimator. `solve` takes the observations, the specification and any `point` to start from."""

    name: str
    label: str
    solve: Callable[..., Any]
    # Whether a proxy reveals TFP in it, and which of the settings that only some methods have it takes.
    has_proxy: bool = False
    settings: tuple[str, ...] = ("controls",)
    # Its estimates rest on the firms that have so many years; in a row, unless it allows `gaps`.
    years: Callable[["Specification"], int] = lambda model: 1
    gaps: bool = False


# `methods.py` fills it.
METHODS: dict[str, Method] = {}
OWN_SETTINGS = ("exit", "translog", "returns_to_scale", "costs", "controls")


def methods_with(setting: str) -> list[str]:
    return [name for name, method in METHODS.items() if setting in method.settings or setting not in OWN_SETTINGS]


VALUE_ADDED = "value_added"
_GROSS_OUTPUTS = ("revenue", "quantity")
_HIGHEST_DEGREE = 5
COMMON_NAMES = {"materials": "theta_m", "capital": "theta_k", "labor": "theta_l"}
# The results use these names, for their own terms or for their keys.
_RESERVED = {
    *COMMON_NAMES.values(),
    *("returns_to_scale", "mean_markup", "mean_markup_corrected"),
    *("converged", "reason", "draw", "method"),
}


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The settings of `estimate_conventional`, which describes them. `roles` has the role of each mapped column."""

    method: str
    output: str
    free: tuple[str, ...]
    state: tuple[str, ...]
    proxy: str
    degree: int
    controls: tuple[str, ...] = ()
    exit: bool | str = False
    translog: bool = False
    returns_to_scale: float | None = None
    year_effects: bool = False
    flexible: str | None = None
    share: str | None = None
    costs: Mapping[str, str | float] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        method: str,
        output: str = "revenue",
        free: Sequence[str] | None = None,
        state: Sequence[str] | None = None,
        proxy: str | None = None,
        degree: int | None = None,
        *,
        controls: Sequence[str] = (),
        roles: Mapping[str, str] | None = None,
        **others: Any,
    ) -> "Specification":
        """With the method's defaults for what is not given; or a `SpecError`."""
        if not isinstance(method, str) or method not in METHODS:
            hint = suggestion(str(method), METHODS) or f" Choose from {', '.join(METHODS)}."
            raise SpecError(f"There is no method {method!r}.{hint}")
        own_roles, output = dict(roles or {}), _name("output", output)
        given = {name: _names(name, value) for name, value in (("free", free), ("state", state)) if value is not None}
        listed = {own_roles.get(name, name): name for names in given.values() for name in names}
        if proxy is None:
            proxy = "investment" if method == "op" else listed.get("materials", "materials")
        listed.setdefault(own_roles.get(_name("proxy", proxy), proxy), "")
        usual = {"free": _usual_free(own_roles.get(output, output)) if free is None else (), "state": ("capital",)}
        inputs = {
            kind: given.get(kind, tuple(proxy if role in listed else role for role in names if not listed.get(role)))
            for kind, names in usual.items()
        }
        if method == "gnr" and proxy not in (*inputs["free"], *inputs["state"]):
            inputs["free"] = (proxy, *inputs["free"])
        needs_cubic = method == "gnr" or (others.get("translog") is True and proxy in inputs["free"])
        return cls(
            method=method,
            output=output,
            free=inputs["free"],
            state=inputs["state"],
            proxy=proxy,
            degree=(3 if needs_cubic else 2) if degree is None else degree,
            controls=_names("controls", controls),
            roles=own_roles,
            **{name: value for name, value in others.items() if value is not None},
        )

    def __post_init__(self) -> None:
        self._require_kinds()
        for name in OWN_SETTINGS:
            if getattr(self, name) and self.method not in (methods := methods_with(name)):
                raise SpecError(f"{name} does not apply to {self.method}, only to {', '.join(methods)}. Remove it.")
        if self.translog and self.returns_to_scale:
            raise SpecError("A translog's returns to scale differ between firms. Remove translog or returns_to_scale.")
        if self.method in ("op", "lp", "acf") and self.proxy in self.free and self.degree <= 1 + self.translog:
            raise SpecError(
                f"With the proxy among the inputs and degree {self.degree}, the first stage has no term that the "
                f"technology lacks, so the estimate would be least squares. Make degree at least {2 + self.translog}."
            )
        self._require_columns()

    @property
    def has_proxy(self) -> bool:
        return METHODS[self.method].has_proxy

    @property
    def needs_lags(self) -> bool:
        return METHODS[self.method].years(self) > 1 and not METHODS[self.method].gaps

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.free, *self.state)

    @property
    def amounts(self) -> tuple[str, ...]:
        """The columns that must be in levels."""
        return _texts(self.output, *self.inputs, self.proxy, self.share, *self.costs.values())

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the settings name."""
        return _texts(*self.amounts, *self.controls, self.exit)

    def role(self, name: str) -> str:
        return self.roles.get(name, name)

    def _require_kinds(self) -> None:
        if not _is_number(self.degree, Integral) or self.degree > _HIGHEST_DEGREE:
            raise SpecError(f"degree is {self.degree!r}. Make it a whole number from 1 to {_HIGHEST_DEGREE}.")
        if self.returns_to_scale is not None and not _is_number(self.returns_to_scale):
            raise SpecError(f"returns_to_scale is {self.returns_to_scale!r}. Make it a positive number, such as 1.")
        for name in ("translog", "year_effects"):
            if not isinstance(getattr(self, name), bool):
                raise SpecError(f"{name} is {getattr(self, name)!r}. Make it true or false.")
        if not isinstance(self.exit, bool | str):
            raise SpecError(f"exit is {self.exit!r}. Make it true, false or the name of a column.")
        for name in ("flexible", "share"):
            if getattr(self, name) is not None:
                _name(name, getattr(self, name))
        costs = self.costs.values() if isinstance(self.costs, Mapping) else [None]
        if not all(isinstance(cost, str) or _is_number(cost) for cost in costs):
            raise SpecError(
                f"costs is {self.costs!r}. Map each input to the column of its cost or to its price, as in "
                "{'labor': 'wages', 'capital': 0.15}."
            )

    def _require_columns(self) -> None:
        parts = [self.role(name) for name in (self.output, *self.inputs, *self.controls)]
        if repeated := [name for name in parts if parts.count(name) > 1]:
            raise SpecError(f"{repeated[0]!r} is named twice among output, free, state and controls. Name it once.")
        if taken := _RESERVED.intersection([*self.inputs, *self.controls]):
            raise SpecError(f"The results use the name {min(taken)!r} for something else. Rename that column.")
        if keys := {"firm", "industry"}.intersection(parts):
            raise SpecError(
                f"The {min(keys)} cannot be an input or a control. For an effect of each firm, use fixed_effects. For "
                "an effect of each sub-industry, give its code as text in another column."
            )
        if not self.inputs:
            raise SpecError("There is no input. Name them in free and state.")
        if self.has_proxy or self.method == "gnr":
            if not self.state:
                raise SpecError(f"{self.method} needs an input that is set a year ahead. Name capital in state.")
            if self.proxy in (self.output, *self.state, *self.controls):
                raise SpecError(
                    f"The proxy {self.proxy!r} is also the output, a state or a control. The proxy must respond to "
                    "this year's TFP: use materials or investment. On gross output, list materials in free too."
                )
        if self.returns_to_scale and not self.inputs[1:]:
            raise SpecError("With one input, returns_to_scale leaves nothing to estimate. Remove it.")
        if self.method == "gnr" and self.output == VALUE_ADDED:
            raise SpecError("gnr estimates a function for gross output. Make output the column of revenue.")
        if self.method == "gnr" and self.flexible not in (None, self.proxy):
            raise SpecError("gnr takes the proxy as its flexible input. Name that input in proxy, and remove flexible.")
        for name in (*self.costs, *([self.flexible] if self.flexible else [])):
            if name not in self.inputs:
                raise SpecError(
                    f"{name!r}, in flexible or costs, is not an input. Use one of {', '.join(self.inputs)}."
                )


def _usual_free(output: str) -> tuple[str, ...]:
    if output not in (*_GROSS_OUTPUTS, VALUE_ADDED):
        raise SpecError(
            f"The output {output!r} may be value added or gross output, so free has no default. Give free=['labor'] "
            "for value added, or free=['materials', 'labor'] for gross output, with the names of your columns."
        )
    return ("labor",) if output == VALUE_ADDED else ("materials", "labor")


def _texts(*values: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(value for value in values if isinstance(value, str)))


def _is_number(value: Any, kind: type = Real) -> bool:
    """Whether it is a positive one."""
    return bool(isinstance(value, kind) and not isinstance(value, bool) and 0 < float(value) < inf)  # type: ignore[arg-type]


def _name(setting: str, value: object) -> str:
    if not isinstance(value, str):
        raise SpecError(f"{setting} has {value!r}. Give the name of a column, as text.")
    return value


def _names(setting: str, value: object) -> tuple[str, ...]:
    return tuple(_name(setting, name) for name in (value if isinstance(value, list | tuple) else [value]))
