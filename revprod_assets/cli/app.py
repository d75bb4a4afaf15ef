"""The commands and their flags."""

import atexit
import gc
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from revprod_assets.cli import output_commands
from revprod_assets.cli.fast_imports import lasting_objects
from revprod_assets.cli.output_commands import Out
from revprod_assets.interrupts import INTERRUPTED, noting_interrupts

app = typer.Typer(
    help="Markups, productivity, demand and welfare from firm panels that record revenue but no prices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Panel = Annotated[Path | None, typer.Argument(help="The panel's file, if the config does not name it.")]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML config. Flags override it.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="ROLE=NAME", help="The column of a role, as in firm=id.")]
Logs = Annotated[bool | None, typer.Option("--logs/--no-logs", help="Whether the amounts are in logs.")]
Digits = Annotated[int | None, typer.Option(metavar="N", help="Cut industry codes to their first N digits.")]
Years = Annotated[list[int] | None, typer.Option(metavar="Y", help="Compute only this year; can be repeated.")]
Industries = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Compute only this industry; can be repeated.")
]
Draws = Annotated[int | None, typer.Option(metavar="N", help="Bootstrap draws a cell; 0 skips them. [default: 100]")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of the bootstrap. [default: 0]")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. [default: one a core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Firms = Annotated[
    int | None, typer.Option(metavar="N", min=2, help="Firms in the market; a census design has 1000. [default: 600]")
]
Length = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Years in the panel; a census design has 8. [default: 5]")
]
SimulationSeed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the simulation.")]
Design = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME[=VALUE]",
        help="The design (paper, census or flexible_labor), or a parameter of it, as in beta=0; can be repeated.",
    ),
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from revprod_core import __version__

        typer.echo(f"revprod {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version, and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    panel: Panel = None,
    config: Config = None,
    out: Out = None,
    column: Columns = None,
    logs: Logs = None,
    industry_digits: Digits = None,
    year: Years = None,
    industry: Industries = None,
    draws: Draws = None,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    yearly: Annotated[
        bool | None,
        typer.Option(
            "--yearly/--no-yearly", help="Whether to compute the paper's estimator, which takes most of a run."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only list what would be computed, reused and displaced, and why.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also print every year, every warning, and what was recomputed and why.")
    ] = False,
) -> None:
    """Estimate every industry and year, recomputing only what has changed.

    Exit status: 0 when some cell or joint estimate stands and no work failed, 1 when some failed or there is none,
    2 for bad input or config.
    """
    with lasting_objects():
        from revprod_assets.cli.flags import recipe_from
        from revprod_assets.cli.run import preview_study, run_study

    reading = {"columns": column, "logs": logs, "industry_digits": industry_digits}
    recipe = recipe_from(
        panel,
        config,
        out,
        reading,
        years=year,
        industries=industry,
        draws=draws,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        yearly=yearly,
    )
    raise typer.Exit(preview_study(recipe) if dry_run else run_study(recipe, verbose))


@app.command()
def init(
    panel: Annotated[Path, typer.Argument(help="The panel's file.")],
    config: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the config.")] = Path("revprod.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
) -> None:
    """Look at a panel, and write a commented config with a best guess of its columns."""
    from revprod_assets.cli.init_and_simulate import write_config

    write_config(panel, config, force)


@app.command()
def ui(
    panel: Panel = None,
    config: Config = None,
    out: Out = None,
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port, on 127.0.0.1.")] = 3000,
    browser: Annotated[bool, typer.Option(help="Whether to open a browser.")] = True,
) -> None:
    """Open the Dagster UI on a study: by default, the one last run in the folder of results."""
    from revprod_assets.cli.flags import recipe_from
    from revprod_assets.cli.ui import serve

    raise typer.Exit(serve(recipe_from(panel, config, out), port, browser))


app.command()(output_commands.report)
app.command()(output_commands.export)
app.command()(output_commands.merge)


@app.command()
def lineage(
    industry: Annotated[str | None, typer.Option(metavar="NAME", help="The industry. [default: all of them]")] = None,
    year: Annotated[list[int] | None, typer.Option(metavar="Y", help="The year; can be repeated.")] = None,
    config: Config = None,
    out: Out = None,
) -> None:
    """Say where results came from, what changed since the run before, and how revisions have moved them."""
    from revprod_assets.cli.flags import results_folder
    from revprod_assets.cli.lineage import print_lineage

    print_lineage(results_folder(config, out), industry, year or [])


@app.command()
def prune(config: Config = None, out: Out = None) -> None:
    """Delete the work that runs have displaced, and say how much space that frees. Current results stay."""
    from revprod_assets.cli.flags import results_folder
    from revprod_assets.cli.prune import prune_store

    prune_store(results_folder(config, out))


@app.command()
def simulate(
    file: Annotated[Path | None, typer.Argument(help="A .csv, .parquet or .dta file. [default: panel.csv]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The same, as a flag.")] = None,
    firms: Firms = None,
    years: Length = None,
    seed: SimulationSeed = 0,
    design: Design = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a panel from the paper's simulation design or a census design, with the truth beside it."""
    from revprod_assets.cli.init_and_simulate import write_simulation

    write_simulation(file or out or Path("panel.csv"), firms, years, seed, design or [], force)


@app.command()
def montecarlo(
    replications: Annotated[int, typer.Option(metavar="N", min=1, help="Panels to simulate and estimate.")] = 100,
    firms: Firms = None,
    years: Length = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Bootstrap draws for each; 0 skips coverage.")] = 39,
    seed: SimulationSeed = 0,
    design: Design = None,
    estimator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="yearly, which is the paper's; or joint, with the paper's beside it. "
            "[default: joint for a census design, else yearly]",
        ),
    ] = None,
    spec: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A setting of the estimator; trim is 0 here.")
    ] = None,
    jobs: Jobs = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write tables and figures.")] = Path("montecarlo"),
) -> None:
    """Run a Monte Carlo, by default the paper's: bias, sd, RMSE and the coverage of intervals, with figures."""
    from revprod_assets.cli.montecarlo import run_montecarlo

    run_montecarlo(
        out, replications, design or [], spec or [], estimator, firms, years, draws=draws, seed=seed, jobs=jobs
    )


def main(arguments: list[str] | None = None) -> None:
    # Few objects die in cycles here, and a search for them is slow among so many imported ones.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page shows an escape for θ rather than fail.
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    try:
        with noting_interrupts():
            app(arguments, prog_name="revprod")
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None
    except Exception as error:
        raise SystemExit(_explain(error)) from None


def _explain(error: Any) -> int:
    """Print an expected error without its traceback, and return the exit status."""
    from revprod_assets.cli.console import plain
    from revprod_core.errors import InputError, RevprodError

    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        typer.echo(
            plain(f"Error: {error.strerror or error}{where}. Check the path, its permissions and free space."), err=True
        )
        return 1
    if not isinstance(error, RevprodError):
        raise error
    typer.echo(plain(f"Error: {error}"), err=True)
    return 2 if isinstance(error, InputError) else 1
