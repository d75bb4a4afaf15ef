"""The commands that write one file: `init` and `simulate`."""

from pathlib import Path

from revprod_assets.cli.console import say
from revprod_assets.cli.design_flags import design_from, size_from
from revprod_assets.errors import ConfigError
from revprod_assets.readers.guess import draft_config
from revprod_core.simulation.design import has_flexible_labor, simulate


def write_config(panel: Path, config: Path, force: bool) -> None:
    _require_free(config, force)
    draft = draft_config(panel.absolute(), config.absolute().parent)
    config.write_text(draft, encoding="utf-8")
    say(f"{draft}\nWrote {config}. Check its guesses, then: revprod run --config {config}")


def write_simulation(
    path: Path, firms: int | None, years: int | None, seed: int, design: list[str], force: bool
) -> None:
    truth = design_from(design)
    firms, years = size_from(truth, firms, years)
    panel = simulate(firms, years, seed, design=truth)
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
    say(f"Wrote {firms} firms over {years} years to {path}. Estimate them with: revprod run {path}")
    if has_flexible_labor(truth):
        say("These firms hire freely, so set flexible_labor = true under [spec] in a config.")


def _require_free(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise ConfigError(f"{path} exists. Choose another name, or add --force to replace it.")
    path.parent.mkdir(parents=True, exist_ok=True)
