"""From a config file and the flags that override it to a study."""

import json
import tomllib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from revprod_assets.errors import ConfigError
from revprod_assets.readers.settings import PanelSettings
from revprod_assets.study import Study
from revprod_core.errors import suggestion

DEFAULT_OUT = "results"
_RECIPE_FILE = "study.json"


@dataclass(frozen=True)
class Recipe:
    """How a study was asked for: a config, and overrides in the same layout. Every path in it is absolute.

    It is kept beside the results, so that the UI opens the same study and sees later edits of its config.
    """

    config: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def saved_in(cls, folder: Path) -> "Recipe":
        try:
            saved = json.loads((folder / _RECIPE_FILE).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            raise ConfigError(f"{folder} holds no study. Name a panel or a --config, or another --out.") from None
        return cls(**saved).overridden({"out": str(folder.absolute())})

    def overridden(self, overrides: dict[str, Any]) -> "Recipe":
        return Recipe(self.config, _merged(self.overrides, overrides))

    def save(self, folder: Path) -> None:
        draft = folder / f"{_RECIPE_FILE}.new"
        draft.write_text(json.dumps(asdict(self), indent=2), encoding="utf-8")
        draft.replace(folder / _RECIPE_FILE)

    def study(self) -> Study:
        table = _merged(_read_toml(Path(self.config)) if self.config else {}, self.overrides)
        if not isinstance(table.get("panel"), dict) or not table["panel"]:
            raise ConfigError(
                "No panel is named. Give its file, or a --config that has `path` under [panel]; "
                "`revprod init PANEL` writes one."
            )
        study = validated_study({"out": str(Path(DEFAULT_OUT).absolute()), **table}, self.config or "the flags")
        folder = Path(self.config).parent if self.config else Path.cwd()
        out = (folder / study.out.expanduser()).resolve()
        return study.model_copy(update={"panel": study.panel.relative_to(folder), "out": out})


def validated_study(table: dict[str, Any], origin: str) -> Study:
    try:
        return Study.model_validate(table)
    except ValidationError as error:
        # A value that may take several forms fails once for each; one line for its key is enough.
        problems = {_place(problem["loc"])[0]: _describe(problem) for problem in reversed(error.errors())}
        lines = "\n".join(f"  {line}" for line in reversed(problems.values()))
        raise ConfigError(f"Correct these settings of {origin}:\n{lines}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        # Windows editors and shells add a byte-order mark, and some write UTF-16.
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise ConfigError(f"The config {path} cannot be read: {error.strerror}. Check its path.") from None
    except UnicodeDecodeError:
        raise ConfigError(f"The config {path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"The config {path} is not valid TOML: {error}. Put text in quotes, and Windows paths in single quotes."
        ) from None


def _merged(base: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    both = {
        key: _merged(base[key], value)
        for key, value in overrides.items()
        if isinstance(value, dict) and isinstance(base.get(key), dict)
    }
    return base | overrides | both


def _describe(problem: ErrorDetails) -> str:
    key, known = _place(problem["loc"])
    if problem["type"] == "extra_forbidden":
        name = str(problem["loc"][-1])
        homes = {"[spec]": asdict(Study.model_fields["spec"].default), "[panel]": PanelSettings.model_fields}
        homes["no table, at the top of the file"] = Study.model_fields
        elsewhere = "".join(f" It belongs under {table}." for table, keys in homes.items() if name in keys)
        return f"`{key}` is not a setting.{elsewhere or suggestion(name, known) or ' Choose from ' + ', '.join(known)}"
    if problem["type"] == "missing":
        return f"`{key}` is missing."
    message = problem["msg"].removeprefix("Value error, ")
    return (
        f"`{key}`: {message}." if isinstance(problem["input"], dict) else f"`{key}` is {problem['input']!r}: {message}."
    )


def _place(location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """The dotted key of a problem, and the keys that its table may have."""
    models: list[type[BaseModel]] = [Study]
    parts, known, named_entry = [], [], False
    for part in location:
        if named_entry:
            parts.append(str(part))
            named_entry = False
        elif models:
            parts.append(str(part))
            known = list(models[0].model_fields)
            annotation = models[0].model_fields[str(part)].annotation if part in known else None
            named_entry = getattr(annotation, "__origin__", None) is dict
            kinds = (annotation, *get_args(annotation))
            models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
    return ".".join(parts), known
