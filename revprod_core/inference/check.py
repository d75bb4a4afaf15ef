"""One row of the diagnostics."""

from typing import NamedTuple

import numpy as np


class Check(NamedTuple):
    name: str
    value: float
    passed: bool
    message: str


def check(name: str, value: float, passed: bool | np.bool_, finding: str, advice: str) -> Check:
    """The message of a failed check goes on to say what that means and what to try."""
    return Check(name, float(value), bool(passed), finding if passed else f"{finding} {advice}")
