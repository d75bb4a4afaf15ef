"""The version of the code, as far as it can change a result.

Wording does not count: comments, docstrings, the labels in records, and any text that has a letter and a space. So the
core and the stages must not compute with such a text, as they would with a query.
"""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from itertools import groupby
from pathlib import Path
from typing import Any

import revprod_core

# Parsing the sources is slow beside a quiet rerun, so the last answer is kept as bytecode is: where that is allowed.
_MEMO = Path(cache_from_source(__file__)).with_suffix(".txt")

# These parts of the core only show results, or make data. No stage imports them.
_NOT_COMPUTING = ("api", "disclosure", "display", "simulation")
# The keywords of a record whose text is wording even if it is one word.
_LABELS = ("symbol", "label", "title")


@cache
def code_version() -> str:
    """The release, and a hash of the core and the stages: an edit to what either does outdates what they computed."""
    sources = [
        (source.relative_to(folder).as_posix(), source.read_bytes())
        for folder in (Path(revprod_core.__file__).parent, Path(__file__).parents[1] / "stages")
        for source in sorted(folder.rglob("*.py"), key=Path.as_posix)
        if source.relative_to(folder).parts[0] not in _NOT_COMPUTING
    ]
    return f"{revprod_core.__version__}+{_hash_of_code(sources)}"


def _hash_of_code(sources: list[tuple[str, bytes]]) -> str:
    parts = [Path(__file__).read_bytes(), *(part for name, text in sources for part in (name.encode(), text))]
    key = hashlib.sha256(b"\0".join(parts)).hexdigest()
    with suppress(OSError, ValueError):
        found, of = _MEMO.read_text().split()
        if of == key:
            return found
    words: list[str] = []
    for name, text in sources:
        _spell([name, ast.parse(text, name)], words)
    found = hashlib.sha256(" ".join(words).encode()).hexdigest()[:12]
    if not sys.dont_write_bytecode:
        with suppress(OSError):
            # The key comes last, so that a file cut short matches nothing.
            _MEMO.write_text(f"{found} {key}")
    return found


def _spell(node: Any, words: list[str]) -> None:
    """Add a syntax tree to `words`, without its wording. `ast.dump` would differ between versions of Python."""
    kind = type(node)
    if _is_prose(node):
        words.append("prose")
    elif kind is ast.Name:
        words.append(f"${node.id}")
    elif kind is ast.Constant:
        words.append(ascii(node.value))
    elif kind is list:
        words.append("[")
        for item in node:
            if not (_is_docstring(item) or _is_label(item)):
                _spell(item, words)
        words.append("]")
    elif kind is ast.JoinedStr:
        _spell(["f", *_pieces(node)], words)
    elif kind is ast.FormattedValue:
        _spell([node.value, node.conversion, *_pieces(node.format_spec)], words)
    elif isinstance(node, ast.AST):
        words.append(kind.__name__)
        for name in node._fields:
            # Later versions add fields, which are empty in code that earlier ones can read.
            if value := getattr(node, name, None):
                words.append(name)
                _spell(value, words)
        words.append(")")
    else:
        words.append(ascii(node))


def _is_docstring(node: Any) -> bool:
    return type(node) is ast.Expr and type(node.value) is ast.Constant and isinstance(node.value.value, str)


def _is_label(node: Any) -> bool:
    return type(node) is ast.keyword and node.arg in _LABELS and type(node.value) in (ast.Constant, ast.JoinedStr)


def _is_prose(node: Any) -> bool:
    if type(node) not in (ast.Constant, ast.JoinedStr):
        return False
    text = "".join(piece for piece in _pieces(node) if isinstance(piece, str))
    return " " in text and any(map(str.isalpha, text))


def _pieces(node: ast.expr | None) -> Iterator[str | ast.expr]:
    """An f-string's fields, and the text between them, which each version of Python splits in its own way."""
    parts: list[Any] = node.values if isinstance(node, ast.JoinedStr) else [node] if node else []
    for is_text, run in groupby(parts, lambda part: isinstance(part, ast.Constant)):
        if not is_text:
            yield from run
        elif text := "".join(part.value for part in run if isinstance(part.value, str)):
            yield text
