"""The commands that write one file: `init` and `simulate`."""

from pathlib import Path

import typer

from revprod_assets.cli.flags import typed_pairs
from revprod_assets.errors import ConfigError
from revprod_assets.readers.guess import draft_config
from revprod_core.settings import from_table
from revprod_core.simulation.design import simulate
from revprod_core.simulation.paper import Design


def write_config(panel: Path, config: Path, force: bool) -> None:
    _require_free(config, force)
    draft = draft_config(panel.absolute(), config.absolute().parent)
    config.write_text(draft, encoding="utf-8")
    typer.echo(f"{draft}\nWrote {config}. Check its guesses, then: revprod run --config {config}")


def design_from(flags: list[str]) -> Design:
    return from_table(Design, typed_pairs(flags, "--design", "beta=0.1"), "--design")


def write_simulation(path: Path, firms: int, years: int, seed: int, design: list[str], force: bool) -> None:
    panel = simulate(firms, years, seed, design=design_from(design))
    writers = {
        ".csv": lambda: panel.to_csv(path, index=False),
        ".tsv": lambda: panel.to_csv(path, index=False, sep="\t"),
        ".parquet": lambda: panel.to_parquet(path, index=False),
        ".dta": lambda: panel.to_stata(path, write_index=False),
    }
    if path.suffix.lower() not in writers:
        raise ConfigError(f"{path} names no format that simulate writes. End it in {', '.join(writers)}.")
    _require_free(path, force)
    writers[path.suffix.lower()]()
    typer.echo(f"Wrote {firms} firms over {years} years to {path}. Estimate them with: revprod run {path}")


def _require_free(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise ConfigError(f"{path} exists. Choose another name, or add --force to replace it.")
    path.parent.mkdir(parents=True, exist_ok=True)
