"""What revprod says about an estimate. A `Message` is a code with fields, and its `Note` turns it into text last."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from string import Formatter
from typing import Any, Literal, TypeAlias

import numpy as np

from revprod_core.terms import Basis

# As for `str.format`. A mapping has one for each value of the message's field `case`.
Template: TypeAlias = str | Mapping[str, str]
WITHHELD = "[withheld]"
NOTES: dict[str, "Note"] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Note:
    """One kind of message. Call it with the fields of its templates to get a `Message`.

    A list is written with commas, or with the format `and` between its members. The field `items` is a list of
    mappings, each written by the template `item`. The field `cause` is another message, about the joint estimate.
    """

    # Stores hold it, so it never changes.
    code: str
    text: Template
    advice: Template = ""
    item: str = ""
    separator: str = ", "
    # What the report calls it among the warnings.
    title: str = ""
    level: Literal["note", "warning"] = "warning"
    # The firms that its numbers rest on: in each item's `year`, or in the field `years`, or in the estimate's own year.
    rests_on: Basis | None = None
    weighted: bool = False
    # Further firms that it rests on, for some values of its field `case`.
    of_case: Mapping[str, Basis] = field(default_factory=dict)
    # Whether it rests on those firms in both the joint and the yearly estimate.
    compares: bool = False
    # The fields of text that may be published. Any other may quote the data, and is withheld.
    public: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if NOTES.setdefault(self.code, self) is not self:
            raise ValueError(f"The note {self.code!r} is declared twice. Give the new one another code.")

    def __call__(self, **fields: Any) -> "Message":
        return Message(self.code, _plain(fields))


@dataclass(frozen=True)
class Message:
    code: str
    fields: Mapping[str, Any]

    @property
    def note(self) -> Note:
        return NOTES[self.code]

    @property
    def text(self) -> str:
        return self._written(self.note.text)

    @property
    def clause(self) -> str:
        """The text, for use inside another sentence."""
        return self.text.removesuffix(".")

    @property
    def advice(self) -> str:
        return self._written(self.note.advice)

    @property
    def kind(self) -> tuple:
        """What messages share that differ only in their figures."""
        words = [value for name, value in self.fields.items() if isinstance(value, str) and name != "case"]
        cause = self.fields.get("cause")
        return self._template(self.note.text), self._template(self.note.advice), *words, cause and cause.kind

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".rstrip()

    def _template(self, template: Template) -> str:
        return template if isinstance(template, str) else template[self.fields["case"]]

    def _written(self, template: Template) -> str:
        items = self.note.separator.join(_format(self.note.item, **item) for item in self.fields.get("items", ()))
        return _format(self._template(template), **{**self.fields, "items": items})


def encoded(messages: Iterable[Message]) -> str:
    """As JSON, for the store."""
    return json.dumps(list(messages), default=vars, ensure_ascii=False)


def decoded(text: object) -> list[Message] | None:
    """None if there is no such JSON, or if it comes from a release whose notes this one cannot write."""

    def message(code: str, fields: dict[str, Any]) -> Message:
        return Message(code, fields | ({"cause": message(**fields["cause"])} if "cause" in fields else {}))

    if not isinstance(text, str):
        return None
    found = [message(**each) for each in json.loads(text)]
    try:
        for each in found:
            str(each)
    except KeyError:
        return None
    return found


class _Formatter(Formatter):
    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return value if value == WITHHELD else super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if not isinstance(value, list):
            return WITHHELD if value == WITHHELD else format(value, format_spec)
        return " and ".join(value) if format_spec == "and" else ", ".join(format(each, format_spec) for each in value)


_format = _Formatter().format


def _plain(value: Any) -> Any:
    """In the types that come back from JSON."""
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value
