"""`revprod report` and `revprod export`: what is made from a store, without computing anything."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from revprod_assets.store.database import Store

Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML config, which names the folder of results.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder of results. [default: results]")]
To = Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. [default: export, in --out]")]
Formats = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="NAME", help="Only latex, pdf, csv, parquet, excel or stata; can be repeated."),
]
Tables = Annotated[
    list[str] | None, typer.Option("--table", metavar="NAME", help="As data, only this table; can be repeated.")
]
Years = Annotated[
    list[int] | None, typer.Option("--year", metavar="Y", help="In LaTeX and PDF, this year; can be repeated.")
]
Aggregates = Annotated[
    bool, typer.Option("--aggregates-only", help="Nothing about single firms. The default --to is then aggregates.")
]


def report(config: Config = None, out: Out = None) -> None:
    """Write report.html from the stored results: one file, with aggregates only."""
    from revprod_assets.cli.console import say
    from revprod_assets.report.file import update_report

    with _locked_store(config, out) as store:
        update_report(store)
    say(f"The report is {store.report_path}")


def export(
    config: Config = None,
    out: Out = None,
    to: To = None,
    formats: Formats = None,
    tables: Tables = None,
    years: Years = None,
    aggregates_only: Aggregates = False,
) -> None:
    """Write the tables as LaTeX, the figures as PDF, and the data as CSV, Parquet, Excel and Stata files."""
    from revprod_assets.cli.console import say
    from revprod_assets.export import bundle

    with _locked_store(config, out) as store:
        to = to or store.folder / ("aggregates" if aggregates_only else "export")
        notes = bundle.export(store, to, formats or bundle.FORMATS, tables or (), years or (), aggregates_only, say)
    holds = "aggregates only" if aggregates_only else "what may be confidential; --aggregates-only leaves that out"
    say(*(f"Note: {note}" for note in notes), f"The export is in {to}. It holds {holds}.")


@contextmanager
def _locked_store(config: Path | None, out: Path | None) -> Iterator["Store"]:
    """No run may change the store meanwhile, or what is written would mix two sets of results."""
    from revprod_assets.cli.flags import results_folder
    from revprod_assets.store.database import Store
    from revprod_assets.store.lock import run_lock

    store = Store(results_folder(config, out))
    store.check()
    with run_lock(store.folder):
        yield store
