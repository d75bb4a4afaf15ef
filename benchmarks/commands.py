"""The command line."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import revprod_core as rp
from benchmarks.measure import Row, python, side_by_side, watched

_INDUSTRIES, _YEARS, _FIRMS = 20, 13, 3847
_REVPROD = partial(python, "-m", "revprod_assets")
_IMPORTS = partial(python, "-c", "import dagster, pandas, duckdb, pandera")
_AGAINST_IMPORTS = "against importing dagster, pandas, duckdb and pandera"


def census() -> Iterator[Row]:
    columns = ["firm", "year", "revenue", "materials", "capital", "labor"]
    panels = [rp.simulate(_FIRMS, _YEARS, seed)[columns].assign(industry=seed + 10) for seed in range(_INDUSTRIES)]
    panel = pd.concat(panels).assign(firm=lambda rows: 10_000 * rows["industry"] + rows["firm"])
    with tempfile.TemporaryDirectory() as folder:
        panel.to_csv(Path(folder) / "census.csv", index=False)
        run = watched(__name__, f"time_run({folder!r})")
    seconds = json.loads(run.printed)
    cells = seconds.pop("cells")
    seconds["imports, Dagster and the report"] = run.seconds - sum(seconds.values())
    what = f"{len(panel):,} rows of CSV in {cells} cells, without draws"
    yield what, f"{run.seconds:.0f} s: " + ", ".join(f"{name} {value:.0f} s" for name, value in seconds.items()), ""
    yield "Its peak memory, workers included", f"{run.gigabytes:.2f} GB", "3 GB"


def time_run(folder: str) -> None:
    """What `revprod run` does, with a clock on it."""
    from revprod_assets.cli.materialize import materialize
    from revprod_assets.config import Recipe
    from revprod_assets.pipeline.run import open_run
    from revprod_assets.pipeline.source import read_source
    from revprod_assets.stages.graph import STAGES

    study = Recipe(None, {"panel": {"path": f"{folder}/census.csv"}, "out": folder, "draws": 0}).study()
    start = time.perf_counter()
    source = read_source(study)
    reading = time.perf_counter() - start
    with open_run(study, STAGES, source) as run:
        materialize(run)
        with run.store.reading() as session:
            cells = len(session.query("FROM cells WHERE status = 'estimated'"))
    print(json.dumps({"cells": cells, "reading": reading, **run.seconds}))


def startup() -> Iterator[Row]:
    ours, theirs = side_by_side(partial(_REVPROD, "--help"), partial(python, "-c", "import pandas"), repeats=5)
    yield "`revprod --help`, against importing pandas", _ratio(ours, theirs), "2"
    with tempfile.TemporaryDirectory() as folder:
        _REVPROD("simulate", panel := f"{folder}/panel.csv")

        def run() -> None:
            _REVPROD("run", panel, "--draws", "0", "--out", tempfile.mkdtemp(dir=folder))

        ours, theirs = side_by_side(run, _IMPORTS, repeats=5)
    yield f"A first run on 600 firms and 5 years without draws, {_AGAINST_IMPORTS}", _ratio(ours, theirs), "5"


def rerun() -> Iterator[Row]:
    """One Chilean study with 100 draws: its first run, then reruns and exports."""
    data = os.environ.get("REVPROD_TEST_DATA")
    if not data:
        print("rerun is skipped: set REVPROD_TEST_DATA to the folder that holds chile.toml.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["run", "--config", f"{data}/chile.toml", "--out", folder]
        first, whole = _first_estimates_and_end(arguments)
        yield "The first estimates of a Chilean run with 100 draws, against the whole run", _ratio(first, whole), "0.25"
        _, alone = _first_estimates_and_end([*arguments[:-1], f"{folder}/alone", "--no-yearly"])
        yield "That run with `--no-yearly`, against the whole run", _ratio(alone, whole), "0.4"
        work = partial(_REVPROD, *arguments), _IMPORTS, partial(_REVPROD, "export", "--out", folder)
        again, imports, export = side_by_side(*work, repeats=7)
    what = "A rerun of all Chilean cells and their 100 draws with nothing changed"
    yield f"{what}, {_AGAINST_IMPORTS}", _ratio(again, imports), "4"
    yield "`revprod export` of that study in every format, against that rerun", _ratio(export, again), "3"


def _first_estimates_and_end(arguments: list[str]) -> tuple[float, float]:
    """The seconds until a run prints its first estimates, and until it ends."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "revprod_assets", *arguments], stdout=subprocess.PIPE) as process:
        times = [time.perf_counter() - start for line in process.stdout or () if line.startswith(b"First ")]
    if process.returncode or not times:
        raise SystemExit(f"The run ended with status {process.returncode}, or printed no first estimates.")
    return times[0], time.perf_counter() - start


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} times as long"
