"""The report's own wording, with the labels that it shares with the library."""

from collections.abc import Iterable, Sequence

from revprod_assets.study import FIRST_SCENARIO
from revprod_core.display.labels import (  # noqa: F401  (the report reads every label from this module)
    MISSING,
    assumption,
    axis,
    capital,
    changes,
    counted,
    head,
    industry,
    interval,
    interval_name,
    listed,
    method,
    name,
    number,
    one_line,
    returns_to_scale,
    shortened,
    span,
    years,
)
from revprod_core.terms import term
from revprod_core.verdicts.concerns import PROMISES

OWN = "As configured"
JOINT, YEARLY = "Joint estimator", "Yearly estimator"
RESULTS = {result: promise.label for result, promise in PROMISES.items()}


def scenario(key: str) -> str:
    return "Marginal-cost pricing" if key == FIRST_SCENARIO else key


def some_of(names: Sequence[str], most: int, separator: str = ", ") -> str:
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def meanings(terms: Iterable[str]) -> list[str]:
    """A line for each kind of term. The effects of columns share that of their kind."""
    return list(dict.fromkeys(f"{each.name}: {each.meaning}" for each in map(term, terms) if each.meaning))
