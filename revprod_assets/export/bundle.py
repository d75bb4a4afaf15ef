"""One export: what goes into it, and in which formats."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path

import pandas as pd

from revprod_assets.errors import ConfigError
from revprod_assets.export import excel, flat_files, latex, stata
from revprod_assets.export.figures import chart_as_pdf
from revprod_assets.export.output_folder import replacing
from revprod_assets.export.stata_keys import user_file
from revprod_assets.pipeline.workers import on_this_machine
from revprod_assets.report import charts, labels, notices, withheld
from revprod_assets.report.disclosure.published import AGGREGATE_TABLES, WITHHELD_TABLE
from revprod_assets.report.file import fingerprint
from revprod_assets.report.results import Cell, Results, read_results
from revprod_assets.report.tables import sections
from revprod_assets.report.tables.text_table import Scope
from revprod_assets.stages.graph import TABLES
from revprod_assets.store.database import Store
from revprod_assets.store.schema import Table
from revprod_core.display.chart import Chart
from revprod_core.errors import suggestion

FORMATS = ("latex", "pdf", "csv", "parquet", "excel", "stata")
# Large, and either the user's own data or revprod's bookkeeping. Like the fitted functions, they come when named.
_ON_REQUEST = ("prepared_panel", "price_index", "wage_shares", "enterprises", "cleaned_panel", "lineage", "changes")
# Fewer are drawn in less time than workers take to start.
_FIGURES_FOR_WORKERS = 25


def export(
    store: Store,
    to: Path,
    formats: Sequence[str] = FORMATS,
    tables: Sequence[str] = (),
    years: Sequence[int] = (),
    aggregates_only: bool = False,
    announce: Callable[[str], None] = lambda step: None,
) -> list[str]:
    """Write the export, and return what the user should know of it. The caller holds the run lock."""
    _require_among(formats, FORMATS, "format")
    _require_among(tables, list(TABLES), "table")
    if aggregates_only:
        _require_among(tables, AGGREGATE_TABLES, "table of aggregates")
    results = read_results(store.folder, screen=aggregates_only)
    _require_among(years, results.years, "year with results")
    cells = [cell for cell in results.cells if not years or cell.year in years]
    linked = [cell for name in results.industries for cell in results.years_of(name) if not years or cell.year in years]
    detailed = linked if years else list((results.latest if results.has_yearly else results.joint).values())

    notes = list(_state(results))
    with replacing(to, {"results": fingerprint(store), "aggregates_only": aggregates_only}) as draft:
        figures = _figures(results, detailed) if "pdf" in formats else {}
        if figures:
            announce(f"Drawing {labels.counted(len(figures), 'figure')}.")
            (draft / "figures").mkdir()
        drawn = _start_drawing(figures, results.settings.get("jobs"))
        if "latex" in formats:
            wide, long, narrow = (Scope(results, each, ("industry", "year")) for each in (cells, linked, detailed))
            set_out = (
                sections.of_study(results)
                | sections.of_years(wide)
                | sections.across_years(long)
                | sections.of_cells(narrow)
            )
            latex.write(set_out, figures, notices.by_cause(results, cells), notes, draft, withheld.by_industry(results))

        data = _data(store, results, tables, aggregates_only) if {*formats} - {"latex", "pdf"} else []
        if "csv" in formats:
            notes += flat_files.write_csv(data, draft / "csv")
        if "parquet" in formats:
            flat_files.write_parquet(data, draft / "parquet")
        if "excel" in formats:
            announce(f"Writing {labels.counted(sum(len(rows) for _, rows in data), 'row')} to Excel.")
            notes += excel.write_excel(data, draft / "results.xlsx")
        if "stata" in formats:
            has_firms = any("firm" in rows for _, rows in data)
            user = user_file(results, store.folder) if has_firms else None
            notes += stata.write(data, user, draft / "stata", to / "stata")
        for name, content in zip(figures, drawn, strict=True):
            (draft / "figures" / f"{name}.pdf").write_bytes(content)
    return notes


def _require_among(chosen: Sequence, known: Sequence, what: str) -> None:
    names = list(map(str, known))
    for one in chosen:
        if one not in known:
            remedy = f"Choose among {', '.join(names)}." if names else "The store has none yet, so run the study first."
            raise ConfigError(f"There is no {what} {one!r}.{suggestion(str(one), names)} {remedy}")


def _state(results: Results) -> Iterator[str]:
    count = Counter(cell.status for cell in results.cells)
    if results.is_unfinished:
        yield "The study is unfinished, so results are missing. `revprod run` goes on from what is saved."
    if count["failed"]:
        yield f"{labels.counted(count['failed'], 'cell')} failed. The table cells says why."
    if failed := sum(row["status"] == "failed" for row in results.rows("joint_industries")):
        yield f"{labels.counted(failed, 'joint estimate')} failed. The table joint_industries says why."
    if results.rows("withheld"):
        yield f"Some results are withheld, and the export lists them. {withheld.rules(results)}"


def _data(store: Store, results: Results, named: Sequence[str], safe: bool) -> list[tuple[Table, pd.DataFrame]]:
    """The tables asked for; by default, each that has rows and holds results."""
    usual = [name for name, table in TABLES.items() if name not in _ON_REQUEST and "fitted" not in table.columns]
    if safe:
        names = *(named or AGGREGATE_TABLES), "withheld"
        frames = {name: results.tables[name].drop(columns="messages", errors="ignore") for name in names}
    else:
        with store.reading() as session:
            session.stand_in_for(TABLES.values())
            frames = {name: session.read(TABLES[name]) for name in named or usual}
    schemas = TABLES | {"withheld": WITHHELD_TABLE}
    return [
        (schemas[name], rows.astype({column: schemas[name].columns[column].dtype.type for column in rows}))
        for name, rows in frames.items()
        if name in named or len(rows)
    ]


def _figures(results: Results, cells: Sequence[Cell]) -> dict[str, tuple[str, Chart]]:
    """By the name of its file: each chart, with the place that it is of."""
    found = {name: ("", chart) for name, chart in charts.of_study(results).items()}
    for industry, stem in _stems(list(results.industries)).items():
        place = results.title(industry)
        own = charts.of_joint_firms(results, industry) if industry in results.joint else {}
        own |= charts.of_industry(results, industry)
        found |= {f"{name}-{stem}": (place, chart) for name, chart in own.items()}
        for cell in (cell for cell in cells if cell.industry == industry):
            of_firms = charts.of_firms(results.firms_of(cell), results.disclosure.fewest_firms)
            if industry in results.joint and cell not in results.cells and cell.year != results.joint[industry].year:
                of_firms = charts.of_joint_firms(results, industry, cell.year)
            for name, chart in (of_firms | charts.of_cell(results, cell)).items():
                found[f"{name}-{stem}-{cell.year}"] = f"{place}, {cell.year}", chart
    return found


def _stems(names: list[str]) -> dict[str, str]:
    """Parts of file names that are safe on every system and in LaTeX, and differ even where case does not count."""
    plain = {name: re.sub("[^A-Za-z0-9]+", "_", name).strip("_")[:40] for name in names}
    taken = Counter(stem.lower() for stem in plain.values())
    return {
        name: stem if stem and taken[stem.lower()] == 1 else f"{stem}_{sha256(name.encode()).hexdigest()[:8]}"
        for name, stem in plain.items()
    }


def _start_drawing(figures: dict[str, tuple[str, Chart]], jobs: int | None) -> Iterator[bytes]:
    """Each figure as a PDF. With many, workers draw them while this process writes the tables."""
    tasks = (partial(chart_as_pdf, chart) for _, chart in figures.values())
    return on_this_machine(tasks, jobs if len(figures) >= _FIGURES_FOR_WORKERS else 1)
