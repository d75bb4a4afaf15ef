"""From flags to the settings that they stand for."""

import shlex
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from revprod_assets.config import DEFAULT_OUT, Recipe
from revprod_assets.errors import ConfigError

_REPEATED = {"years": "year", "industries": "industry"}


def recipe_from(
    panel: Path | None, config: Path | None, out: Path | None, reading: dict[str, Any] | None = None, **others: Any
) -> Recipe:
    """Without a panel or a config, the study is the one last run in the folder of results, with its flags."""
    reading = dict(reading or {})
    reading["columns"] = pairs(reading.get("columns") or [], "--column", "firm=plant_id") or None
    reading["path"] = panel and str(panel.absolute())
    overrides = _given({"panel": _given(reading) or None, "out": out and str(out.absolute()), **others})
    if panel or config:
        return Recipe(str(config.absolute()) if config else None, overrides)
    return Recipe.saved_in(out or Path(DEFAULT_OUT)).overridden(overrides)


def as_flags(overrides: dict[str, Any]) -> str:
    """The overrides of a recipe as they would be typed, but for the folder of results."""
    reading, words = dict(overrides.get("panel", {})), []
    words += [reading.pop("path")] if "path" in reading else []
    words += [word for pair in reading.pop("columns", {}).items() for word in ("--column", "=".join(pair))]
    for name, value in (
        reading | {name: overrides[name] for name in overrides if name not in ("panel", "out")}
    ).items():
        flag = _REPEATED.get(name, name.replace("_", "-"))
        if isinstance(value, bool):
            words.append(f"--{'' if value else 'no-'}{flag}")
        else:
            words += [word for each in (value if isinstance(value, list) else [value]) for word in (f"--{flag}", each)]
    return shlex.join(map(str, words))


def results_folder(config: Path | None, out: Path | None) -> Path:
    return out or (Recipe(str(config.absolute())).study().out if config else Path(DEFAULT_OUT))


def pairs(flags: Iterable[str], flag: str, example: str) -> dict[str, str]:
    found = {}
    for text in flags:
        name, equals, value = text.partition("=")
        if not equals:
            raise ConfigError(f"{flag} {text} has no '='. Write it as in {flag} {example}.")
        found[name.strip()] = value
    return found


def typed_pairs(flags: Iterable[str], flag: str, example: str) -> dict[str, Any]:
    """Values are read as in a config, and a bare word as text."""

    def parsed(text: str) -> Any:
        try:
            return tomllib.loads(f"value = {'0' + text if text.startswith('.') else text}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            return text

    return {name: parsed(text) for name, text in pairs(flags, flag, example).items()}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
