"""Write the pages of docs/reference from the code that they describe: `make reference`."""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import typer

import revprod_assets
import revprod_core as rp
from revprod_assets.cli.app import app
from revprod_assets.report import plots
from revprod_assets.stages.graph import STAGES
from revprod_assets.store.schema import Table, sql_type
from revprod_assets.store.tables import provenance
from revprod_assets.study import USUAL_ROBUSTNESS, Conventional, Study
from revprod_core import terms
from revprod_core.display.result import Result
from revprod_core.settings import meaning_of

FOLDER = Path(__file__).parent / "reference"
_NOTICE = "<!-- Written by `make reference` from the code. Do not edit. -->"
# Members that the results use among themselves.
_APART = ("summary", "plot")
_INTERNAL = ("market_warnings",)
_TERMS = {name: each.meaning for name, each in terms.DECLARED.items()}


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(str(cell).replace('|', '&#124;') for cell in line)} |" for line in lines)


def _default(value: Any) -> str:
    return "" if value is None else f"`{json.dumps(value)}`"


def _settings(kind: Any) -> str:
    rows = ([f"`{each.name}`", _default(each.default), meaning_of(each)] for each in fields(kind))
    return table(["Key", "Default", "Meaning"], rows)


def _keys(section: Any) -> str:
    rows = ([f"`{name}`", _default(each.default), each.description] for name, each in section.model_fields.items())
    return table(["Key", "Default", "Meaning"], rows)


def config() -> Iterator[str]:
    yield "# The config"
    yield "A TOML file. Its paths are relative to it, and [flags](commands.md) override it. `revprod init` drafts one."
    yield "## Top level"
    described = {name: each for name, each in Study.model_fields.items() if each.description}
    rows = (
        [f"`{name}`", _default("results" if name == "out" else each.default), each.description]
        for name, each in described.items()
    )
    yield table(["Key", "Default", "Meaning"], rows)
    yield "## `[panel]`\n\nThe files, their columns and their preparation: see [Your data](../data.md)."
    yield "## `[spec]`\n\nThe fields of `Spec`. [Choosing a model](../models.md) explains those beyond the paper's."
    yield _settings(rp.Spec)
    yield "## `[scenarios.NAME]`"
    yield (
        "The fields of `Scenario`; see [Demand and counterfactuals](../counterfactuals.md). Each table is a row of "
        '`welfare_tables` in every cell. A value by firm is a table by id, as in `tax = { "1017" = 0.2 }`.'
    )
    yield _settings(rp.Scenario)
    yield "## `[trends]`"
    yield "The fields of `Linking`; see [Years and all firms](../years.md). `trends = false` skips that work."
    yield _settings(rp.Linking)
    yield "## `[disclosure]`\n\nWhat the report and `--aggregates-only` [withhold](../report.md#confidentiality)."
    yield _settings(rp.Disclosure)
    yield "## `[conventional]`\n\nThe [conventional estimators](../comparison.md#in-a-study) to run on each industry."
    yield _keys(Conventional)
    yield "## `[robustness]`"
    yield (
        "For any key of `[spec]`, a list of values. Each value becomes a row of the table `robustness` in every cell, "
        "with all other settings as they are. `robustness = true`, at the top level, stands for:"
    )
    yield "```toml\n[robustness]\n" + "".join(f"{key} = {values}\n" for key, values in USUAL_ROBUSTNESS.items()) + "```"


def commands() -> Iterator[str]:
    yield "# Commands"
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        usage = "".join(f" {each.name.upper()}" if each.required else f" [{each.name.upper()}]" for each in arguments)
        yield f"## `revprod {name}{usage}`\n\n{inspect.cleandoc(command.help)}"
        yield table(["Flag", "Meaning"], map(_flag, command.params))


def _flag(parameter: Any) -> list[str]:
    is_option = parameter.param_type_name == "option"
    names = ", ".join(parameter.opts + parameter.secondary_opts) if is_option else parameter.name.upper()
    shows_default = parameter.default is not None and not isinstance(parameter.default, bool)
    default = f" [default: {parameter.default}]" if shows_default else ""
    return [f"`{f'{names} {parameter.metavar}' if parameter.metavar else names}`", f"{parameter.help}{default}"]


def tables() -> Iterator[str]:
    yield "# Tables"
    yield "`revprod.duckdb` has these tables. The columns in bold identify a row."
    yield "## Terms\n\nThese names stand in `fit.params`, in the columns called `term`, and as columns of their own."
    yield table(["Term", "Meaning"], ([f"`{name}`", meaning] for name, meaning in _TERMS.items()))
    for stage in STAGES:
        yield f"## The asset `{stage.name}`"
        yield from map(_schema, stage.tables)
    yield "## Provenance"
    yield from map(_schema, provenance.PROVENANCE)


def _schema(schema: Table) -> str:
    """Terms, and their errors, are described once for all tables."""
    shared = [name for name, column in schema.columns.items() if column.description == _TERMS.get(name)]
    spread = [
        name for name in schema.columns if re.sub("_(se|ci_low|ci_high)$", "", name) in shared and name not in shared
    ]
    rows = [
        [f"**`{name}`**" if name in (schema.unique or ()) else f"`{name}`", sql_type(column), column.description]
        for name, column in schema.columns.items()
        if name not in shared + spread
    ]
    if shared:
        rows.append([", ".join(f"`{name}`" for name in shared), "numbers", "See [Terms](#terms)."])
    if spread:
        rows.append(["`TERM_se`, `TERM_ci_low`, `TERM_ci_high`", "DOUBLE", "The standard error and 95% interval."])
    return f"### `{schema.name}`\n\n{schema.description}\n\n{table(['Column', 'Type', 'Meaning'], rows)}"


def api() -> Iterator[str]:
    yield "# The library"
    yield (
        "The names on this page are public, and keep working in later releases. Other modules, and attributes that "
        "are not shown here, may change. `help` shows the same text in Python, with an example."
    )
    public = {name: getattr(rp, name) for name in rp.__all__}
    errors = {name: each for name, each in public.items() if inspect.isclass(each) and issubclass(each, Exception)}
    results = {name: each for name, each in public.items() if inspect.isclass(each) and issubclass(each, Result)}
    yield "## Functions\n\nThese, the settings and the results come with `import revprod_core as rp`."
    yield from _entries({name: each for name, each in public.items() if inspect.isfunction(each)})
    yield "## Settings"
    yield from _entries(
        {
            name: public[name]
            for name in (
                "Spec",
                "Linking",
                "Scenario",
                "Disclosure",
                "Design",
                "CensusDesign",
                "DiverseDesign",
                "Economy",
            )
        }
    )
    yield "## Results"
    yield "Every result has `params` and the members below, and can go into [`table`](#table)."
    yield table(["Member", "Meaning"], _members(Result))
    yield "Only for a `MonteCarlo` is the summary a frame."
    yield from _entries({"summary": Result.summary, "plot": Result.plot, **results})
    yield "## Tables\n\n### The class `Table`"
    yield from _described("Table", rp.Table)
    yield "## Files and studies\n\nThese come with `import revprod_assets`."
    yield from _entries({name: getattr(revprod_assets, name) for name in revprod_assets.__all__})
    yield "## Plots of a study\n\nThese come with `from revprod_assets.report import plots`."
    yield _sections(plots)[""].partition("\n\n")[2]
    drawing = (each for each in map(vars(plots).get, plots.__all__) if inspect.isfunction(each))
    yield table(["Function", "Meaning"], ([f"`{each.__name__}{_signature(each)}`", _line(each)] for each in drawing))
    yield "## Errors and warnings"
    rows = ([f"`{name}`", f"`{each.__base__.__name__}`", each.__doc__] for name, each in errors.items())
    yield table(["Name", "Base", "Meaning"], rows)


def _entries(named: dict[str, Any]) -> Iterator[str]:
    for name, each in named.items():
        yield f"### `{name}`"
        yield from _described(name, each)


def _described(name: str, documented: Any) -> Iterator[str]:
    sections = _sections(documented)
    if inspect.isfunction(documented):
        yield f"`{name}{_signature(documented)}`"
    yield sections[""]
    if documented in (rp.Spec, rp.Scenario, rp.Linking, rp.Disclosure):
        yield "Its fields are in [the config](config.md)."
        return
    if parameters := list(_items(sections.get("Parameters", ""))):
        defaults = {each.name: each.default for each in fields(documented)} if inspect.isclass(documented) else {}
        shown = (
            [f"`{each}={defaults[each]!r}`" if defaults else f"`{each}`" for each in names]
            for names, _, _ in parameters
        )
        rows = ([", ".join(names), kind, text] for names, (_, kind, text) in zip(shown, parameters, strict=True))
        yield table(["Parameter", "Type", "Meaning"], rows)
    for (kind,), _, text in _items(sections.get("Returns", "")):
        yield f"It returns a `{kind}`. {text}".strip()
    if inspect.isclass(documented) and not parameters:
        attributes = _items(sections.get("Attributes", ""))
        rows = ([", ".join(f"`{each}`" for each in names), text] for names, _, text in attributes)
        yield table(["Member", "Meaning"], [*rows, *_members(documented)])


def _members(kind: type) -> Iterator[list[str]]:
    """Its own and those that it inherits, except those that all results share. Two of these have a section each."""
    bases = [base for base in kind.__mro__ if base is not Result or kind is Result]
    for name in dict.fromkeys(
        name for base in bases for name in vars(base) if kind is not Result or name not in _APART
    ):
        member = inspect.getattr_static(kind, name)
        is_method = inspect.isfunction(member)
        is_public = not name.startswith("_") and name not in _INTERNAL
        if is_public and (is_method or isinstance(member, property | cached_property)) and member.__doc__:
            yield [f"`{name}{_signature(member) if is_method else ''}`", _line(member)]


def _signature(function: Any) -> str:
    def shown(parameter: inspect.Parameter) -> inspect.Parameter:
        bare = parameter.replace(annotation=parameter.empty)
        return (
            bare.replace(default=_Shown(parameter.default))
            if hasattr(parameter.default, "__dataclass_fields__")
            else bare
        )

    parameters = inspect.signature(function).parameters
    return str(inspect.Signature([shown(each) for name, each in parameters.items() if name != "self"]))


class _Shown:
    """A default such as `Spec(trim=0)`, by what differs from the class's own defaults."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    def __repr__(self) -> str:
        values = {each.name: (getattr(self.settings, each.name), each.default) for each in fields(self.settings)}
        changed = ", ".join(f"{name}={value!r}" for name, (value, default) in values.items() if value != default)
        return f"{type(self.settings).__name__}({changed})"


def _sections(documented: Any) -> dict[str, str]:
    """A numpydoc docstring by heading. The text before the first one is under "", without any bare example."""
    first, *others = re.split(r"\n\n([A-Z][\w ]+)\n-{3,}\n", inspect.cleandoc(documented.__doc__).replace("``", "`"))
    return {"": first.partition("\n\n>>>")[0], **dict(zip(others[::2], others[1::2], strict=True))}


def _items(section: str) -> Iterator[tuple[list[str], str, str]]:
    """The names, type and meaning of each entry in a section such as Parameters."""
    for entry in filter(None, re.split(r"\n(?=\S)", section)):
        head, _, text = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        yield names.split(", "), kind, " ".join(text.split())


def _line(documented: Any) -> str:
    """A member's text and its parameters, for one cell of a table."""
    sections = _sections(documented)
    parameters = (f"`{', '.join(names)}`: {text}" for names, _, text in _items(sections.get("Parameters", "")))
    returned = (f"It returns a `{kind}`. {text}".strip() for (kind,), _, text in _items(sections.get("Returns", "")))
    return "<br>".join([" ".join(sections[""].split()), *parameters, *returned])


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{page.__name__}.md": "\n\n".join([_NOTICE, *page()]) + "\n"
        for page in (config, commands, tables, api)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
