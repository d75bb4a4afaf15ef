"""The settings of the estimator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal

from revprod_core.errors import SpecError

Step = Literal["sample", "demand_shocks", "control_function", "production", "demand"]


@dataclass(frozen=True)
class _Rule:
    """The values that a setting can take, and how to bring one to its single spelling."""

    wanted: str
    allows: Callable[[Any], bool]
    convert: Callable[[Any], Any]


def _number(wanted: str, allows: Callable[[float], bool]) -> _Rule:
    def is_valid(value: Any) -> bool:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        return is_number and math.isfinite(value) and allows(value)

    return _Rule(f"a number {wanted}", is_valid, float)


def _whole(low: int, high: float = math.inf) -> _Rule:
    wanted = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    return _Rule(
        f"a whole number {wanted}",
        lambda value: isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high,
        int,
    )


def _one_of(*options: str) -> _Rule:
    return _Rule(" or ".join(map(repr, options)), lambda value: value in options, str)


_POSITIVE = _number("above 0", lambda value: value > 0)


def _setting(default: Any, step: Step, rule: _Rule, description: str) -> Any:
    return field(default=default, metadata={"step": step, "rule": rule, "description": description})


@dataclass(frozen=True, kw_only=True)
class Spec:
    """How to estimate. The defaults are the paper's.

    Each setting names the first step that reads it, so that a change reruns nothing before that step.

    >>> Spec(returns_to_scale=0.95).settings_of("production")
    {'returns_to_scale': 0.95}
    """

    trim: float = _setting(
        0.02,
        "sample",
        _number("from 0 to under 0.5", lambda value: 0 <= value < 0.5),
        "The part of a window's rows dropped at each end of the material share.",
    )
    min_firms: int = _setting(100, "sample", _whole(40), "A cell with fewer firms is skipped.")
    revenue_knots: int = _setting(
        2, "demand_shocks", _whole(0, 10), "Interior knots of step 1's splines, in materials and its instrument."
    )
    quantiles: int = _setting(99, "demand_shocks", _whole(9, 999), "Quantiles whose moments step 1 stacks.")
    revenue_bandwidth: float = _setting(
        1.0, "demand_shocks", _POSITIVE, "Step 1's bandwidth, as a multiple of the rule of thumb."
    )
    control_basis: str = _setting(
        "spline",
        "control_function",
        _one_of("spline", "share"),
        "The sieve of step 2: splines in materials and u, or a cubic in materials and their share.",
    )
    control_knots: int = _setting(
        1, "control_function", _whole(0, 6), "Interior knots of step 2's splines, in materials and in u."
    )
    control_bandwidth: float = _setting(
        1.0, "control_function", _POSITIVE, "Step 2's bandwidth, as a multiple of Silverman's rule."
    )
    production: str = _setting(
        "cobb_douglas", "demand_shocks", _one_of("cobb_douglas"), "The form of the production function."
    )
    returns_to_scale: float = _setting(
        1.0, "production", _POSITIVE, "The sum of the output elasticities, which revenue cannot identify."
    )
    demand: str = _setting(
        "copath", "demand", _one_of("copath", "ces", "nonparametric"), "The form of a firm's demand curve."
    )
    aggregator: str = _setting(
        "hsa", "demand", _one_of("hsa", "hdia", "hiia"), "How the firms' demand curves are linked."
    )
    max_beta: float = _setting(2.0, "demand", _POSITIVE, "The upper end of the search for CoPaTh's β.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            rule, value = setting.metadata["rule"], getattr(self, setting.name)
            if not rule.allows(value):
                raise SpecError(f"The setting {setting.name} is {value!r}. Make it {rule.wanted}.")
            object.__setattr__(self, setting.name, rule.convert(value))

    @property
    def columns(self) -> tuple[str, ...]:
        """The panel's extra columns that the settings name."""
        return ()

    def settings_of(self, *steps: Step) -> dict[str, Any]:
        """The settings that these steps are the first to read."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.metadata["step"] in steps}


DEFAULT_SPEC = Spec()
