"""What a check is: its limit, its words, its effect on the verdicts and the firms that it rests on, in one record."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from revprod_core.notes import Message, Note, Template, encoded
from revprod_core.terms import Basis

Subject = TypeVar("Subject")

RESULTS = ("elasticities", "markups", "tfp", "curvature", "welfare", "markup_level")
# The sizes of concerns that are not measured. One that explains all the others comes first.
DOUBTFUL, GRAVE, ROOT_CAUSE = 1.5, 4.0, float("inf")
AT_MOST, AT_LEAST = operator.le, operator.ge
_AS_IN_A_NOTE = ("title", "item", "separator", "rests_on", "weighted", "compares", "public", "of_case")
Step = Literal["sample", "demand_shocks", "control_function", "production", "firms", "demand", "welfare", "draws"]


def each(size: float, *results: str) -> dict[str, float]:
    """A concern of this size about these results, or about all."""
    return dict.fromkeys(results or RESULTS, size)


class Concern(NamedTuple):
    """`size` is the error to expect in a result, as a multiple of what `sound` allows."""

    result: str
    size: float
    message: Message


@dataclass(frozen=True, kw_only=True)
class Check:
    """Its templates may use `{value}`, `{limit}` and the fields of what was `Measured`."""

    name: str
    # What holds if it is met, and what the report calls its failure.
    meaning: str
    title: str
    limit: float | None = None
    passes: Callable[[float, Any], bool] = AT_MOST
    # What was found; and if the check fails, what that means and what to try.
    finding: Template
    advice: Template
    # By result, the size of the concern that a failure raises.
    against: Mapping[str, float] = field(default_factory=dict)
    # What the verdict then says, if it is shorter than the finding and the advice.
    reason: Template = ""
    remedy: Template = ""
    # As in a `Note`.
    item: str = ""
    separator: str = ", "
    rests_on: Basis | None = None
    weighted: bool = False
    compares: bool = False
    public: tuple[str, ...] = ()
    of_case: Mapping[str, Basis] = field(default_factory=dict)
    # The UI shows it on the asset of this step.
    step: Step = "production"

    @property
    def description(self) -> str:
        return self.meaning.format(limit=self.limit)


class Measured:
    """A check's value, and the fields of its message.

    Give `passed` where the limit does not decide, `or_within` where sampling error may widen the limit, or `against`
    where the value sets the size of the concerns. The check then passes if none is over 1.
    """

    def __init__(
        self,
        value: float | np.floating,
        passed: bool | np.bool_ | None = None,
        *,
        or_within: float | None = None,
        against: Mapping[str, float] | None = None,
        **fields: Any,
    ) -> None:
        self.value, self.passed, self.fields = float(value), passed, fields
        self.or_within, self.against = or_within, against


class Finding(NamedTuple):
    name: str
    value: float
    passed: bool
    message: Message
    concerns: list[Concern]


class Checklist(Generic[Subject]):
    """The checks of one kind of subject, in the order in which they are declared."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.checks: dict[str, Check] = {}
        self._measures: list[Callable[[Subject], Finding | None]] = []

    def check(
        self, like: Check | None = None, **record: Any
    ) -> Callable[[Callable[[Subject], Measured | None]], Check]:
        """Declare the function that follows as a check, or as one `like` that of another list.

        The function returns None where the check does not apply.
        """
        check = replace(like, **record) if like else Check(**record)
        self.checks[check.name] = check
        met = self._note(check, "met", check.finding, "")
        failed = self._note(check, "failed", check.finding, check.advice)
        reason = self._note(check, "reason", check.reason or check.finding, check.remedy or check.advice)

        def finding(found: Measured) -> Finding:
            against, passed = check.against if found.against is None else found.against, found.passed
            if found.against is not None:
                passed = not any(size > 1 for size in against.values())
            elif passed is None:
                limits = [limit for limit in (check.limit, found.or_within) if limit is not None]
                passed = any(check.passes(found.value, limit) for limit in limits)
            fields = {"value": found.value, "limit": check.limit, **found.fields}
            concerns = [] if passed else [Concern(result, size, reason(**fields)) for result, size in against.items()]
            return Finding(check.name, found.value, bool(passed), (met if passed else failed)(**fields), concerns)

        def declare(measure: Callable[[Subject], Measured | None]) -> Check:
            self._measures.append(lambda subject: finding(found) if (found := measure(subject)) else None)
            return check

        return declare

    def run(self, subject: Subject) -> list[Finding]:
        return [found for measure in self._measures if (found := measure(subject))]

    def _note(self, check: Check, outcome: str, text: Template, advice: Template) -> Note:
        shared = {name: getattr(check, name) for name in _AS_IN_A_NOTE}
        return Note(code=f"{self.name}.{check.name}.{outcome}", text=text, advice=advice, **shared)


def concerns_of(findings: Iterable[Finding]) -> Iterator[Concern]:
    return (concern for finding in findings for concern in finding.concerns)


def warnings_of(findings: Iterable[Finding]) -> list[str]:
    return [str(finding.message) for finding in findings if not finding.passed]


def as_frame(findings: Iterable[Finding], codes: bool = False) -> pd.DataFrame:
    """One row per check: name, value, passed and message; and for the store, the message's `codes`."""
    rows = [(*found[:3], str(found.message), *([encoded([found.message])] if codes else [])) for found in findings]
    return pd.DataFrame(rows, columns=["name", "value", "passed", "message", *["codes"] * codes])
