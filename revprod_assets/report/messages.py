"""The stored codes as messages, which are turned into text last. An edited message therefore needs no new run."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from revprod_core.notes import Message, Note, decoded

# It declares no firms, so it never passes a screen.
AS_STORED = Note(code="as_stored", text="{text}", advice="{advice}", title="Notes from an earlier release")

_OF_TEXT = ("message", "notes", "reason")


def with_messages(rows: pd.DataFrame) -> pd.DataFrame:
    """With a list of `messages` in place of any `codes`. An older store has only their text."""

    def of(row: Mapping[Any, Any]) -> list[Message]:
        if (found := decoded(row["codes"])) is not None:
            return found
        lines = row[column].split("\n") if pd.notna(row[column]) else []
        return [AS_STORED(text=line, advice=row.get("advice", "")) for line in lines]

    if "codes" not in rows:
        return rows
    column = next(name for name in _OF_TEXT if name in rows)
    messages = pd.Series(map(of, rows.to_dict("records")), rows.index, object)
    return rows.drop(columns="codes").assign(messages=messages)


def worded(rows: pd.DataFrame) -> pd.DataFrame:
    """With the text of any `messages`: a check's message, a line for each note, or a verdict's reason and advice."""
    if "messages" not in rows:
        return rows
    column, messages = next(name for name in _OF_TEXT if name in rows), rows["messages"]
    if "advice" in rows:
        texts = {column: [own[0].text for own in messages], "advice": [own[0].advice for own in messages]}
        return rows.assign(**texts).astype(dict.fromkeys(texts, "str"))
    return rows.assign(**{column: pd.Series(["\n".join(map(str, own)) or None for own in messages], rows.index, "str")})
