"""Fitted functions as JSON, which keeps every bit of a float and runs no code when it is loaded."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from revprod_assets.errors import StoreError
from revprod_core.demand import FORMS
from revprod_core.demand.shifts import Shifts
from revprod_core.estimation.control_function import ControlFunction
from revprod_core.estimation.control_sieves import ControlSieve, States
from revprod_core.estimation.demand_shocks import DemandShocks, RevenueFunction
from revprod_core.estimation.production import ProductionFunction
from revprod_core.estimation.regressors import Coding, Regressors
from revprod_core.estimation.revenue_sieve import RevenueSieve
from revprod_core.estimation.supply import Supply
from revprod_core.joint.by_firm import FirmProduction
from revprod_core.joint.choice import Choice, WageTest
from revprod_core.joint.curvature import Curvature
from revprod_core.joint.noise import ShareNoise
from revprod_core.joint.production import Cubic, JointProduction
from revprod_core.joint.steps import JointSteps
from revprod_core.joint.technology import TypeBasis
from revprod_core.numerics.newton import Convergence
from revprod_core.numerics.splines import Spline

# Stores hold these names, so a name stays as it is when its class is renamed. No other class can be saved or loaded.
STORED_CLASSES: dict[str, type] = {
    "Choice": Choice,
    "Coding": Coding,
    "ControlFunction": ControlFunction,
    "ControlSieve": ControlSieve,
    "Convergence": Convergence,
    "Cubic": Cubic,
    "Curvature": Curvature,
    "DemandShocks": DemandShocks,
    "FirmProduction": FirmProduction,
    "JointProduction": JointProduction,
    "JointSteps": JointSteps,
    "ProductionFunction": ProductionFunction,
    "Regressors": Regressors,
    "RevenueFunction": RevenueFunction,
    "RevenueSieve": RevenueSieve,
    "ShareNoise": ShareNoise,
    "Shifts": Shifts,
    "Spline": Spline,
    "States": States,
    "Supply": Supply,
    "TypeBasis": TypeBasis,
    "WageTest": WageTest,
    **{form.system.__name__: form.system for form in FORMS.values()},
}
_NAMES = {kind: name for name, kind in STORED_CLASSES.items()}


def to_json(fitted: Any) -> str:
    """One of `STORED_CLASSES`, made of numbers, text, tuples, arrays and others of them."""
    return json.dumps(fitted, default=_plain, separators=(",", ":"))


def from_json(text: str) -> Any:
    return _rebuilt(json.loads(text))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"kind": "array", "dtype": value.dtype.str, "shape": value.shape, "values": value.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if type(value) not in _NAMES:
        raise TypeError(f"A {type(value).__name__} cannot be stored. Add it to STORED_CLASSES in {__name__}.")
    parts = {each.name: getattr(value, each.name) for each in fields(value)}
    return {"kind": _NAMES[type(value)], "fields": parts}


def _rebuilt(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_rebuilt, value))
    if not isinstance(value, dict):
        return value
    if value["kind"] == "array":
        return np.array(value["values"], dtype=value["dtype"]).reshape(value["shape"])
    return _class_named(value["kind"])(**{name: _rebuilt(part) for name, part in value["fields"].items()})


def _class_named(name: str) -> type:
    if name not in STORED_CLASSES:
        raise StoreError(f"The store holds a fitted {name}, which this revprod does not know. Run `revprod run` again.")
    return STORED_CLASSES[name]
