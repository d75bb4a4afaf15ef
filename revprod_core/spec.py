"""The settings of the estimator."""

import math
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from importlib.resources import files
from itertools import combinations
from numbers import Integral, Real
from typing import Any, Literal

from revprod_core.errors import SpecError
from revprod_core.settings import described

Step = Literal["sample", "demand_shocks", "control_function", "production", "demand", "joint"]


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


def _as_names(value: Any) -> Any:
    return (value,) if isinstance(value, str) else tuple(value) if isinstance(value, list) else value


def _are_names(value: Any) -> bool:
    names = _as_names(value)
    is_text = isinstance(names, tuple) and all(isinstance(name, str) and name for name in names)
    return is_text and len(set(names)) == len(names)


# The forms import this module, so they are only listed here.
DEMAND_FORMS = tuple(each.name for each in pkgutil.iter_modules([str(files("revprod_core") / "demand" / "forms")]))

_POSITIVE = _number("above 0", lambda value: value > 0)
_TRIM = _number("from 0 to under 0.5", lambda value: 0 <= value < 0.5)
_NAMES = _Rule("a list of column names, each given once", _are_names, _as_names)
_FLAG = _Rule("true or false", lambda value: isinstance(value, bool), bool)

INPUTS = ("materials", "capital", "labor")
_RESERVED = ("firm", "year", "industry", "revenue", "material_share", *INPUTS)
_MAY_NAME = {"revenue_instruments": INPUTS, "technology_shifters": ("year",)}
# Each of these shifts this year's output or revenue, so one column cannot have two of the roles.
_CURRENT_SHIFTERS = ("demand_shifters", "supply_shifters", "material_price_shifters")


def _setting(default: Any, step: Step, rule: _Rule, description: str) -> Any:
    """`step` is the first that reads the setting, so that a change reruns nothing before it."""
    return field(default=default, metadata={"step": step, "rule": rule, "description": description})


@described
@dataclass(frozen=True, kw_only=True)
class Spec:
    """The settings of the estimators. Those of the yearly one default to the paper's.

    They are also the keys of a config's ``[spec]`` table.

    Examples
    --------
    >>> Spec(returns_to_scale=0.95, demand_shifters=["exporter"]).demand_shifters
    ('exporter',)
    """

    trim: float = _setting(
        0.02,
        "sample",
        _TRIM,
        "The fraction that the yearly estimator trims from each tail of the material share. For example, 0.02 drops "
        "the lowest 2% and the highest 2% of the rows in a cell's years.",
    )
    min_firms: int = _setting(
        100,
        "sample",
        _whole(40),
        "The smallest sample that is estimated. The yearly estimator counts the firms of a cell, and the joint "
        "estimator counts pairs of consecutive years.",
    )
    demand_shifters: tuple[str, ...] = _setting(
        (), "sample", _NAMES, "Columns that shift a firm's demand curve, such as whether it exports."
    )
    supply_shifters: tuple[str, ...] = _setting(
        (), "sample", _NAMES, "Columns that shift a firm's output at given inputs, such as a score for its management."
    )
    tfp_shifters: tuple[str, ...] = _setting(
        (), "sample", _NAMES, "Columns that shift a firm's TFP in the next year, such as its spending on research."
    )
    material_price_shifters: tuple[str, ...] = _setting(
        (),
        "sample",
        _NAMES,
        "Columns that shift the price that a firm pays for materials, such as its region. Materials are then taken to "
        "be measured as spending.",
    )
    categorical: tuple[str, ...] = _setting(
        (),
        "sample",
        _NAMES,
        "The shifters or instruments whose numbers are codes for categories. A column of text is always read as "
        "categories.",
    )
    endogenous_shifters: tuple[str, ...] = _setting(
        (),
        "sample",
        _NAMES,
        "The shifters that firms choose after they see this year's shocks. They need external_instruments.",
    )
    external_instruments: tuple[str, ...] = _setting(
        (),
        "sample",
        _NAMES,
        "Instruments for the endogenous shifters or for endogenous labor. They must affect nothing else.",
    )
    revenue_instruments: tuple[str, ...] = _setting(
        ("materials",),
        "sample",
        _NAMES,
        "The variables whose past values are the instruments in step 1. Each is materials, capital, labor, or a "
        "column that affects supply and not demand.",
    )
    instrument_lag: int = _setting(
        2,
        "sample",
        _whole(1, 8),
        "The number of years after which a demand shock has faded. Step 1 lags its instruments by this many years.",
    )
    endogenous_labor: bool = _setting(
        False, "demand_shocks", _FLAG, "Whether firms choose labor after they see this year's shocks."
    )
    revenue_knots: int = _setting(
        2,
        "demand_shocks",
        _whole(0, 10),
        "The number of interior knots in step 1's splines, for materials and for their instrument.",
    )
    quantiles: int = _setting(
        99, "demand_shocks", _whole(9, 999), "The number of quantiles at which step 1 fits the revenue function."
    )
    revenue_bandwidth: float = _setting(
        1.0,
        "demand_shocks",
        _POSITIVE,
        "The bandwidth that smooths step 1's moments, as a multiple of the rule of thumb.",
    )
    control_basis: str = _setting(
        "spline",
        "control_function",
        _one_of("spline", "share"),
        "How step 2 approximates the control function: 'spline' uses splines in materials and the demand shock, and "
        "'share' uses a cubic in materials and their share of revenue.",
    )
    control_knots: int = _setting(
        1,
        "control_function",
        _whole(0, 6),
        "The number of interior knots in step 2's splines, for materials and for the demand shock.",
    )
    control_bandwidth: float = _setting(
        1.0,
        "control_function",
        _POSITIVE,
        "The bandwidth of step 2's density of TFP innovations, as a multiple of Silverman's rule.",
    )
    tfp_degree: int = _setting(
        1,
        "control_function",
        _whole(1, 3),
        "The degree of the polynomial that predicts this year's TFP from last year's.",
    )
    production: str = _setting(
        "cobb_douglas",
        "demand_shocks",
        _one_of("cobb_douglas", "separable", "translog"),
        "The form of the production function.",
    )
    returns_to_scale: float = _setting(
        1.0,
        "production",
        _POSITIVE,
        "The sum of the mean output elasticities. Revenue cannot identify it, so you must assume it, and every markup "
        "depends on it.",
    )
    demand: str = _setting("copath", "demand", _one_of(*DEMAND_FORMS), "The form of a firm's demand curve.")
    aggregator: str = _setting(
        "hsa",
        "demand",
        _one_of("hsa", "hdia", "hiia"),
        "How all firms' demand curves shift when the market changes. It affects only welfare and scenarios.",
    )
    max_beta: float = _setting(
        2.0, "demand", _POSITIVE, "The highest value that step 4 considers for β, the curvature of CoPaTh demand."
    )
    baseline: str = _setting(
        "model",
        "demand",
        _one_of("model", "observed"),
        "The market from which the yearly estimator's welfare and scenarios start: 'model' solves it at the "
        "estimates, as the paper does, and 'observed' takes it from the data.",
    )
    joint_trim: float = _setting(
        0.005,
        "joint",
        _TRIM,
        "The fraction that the joint estimator trims from each tail of the material share, within each year.",
    )
    flexible_labor: bool = _setting(
        False,
        "joint",
        _FLAG,
        "Whether the joint estimator takes labor to adjust as freely as materials. This needs a wage bill.",
    )
    technology: str = _setting(
        "auto",
        "joint",
        _one_of("auto", "common", "by_firm"),
        "Whether the joint estimator gives all firms one technology ('common'), or each its own elasticities, with a "
        "correction for errors in the amounts ('by_firm'). 'auto' keeps one technology where the data allow it.",
    )
    technology_shifters: tuple[str, ...] = _setting(
        (),
        "joint",
        _NAMES,
        "Columns with which the elasticities may differ, beside a firm's lasting material share and its size. 'year' "
        "is a linear trend.",
    )
    technology_from_wages: bool = _setting(
        True,
        "joint",
        _FLAG,
        "Whether a wage bill, if the panel has one, helps to choose the technology and to find each firm's.",
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            rule, value = setting.metadata["rule"], getattr(self, setting.name)
            if not rule.allows(value):
                raise SpecError(f"The setting {setting.name} is {value!r}. Make it {rule.wanted}.")
            object.__setattr__(self, setting.name, rule.convert(value))
        for conflict in _conflicts(self):
            raise SpecError(conflict)

    @property
    def columns(self) -> tuple[str, ...]:
        """The panel's extra columns that the settings name."""
        return tuple(dict.fromkeys((*self.yearly_columns, *self.technology_columns)))

    @property
    def technology_columns(self) -> tuple[str, ...]:
        return tuple(name for name in self.technology_shifters if name != "year")

    @property
    def yearly_columns(self) -> tuple[str, ...]:
        named = (*self.shifters, *self.tfp_shifters, *self.external_instruments, *self.revenue_instruments)
        return tuple(name for name in dict.fromkeys(named) if name not in INPUTS)

    @property
    def shifters(self) -> tuple[str, ...]:
        """The columns that shift this year's demand, supply or price of materials."""
        return (*self.demand_shifters, *self.supply_shifters, *self.material_price_shifters)

    def settings_of(self, *steps: Step) -> dict[str, Any]:
        """The settings that these steps are the first to read."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.metadata["step"] in steps}


def _conflicts(spec: Spec) -> Iterator[str]:
    """Why settings that are each valid cannot be used together."""
    for setting in (*_CURRENT_SHIFTERS, "tfp_shifters", "external_instruments", *_MAY_NAME):
        for name in getattr(spec, setting):
            if name in _RESERVED and name not in _MAY_NAME.get(setting, ()):
                yield f"{setting} names {name!r}, which has a role of its own in the panel. Name another column."
    for first, second in combinations((*_CURRENT_SHIFTERS, "external_instruments"), 2):
        for name in getattr(spec, first):
            if name in getattr(spec, second):
                yield f"{name!r} is in both {first} and {second}, which revenue cannot tell apart. Choose one."
    for name in spec.categorical:
        if name not in spec.columns:
            yield f"categorical names {name!r}, which no other setting uses. Remove it, or name it as a shifter."
    if spec.flexible_labor and spec.technology == "by_firm":
        yield "technology='by_firm' needs labor that is set in advance, and flexible_labor is on. Change either."
    if not spec.revenue_instruments:
        yield "revenue_instruments is empty. Name 'materials', or a column that shifts TFP and not demand."
    for name in spec.revenue_instruments:
        if name in (*spec.demand_shifters, *spec.endogenous_shifters):
            yield f"{name!r} shifts demand or responds to it, so it cannot be in revenue_instruments. Remove it there."

    for name in spec.endogenous_shifters:
        if name not in spec.shifters:
            yield f"endogenous_shifters names {name!r}. Add it to one of {', '.join(_CURRENT_SHIFTERS)}, or remove it."
    if spec.endogenous_shifters and not spec.external_instruments:
        yield "endogenous_shifters needs external_instruments. Name a column that moves them and nothing else."
    if spec.external_instruments and not (spec.endogenous_shifters or spec.endogenous_labor):
        yield "external_instruments has nothing to instrument. Set endogenous_shifters or endogenous_labor."

    if spec.production != "cobb_douglas":
        for setting in ("material_price_shifters", "endogenous_labor"):
            if getattr(spec, setting):
                yield f"{setting} needs production='cobb_douglas', and it is {spec.production!r}. Change either."
    if spec.production == "translog" and "materials" not in spec.revenue_instruments:
        yield (
            "production='translog' takes past inputs as instruments, which persistent demand shocks rule out. "
            "Add 'materials' to revenue_instruments, or use production='separable'."
        )


DEFAULT_SPEC = Spec()
