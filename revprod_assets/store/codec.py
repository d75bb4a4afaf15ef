"""Fitted functions as JSON, which keeps every bit of a float and runs no code when it is loaded."""

import json
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from revprod_assets.errors import StoreError


def to_json(fitted: Any) -> str:
    """A dataclass of the core, made of numbers, text, tuples, arrays and other such dataclasses."""
    return json.dumps(fitted, default=_plain, separators=(",", ":"))


def from_json(text: str) -> Any:
    return _rebuilt(json.loads(text))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"kind": "array", "dtype": value.dtype.str, "shape": value.shape, "values": value.ravel().tolist()}
    if isinstance(value, np.generic):
        return value.item()
    parts = {each.name: getattr(value, each.name) for each in fields(value)}
    return {"kind": type(value).__name__, "fields": parts}


def _rebuilt(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_rebuilt, value))
    if not isinstance(value, dict):
        return value
    if value["kind"] == "array":
        return np.array(value["values"], dtype=value["dtype"]).reshape(value["shape"])
    return _class_named(value["kind"])(**{name: _rebuilt(part) for name, part in value["fields"].items()})


@cache
def _class_named(name: str) -> Any:
    """Only the core's own dataclasses can be named, and moving one to another module breaks no store."""
    for module_name, module in list(sys.modules.items()):
        found = getattr(module, name, None) if module_name.startswith("revprod_core.") else None
        if is_dataclass(found) and found.__module__ == module_name:
            return found
    raise StoreError(f"The store holds a fitted {name}, which this revprod does not know. Run `revprod run` again.")
